"""Speeds as ratios to those of the last release. Each side has a process of its own."""

import compileall
import io
import os
import shutil
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path

from timing import figure

RELEASE = "4c02bbf"
HEADER = ["Work", f"Now / {RELEASE}", "Times as fast", "Target"]
_TURNS, _FIRST_RUNS = 20, 2
_ROOT = Path(__file__).resolve().parents[1]

_FIRST_NR_RUN = """
import time
from ofdma_agents import evaluate

evaluate(scenario="nr-full-buffer", episodes=2, workers=1)
print(time.process_time())
"""
# For each line that it reads, it prints the µs of a slot of that work.
_TIMER = """
import functools, sys, time
import gymnasium as gym
from ofdma_gym import ENV_ID, NR_ENV_ID
from timing import evaluating, looping, stepping

work_of = functools.cache(lambda line: eval(line))
for line in sys.stdin:
    work, began = work_of(line), time.process_time()
    work.run()
    print(1e6 * (time.process_time() - began) / work.steps, flush=True)
"""
_ON_NR = 'evaluating("{}", scenario="nr-full-buffer", slots=1000)'
_WORKS = {
    "NR, one step by `gym.make`": "stepping(gym.make(NR_ENV_ID), 3000)",
    "NR, `pf` by `predict` and `step`": 'looping("pf", 2, NR_ENV_ID)',
    "NR, `pf:link=belief` in `evaluate`": _ON_NR.format("pf:link=belief"),
    "NR, `learned` in `evaluate`": _ON_NR.format("learned"),
    "Network of 21 cells, `pf` in `evaluate`": 'evaluating("pf", 1, 500, task="network")',
    "Paper's task, `greedy` in `evaluate`": 'evaluating("greedy")',
    "Paper's task, one env": "stepping(gym.make(ENV_ID), 5000)",
    "Paper's task, 256 native envs": "stepping(gym.make_vec(ENV_ID, 256), 202)",
}


def rows(checkout: Path | None) -> Iterator[list[str]]:
    """Yield the rows, given a ``checkout`` of the release, or None to take it from git."""
    with tempfile.TemporaryDirectory() as name:
        old, new = Path(name, "old"), Path(name, "new")
        _install(checkout or _release_from_git(Path(name, "source")), old)
        _install(_ROOT, new)
        turns = [(_first_run(new), _first_run(old)) for _ in range(_FIRST_RUNS)]
        now, then = map(min, zip(*turns, strict=True))
        yield _row("A first NR `evaluate` on an empty cache, seconds", now, then, 1.33)
        with _started(_TIMER, new) as ours, _started(_TIMER, old) as theirs:
            for what, work in _WORKS.items():
                turns = [(_answer(ours, work), _answer(theirs, work)) for _ in range(_TURNS)]
                now, then = map(min, zip(*turns, strict=True))
                yield _row(f"{what}, µs a slot", now, then, 0.95)


def _row(what: str, now: float, then: float, target: float) -> list[str]:
    return [what, f"{figure(now)} / {figure(then)}", figure(then / now), f"≥ {target}"]


def _release_from_git(folder: Path) -> Path:
    try:
        archive = subprocess.check_output(["git", "archive", "--format=zip", RELEASE], cwd=_ROOT)
    except (OSError, subprocess.CalledProcessError):
        sys.exit(f"git cannot give commit {RELEASE}; name a checkout of it with --release")
    zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
    return folder


def _install(checkout: Path, folder: Path) -> None:
    """Put the two packages of a ``checkout`` in ``folder``, where they hide the installed ones."""
    for source, package in (("ofdma_gym", "ofdma_gym"), ("agents", "ofdma_agents")):
        shutil.copytree(checkout / source, folder / package)
        compileall.compile_dir(folder / package, quiet=1)


def _first_run(folder: Path) -> float:
    shutil.rmtree(folder / "cache", ignore_errors=True)
    return _answer(_started(_FIRST_NR_RUN, folder))


def _started(script: str, folder: Path) -> subprocess.Popen[str]:
    """Start ``script`` in ``folder``, with a kernel cache there."""
    path = os.pathsep.join(map(str, (folder, _ROOT / "benchmarks")))
    variables = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache"), "PYTHONPATH": path}
    command, pipe = [sys.executable, "-c", script], subprocess.PIPE
    child = subprocess.Popen(command, cwd=folder, env=variables, stdin=pipe, stdout=pipe, text=True)
    if hasattr(os, "sched_setaffinity"):  # one core for both sides, since cores differ in speed
        os.sched_setaffinity(child.pid, [max(os.sched_getaffinity(0))])
    return child


def _answer(process: subprocess.Popen[str], line: str = "") -> float:
    """Return the number that ``process`` prints: after this ``line``, or else before it ends."""
    if line:
        print(line, file=process.stdin, flush=True)
    printed = process.stdout.readline() if line else process.communicate()[0]
    return float(printed or sys.exit("a timed process failed"))

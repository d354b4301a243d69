"""Times as ratios to those of the last release, each taken in a fresh process."""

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

RELEASE = "b97454c"
HEADER = ["Work", f"Now / {RELEASE}", "Ratio", "Target"]
_TURNS = 3

# Each script prints the CPU time that counts.
_README_LOOP = """
import time
import gymnasium as gym
import ofdma_gym
from ofdma_agents import make_policy

env = gym.make("OFDMA-AckNak-v0")
policy = make_policy("optimistic", seed=0)
observation, info = env.reset(seed=0)
for _ in range(100):
    action, _ = policy.predict(observation)
    observation, reward, terminated, truncated, info = env.step(action)
print(time.process_time())
"""
_WARM = """
import gymnasium as gym
from timing import evaluating, seconds_per_step, stepping

print(1e6 * seconds_per_step({work}, rounds=5)[0])
"""
_WORKS = {
    "Paper's task, one env": 'stepping(gym.make("OFDMA-AckNak-v0"), 5000)',
    "Paper's task, 256 native envs": 'stepping(gym.make_vec("OFDMA-AckNak-v0", 256), 202)',
    "Paper's task, `greedy`": 'evaluating("greedy")',
    "NR, one env": 'stepping(gym.make("OFDMA-NR-v0"), 2000)',
    "NR, `pf`": 'evaluating("pf", scenario="nr-full-buffer", slots=400)',
    "NR, `pf:link=belief`": 'evaluating("pf:link=belief", scenario="nr-full-buffer", slots=400)',
}


def rows(checkout: Path | None) -> Iterator[list[str]]:
    """Yield the rows, given a ``checkout`` of the release, or None to take it from git."""
    with tempfile.TemporaryDirectory() as name:
        old, new = Path(name, "old"), Path(name, "new")
        _install_release(checkout, old)
        new.mkdir()
        now, then = _printed(_README_LOOP, new), _printed(_README_LOOP, old)
        yield _row("The README's loop on an empty cache, seconds", now, then, "")
        for what, work in _WORKS.items():
            script = _WARM.format(work=work)
            turns = [(_printed(script, new), _printed(script, old)) for _ in range(_TURNS)]
            now, then = map(min, zip(*turns, strict=True))
            yield _row(f"{what}, µs a slot", now, then, "≤ 1.1")


def _row(what: str, top: float, bottom: float, target: str) -> list[str]:
    return [what, f"{figure(top)} / {figure(bottom)}", figure(top / bottom), target]


def _install_release(checkout: Path | None, folder: Path) -> None:
    """Put the release's two packages in ``folder``, where they hide the installed ones."""
    if checkout is None:
        checkout, command = folder / "source", ["git", "archive", "--format=zip", RELEASE]
        try:
            archive = subprocess.check_output(command, cwd=Path(__file__).parents[1])
        except (OSError, subprocess.CalledProcessError):
            sys.exit(f"git cannot give commit {RELEASE}; name a checkout of it with --release")
        zipfile.ZipFile(io.BytesIO(archive)).extractall(checkout)
    for source, package in (("ofdma_gym", "ofdma_gym"), ("agents", "ofdma_agents")):
        shutil.copytree(checkout / source, folder / package)
        compileall.compile_dir(folder / package, quiet=1)


def _printed(script: str, folder: Path) -> float:
    """Run ``script`` in ``folder``, with a kernel cache there that starts empty."""
    path = os.pathsep.join(map(str, (folder, Path(__file__).resolve().parent)))
    variables = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache"), "PYTHONPATH": path}
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=folder, env=variables, capture_output=True, text=True
    )
    if done.returncode:
        sys.exit(done.stderr)
    return float(done.stdout.split()[-1])

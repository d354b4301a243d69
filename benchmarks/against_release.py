"""Times as ratios to those of release 0.1.0, each taken in a fresh process."""

import compileall
import io
import os
import shutil
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

from timing import figure

HEADER = ["Comparison", "CPU seconds", "Ratio", "Target"]
RELEASE = "a16914e"

# Each script prints the CPU seconds that count.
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
# The best of five rounds of the default recipe, after one that loads and compiles everything.
_TRAINING = """
import time
from ofdma_agents.learning.learner import Learner
from ofdma_agents.recipe import Recipe
from ofdma_gym import Scenario

learner = Learner(Scenario(), Recipe(), typical_reward=118)
learner.train_round(0)
seconds = []
for index in range(1, 6):
    began = time.process_time()
    learner.train_round(index)
    seconds.append(time.process_time() - began)
print(1000 * min(seconds) / learner.round_steps)
"""


def rows(checkout: Path | None) -> Iterator[list[str]]:
    """Yield the rows, given a ``checkout`` of the release, or None to take it from git."""
    with tempfile.TemporaryDirectory() as name:
        old, new = Path(name, "old"), Path(name, "new")
        _install_release(checkout, old)
        new.mkdir()
        now, then = _seconds(_README_LOOP, new), _seconds(_README_LOOP, old)
        yield _row("The README's loop on an empty cache, now / 0.1.0", now, then, "≤ 0.5")
        if find_spec("stable_baselines3") is None:
            print("Training is left out: it needs the train extra.", file=sys.stderr)
            return
        now, then = _seconds(_TRAINING, new), _seconds(_TRAINING, old)
        yield _row("1,000 slots of the default `train`, 0.1.0 / now", then, now, "≥ 3")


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


def _seconds(script: str, folder: Path) -> float:
    """Run ``script`` in ``folder``, with a kernel cache there that starts empty."""
    variables = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache"), "PYTHONPATH": str(folder)}
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=folder, env=variables, capture_output=True, text=True
    )
    if done.returncode:
        sys.exit(done.stderr)
    return float(done.stdout.split()[-1])

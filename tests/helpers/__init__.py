"""Helpers that several test files use."""

import contextlib
import importlib.util
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import gymnasium as gym
import numpy as np
import psutil

from ofdma_gym import ENV_ID, Allocation

ROOT = Path(__file__).parents[2]
SAMPLES = ROOT / "tests" / "samples"
#: The folders of what each release wrote, the oldest first.
RELEASES = [SAMPLES / f"release-{name}" for name in ("0.1.0", "b97454c", "4c02bbf")]
#: Each source file, by the name of its module.
MODULES = {
    ".".join((package, *path.relative_to(ROOT / folder).with_suffix("").parts)): path
    for package, folder in (("ofdma_gym", "ofdma_gym"), ("ofdma_agents", "agents"))
    for path in (ROOT / folder).rglob("*.py")
}
HAS_TORCH = importlib.util.find_spec("stable_baselines3") is not None
COMMAND = [sys.executable, "-m", "ofdma_agents"]
TINY = {"n_users": 3, "n_subchannels": 4}


def recorded(release, name):
    """Return a release's ``names``, ``values`` or ``code``."""
    return json.loads((release / f"{name}.json").read_text())


def random_actions(env, count, seed=0):
    shape = (count, *env.action_space.shape)
    return np.random.default_rng(seed).uniform(-1, 1, shape).astype(np.float32)


def play(env, actions):
    """Return each step's observation and reward, side by side."""
    return np.array([np.append(*env.step(action)[:2]) for action in actions])


def equal_power(scenario, user, mcs):
    n = scenario.n_subchannels
    power = np.full(n, scenario.power_budget / n)
    return Allocation(np.full(n, user), np.full(n, mcs), power).to_action(scenario)


def sample_gains(envs, slots, seed=0, **settings):
    """Return true gains of the shape (slots, envs, N, K)."""
    env = gym.make_vec(ENV_ID, envs, max_episode_steps=slots, **settings)
    env.reset(seed=seed)
    gains, idle = [], -np.ones(env.action_space.shape, np.float32)
    for _ in range(slots):
        gains.append(env.simulator.channel.gains(0))
        env.step(idle)
    return np.array(gains)


def correlation(x, y):
    return np.corrcoef(x.ravel(), y.ravel())[0, 1]


def run_python(code, **options):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done


def same_digits(one, other):
    """Compare arrays but for their last bits, which may differ between two processes."""
    one, other = np.asarray(one), np.asarray(other)
    if one.dtype.kind != "f" or one.shape != other.shape:
        return np.array_equal(one, other)
    return np.allclose(one, other, rtol=1e-11, atol=1e-13)


def same_scores(one, other):
    return one.keys() == other.keys() and all(
        same_digits(one[name], other[name]) for name in one if name != "seconds"
    )


@contextlib.contextmanager
def started(*arguments, program=COMMAND):
    """Run a command in a process group of its own, and kill the group afterwards."""
    command = [*program, *map(str, arguments)]
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, start_new_session=True, **pipes) as process:
        try:
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def group_members(leader):
    lines = []
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error, OSError):
            if os.getpgid(process.pid) == leader.pid and process.status() != psutil.STATUS_ZOMBIE:
                lines.append(" ".join(process.cmdline()))
    return lines


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)


def assert_same_vector_envs(one, other, steps):
    assert np.array_equal(one.reset(seed=7)[0], other.reset(seed=7)[0])
    for actions in random_actions(one, steps):
        (*ours, our_info), (*theirs, their_info) = one.step(actions), other.step(actions)
        assert all(map(same_digits, ours, theirs))
        assert our_info.keys() == their_info.keys()
        assert all(same_digits(our_info[key], their_info[key]) for key in our_info)
        assert ours[0] in one.observation_space

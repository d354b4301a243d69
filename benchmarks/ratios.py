"""Times as ratios to a baseline that is timed in the same process."""

import time
from collections import defaultdict
from collections.abc import Iterator
from importlib.util import find_spec

import gymnasium as gym
import numpy as np
from timing import Work, evaluating, figure, looping, seconds_per_step, stepping

from ofdma_agents import UserView, make_policy, nr_policy, solve
from ofdma_agents.nr.parts.plugins import Users
from ofdma_gym import ENV_ID, NETWORK_ENV_ID, NR_ENV_ID, NrFeedback, NrScenario, Utility

HEADER = ["Comparison", "µs a slot", "Ratio", "Target"]


def targets() -> Iterator[list[str]]:
    """Yield a row for each path that has a target."""
    log = Utility(np.log1p, lambda goodput: 1 / (1 + goodput))
    plain, greedy, loop, coded, own = seconds_per_step(
        _numpy_table_ii(),
        evaluating(),
        looping("greedy"),
        evaluating(mcs="coded"),
        evaluating(utility=log),
        rounds=7,
    )
    yield _row("Table II in NumPy / `greedy` in `evaluate`", plain, greedy, "≥ 900")
    yield _row("Table II in NumPy / `greedy` by `predict` and `step`", plain, loop, "≥ 450")
    singles = (stepping(gym.make(name), 2000) for name in ("CartPole-v1", ENV_ID))
    yield _row("CartPole / our env, by `gym.make`", *seconds_per_step(*singles, rounds=40), "≥ 1")
    vectors = [stepping(gym.make_vec("CartPole-v1", 256), 404), _native()]
    yield _row("CartPole / ours, 256 native envs", *seconds_per_step(*vectors, rounds=40), "≥ 0.3")
    yield _row("`greedy`, coded MCS / default", coded, greedy, "≤ 3")
    yield _row("`greedy`, own `Utility` / default", own, greedy, "≤ 5")


def nr() -> Iterator[list[str]]:
    """Yield a row for each path of the 5G tasks that has a target."""
    cell = {"scenario": "nr-full-buffer", "slots": 1000}
    works = (
        evaluating(nr_policy(_proportional_fair, _TextbookOlla), **cell),
        evaluating("pf", **cell),
    )
    yield _row(
        "A rule and an estimator in NumPy / `pf`", *seconds_per_step(*works, rounds=5), "≤ 5"
    )
    envs = UserView(gym.make_vec(NR_ENV_ID, 32), link=None), gym.make_vec(NR_ENV_ID, 32)
    bare, plain = seconds_per_step(*(stepping(env, 1001) for env in envs), rounds=10)
    yield _row("The bare view / the plain env, 32 cells", 8 * bare, plain, "≤ 2")
    singles = (stepping(gym.make(name), 2000) for name in ("OFDMA-Link-v0", "CartPole-v1"))
    yield _row("`OFDMA-Link-v0` / CartPole", *seconds_per_step(*singles, rounds=40), "≤ 2")
    faults = {"tdd": "DDDSU", "feedback_loss": 0.01, "feedback_error": 0.001}
    envs = (gym.make_vec(NR_ENV_ID, 32, delay=10, **more) for more in (faults, {}))
    works = (stepping(env, 1001) for env in envs)
    yield _row("TDD and failing feedback / neither", *seconds_per_step(*works, rounds=10), "≤ 1.2")


def others() -> Iterator[list[str]]:
    """Yield a row for each of some other common settings."""
    channels = ("gauss-markov", "epa", "tdl-c")
    singles = [stepping(gym.make(ENV_ID, channel=name), 2000) for name in channels]
    for kind, works in (("step", singles), ("256 native envs", map(_native, channels))):
        default, *times = seconds_per_step(*works, rounds=5)
        for name, seconds in zip(channels[1:], times, strict=True):
            yield _row(f"{kind}, {name} / default", seconds, default, "≤ 5")
    greedy, fast, optimistic, edge = seconds_per_step(
        evaluating(),
        evaluating(alpha=0.5),
        evaluating("optimistic"),
        evaluating("optimistic", scenario="cell-edge"),
        rounds=3,
    )
    yield _row("`greedy`, α = 0.5 / default", fast, greedy, "")
    yield _row("`optimistic` / `greedy`", optimistic, greedy, "≤ 5")
    yield _row("`optimistic`, cell-edge / default", edge, optimistic, "")


def threads() -> Iterator[list[str]]:
    """Yield what a second thread gains on each native vector env, by the wall clock."""
    for what, env_id, count, steps, target in (
        ("256 NR envs", NR_ENV_ID, 256, 510, "≥ 1.6"),
        ("16 networks", NETWORK_ENV_ID, 16, 210, "≥ 1.6"),
        ("256 envs of the paper's task", ENV_ID, 256, 505, ""),
    ):
        envs = (gym.make_vec(env_id, count, threads=threads) for threads in (1, 2))
        works = [stepping(env, steps) for env in envs]
        one, two = seconds_per_step(*works, rounds=10, clock=time.perf_counter)
        yield _row(f"{what}, one thread / two", one, two, target)


def view() -> Iterator[list[str]]:
    """Yield the per-user view's time over PPO's own, as ``examples/nr_ppo.py`` trains."""
    import torch
    from stable_baselines3 import PPO
    from training_share import clock

    from ofdma_agents.learning import UserVecEnv

    torch.set_num_threads(1)
    for preset in ("nr-full-buffer", "nr-xr"):
        env, seconds = UserVecEnv(32, preset), defaultdict(float)
        model = PPO("MlpPolicy", env, seed=1, device="cpu", **env.ppo_kwargs).learn(1)
        clock(env, "step", seconds, "view")
        clock(model, "learn", seconds, "all")
        model.learn(1000 * env.num_envs)
        own, rest = seconds["view"] / 32_000, (seconds["all"] - seconds["view"]) / 32_000
        yield _row(f"The view with its env / PPO, {preset}", own, rest, "≤ 0.33")


def sionna() -> Iterator[list[str]]:
    """Yield the time of Sionna SYS, without its channel, over ours with it."""
    what = "Sionna's slot / `pf` with our channel, batch 64"
    if find_spec("sionna") is None:
        yield [what, "benchmarks/nr/versus_sionna.py says how to install it", "", "≥ 6"]
        return
    from nr.versus_sionna import slot_times

    yield _row(what, *slot_times(64), "≥ 6")


def _row(what: str, top: float, bottom: float, target: str) -> list[str]:
    return [what, f"{figure(1e6 * top)} / {figure(1e6 * bottom)}", figure(top / bottom), target]


def _native(channel: str = "gauss-markov") -> Work:
    """Play one episode in each of 256 envs, and the step that resets them."""
    return stepping(gym.make_vec(ENV_ID, 256, channel=channel), 101)


def _numpy_table_ii() -> Work:
    """Run the plain Table II on beliefs from along one of greedy's episodes."""
    env, policy, beliefs = gym.make(ENV_ID), make_policy("greedy", seed=0), []
    observation, _ = env.reset(seed=0)
    for slot in range(100):
        action, state = policy.predict(observation)
        observation = env.step(action)[0]
        if slot % 20 == 10:
            gains, weights = state.belief
            beliefs.append((gains[0, ..., :30], weights[0, 0, :, :30]))
    return Work(lambda: [solve(*belief, method="reference") for belief in beliefs], len(beliefs))


class _TextbookOlla:
    def __init__(self, scenario: NrScenario, n_envs: int) -> None:
        self.snr_db = np.full((n_envs, scenario.n_users), 10.0)

    def estimate(self, feedback: NrFeedback) -> np.ndarray:
        self.snr_db += (feedback.transmission == 1) * np.where(feedback.ack > 0, 0.25, -1.0)
        return self.snr_db


def _proportional_fair(users: Users) -> np.ndarray:
    return users.rate / users.average[..., None]

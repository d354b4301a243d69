"""Pieces of work to time, and the way in which they are timed."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import gymnasium as gym

from ofdma_agents import evaluate, make_policy
from ofdma_gym import ENV_ID, make_scenario


class Work(NamedTuple):
    """Something to time, and the number of steps that one call of it makes."""

    run: Callable[[], Any]
    steps: int


def seconds_per_step(
    *works: Work, rounds: int, clock: Callable[[], float] = time.process_time
) -> list[float]:
    """Run the ``works`` in turns, so that they share the machine's moods; keep each one's best.

    The times are CPU times by default, and the first round, which may compile, is never the best.
    """
    best = [float("inf")] * len(works)
    for _ in range(1 + rounds):
        for i, work in enumerate(works):
            began = clock()
            work.run()
            best[i] = min(best[i], (clock() - began) / work.steps)
    return best


def figure(value: float) -> str:
    """Write ``value`` with about three significant digits."""
    return f"{value:,.{0 if value >= 100 else 1 if value >= 10 else 2}f}"


def stepping(env: Any, steps: int) -> Work:
    """Step a single or a vector ``env`` with random actions, resets included."""
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(4)]

    def run_vector() -> None:
        for i in range(steps):
            env.step(actions[i % 4])

    def run_single() -> None:
        for i in range(steps):
            _, _, terminated, truncated, _ = env.step(actions[i % 4])
            if terminated or truncated:
                env.reset()

    if isinstance(env, gym.vector.VectorEnv):
        return Work(run_vector, steps * env.num_envs)
    return Work(run_single, steps)


def evaluating(policy: Any = "greedy", episodes: int = 25, slots: int = 100, **cell: Any) -> Work:
    """Evaluate a ``policy`` in this process: its belief, its allocator, the env and the scores."""
    scenario = make_scenario(**cell)
    return Work(lambda: evaluate(policy, scenario, episodes, slots, 0, workers=1), episodes * slots)


def looping(name: str, episodes: int = 10, env_id: str = ENV_ID) -> Work:
    """Play the policy ``name`` through ``predict`` and ``step``, as the README does."""
    env = gym.make(env_id)
    policy, slots = make_policy(name, env.unwrapped.scenario, seed=0), env.spec.max_episode_steps

    def run() -> None:
        policy.set_random_seed(0)
        for seed in range(episodes):
            observation, _ = env.reset(seed=seed)
            for _ in range(slots):
                action, _ = policy.predict(observation)
                observation = env.step(action)[0]

    return Work(run, slots * episodes)

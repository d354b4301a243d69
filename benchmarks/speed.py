"""Print the speed targets, each as a ratio to a baseline timed in the same run on one core."""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import itertools
import time
import tracemalloc
from collections.abc import Callable
from typing import Any

import gymnasium as gym

from ofdma_agents import evaluate, make_policy, solve
from ofdma_agents.episodes.protocol import Protocol
from ofdma_agents.episodes.rollout import Rollout
from ofdma_agents.results.tables import Grid, to_text
from ofdma_gym import ENV_ID, Scenario

#: Something to time, and the number of steps that one call makes.
Work = tuple[Callable[[], Any], int]
rows: list[list[str]] = []


def compare(what: str, top: Work, bottom: Work, target: str, rounds: int = 7) -> None:
    """Time both in turns, so that they share the machine's moods, and keep each one's best."""
    best = [float("inf")] * 2
    for _, (i, (work, steps)) in itertools.product(range(rounds), enumerate((top, bottom))):
        began = time.perf_counter()
        work()
        best[i] = min(best[i], (time.perf_counter() - began) / steps)
    times = " / ".join(f"{1e6 * seconds:,.2f}" for seconds in best)
    rows.append([what, times, f"{best[0] / best[1]:,.2f}", target])


def stepping(env: Any, steps: int) -> Work:
    """Step with random actions, resets included."""
    env.reset(seed=0)
    actions = [env.action_space.sample() for _ in range(4)]

    def work() -> None:
        for i in range(steps):
            if env.step(actions[i % 4])[3] is True:
                env.reset()

    return work, steps * getattr(env, "num_envs", 1)


def playing(episodes: int, name: str = "greedy", slots: int = 100, **settings: Any) -> Work:
    """Evaluate a policy: filter, allocator and env."""
    scenario = Scenario(**settings)
    return lambda: evaluate(name, scenario, episodes, slots, 0, workers=1), episodes * slots


def numpy_table_ii() -> Work:
    """Run the plain Table II on beliefs from along one of greedy's episodes."""
    run, beliefs = Rollout(make_policy("greedy"), Scenario(), Protocol(), [0]), []
    for slot in range(100):
        run.step()
        if slot % 20 == 10:
            gains, weights = run.state.belief
            beliefs.append((gains[0, ..., :30], weights[0, 0, :, :30]))
    return lambda: [solve(*belief, method="reference") for belief in beliefs], len(beliefs)


def peak_memory(slots: int) -> int:
    """Return the most bytes held while evaluating one episode."""
    tracemalloc.start()
    playing(1, slots=slots)[0]()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main() -> None:
    """Run every comparison."""
    single = stepping(gym.make(ENV_ID), 5000)
    vector = stepping(gym.make_vec(ENV_ID, 256), 202)
    compare("Table II in NumPy / a greedy slot", numpy_table_ii(), playing(25), ">= 300")
    compare("greedy slot, one episode at a time / 25", playing(1, slots=500), playing(25), "")
    compare("Pendulum-v1 step / ours", stepping(gym.make("Pendulum-v1"), 5000), single, ">= 1")
    cart_pole = stepping(gym.make_vec("CartPole-v1", 256), 1000)
    compare("CartPole-v1 step / ours, 256 native envs", cart_pole, vector, ">= 0.15", rounds=25)
    for name in ("epa", "tdl-c"):
        compare(
            f"{name} step / default", stepping(gym.make(ENV_ID, channel=name), 2000), single, "<= 5"
        )
        batch = stepping(gym.make_vec(ENV_ID, 256, channel=name), 202)
        compare(f"{name} step / default, 256 native envs", batch, vector, "<= 5")
    compare("optimistic slot / greedy", playing(25, "optimistic"), playing(25), "<= 5")
    compare("greedy, alpha 0.5 / 0.001", playing(25, alpha=0.5), playing(25), "", 3)
    compare("greedy, 80 users / 8", playing(10, n_users=80), playing(10), "<= ~10", 3)
    compare(
        "greedy, 320 subchannels / 32", playing(10, n_subchannels=320), playing(10), "<= ~10", 3
    )
    compare("greedy, 250 episodes / 25", (playing(250)[0], 1), (playing(25)[0], 1), "<= ~10", 3)
    growth = peak_memory(10_000) / peak_memory(1000)
    rows.append(["peak memory, 10,000 slots / 1,000", "", f"{growth:.2f}", "1"])
    print(to_text(Grid(["comparison", "µs", "ratio", "target"], rows)))


if __name__ == "__main__":
    main()

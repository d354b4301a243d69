"""Print the env's and the wrappers' shares of the default recipe's training time."""

import time
from collections import defaultdict
from typing import Any

from ofdma_agents.acknak.learning.methods import Recipe
from ofdma_agents.acknak.learning.ppo.learner import Learner
from ofdma_agents.results.tables import Grid, to_text
from ofdma_gym import Scenario


def clock(owner: Any, method: str, seconds: dict[str, float], name: str) -> None:
    """Add the CPU time spent in one of an object's methods to ``seconds[name]``."""
    original = getattr(owner, method)

    def timed(*arguments: Any) -> Any:
        began = time.process_time()
        result = original(*arguments)
        seconds[name] += time.process_time() - began
        return result

    setattr(owner, method, timed)


def shares(observation: str) -> list[str]:
    """Train four rounds after one to warm up."""
    learner = Learner(Scenario(), Recipe(observation=observation), typical_reward=118)
    learner.train_round(0)
    seconds: dict[str, float] = defaultdict(float)
    clock(learner, "train_round", seconds, "all")
    clock(learner.env, "step_wait", seconds, "both")
    clock(learner.env.env.transform, "observe", seconds, "wrappers")
    for index in range(1, 5):
        learner.train_round(index)
    parts = seconds["both"] - seconds["wrappers"], seconds["wrappers"], seconds["both"]
    speed = f"{4 * learner.round_steps / seconds['all']:,.0f}"
    return [observation, speed, *(f"{part / seconds['all']:.1%}" for part in parts)]


if __name__ == "__main__":
    header = ["observation", "slots/s", "env", "wrappers", "together"]
    print(to_text(Grid(header, [shares("belief"), shares("acks")], "Target: under a third.")))

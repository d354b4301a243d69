"""A channel of your own: Rayleigh fading behind an obstacle that comes and goes."""

import numpy as np

from ofdma_agents import evaluate
from ofdma_gym import Scenario

State = tuple[np.ndarray, np.ndarray]


class Blockage:
    """Each user is blocked, or clear again, with a small probability per slot."""

    def __init__(self, switch: float = 0.02, loss_db: float = 15.0) -> None:
        self.switch, self.loss = switch, 10 ** (-loss_db / 10)

    def reset(self, rng: np.random.Generator, n_subchannels: int, n_users: int) -> State:
        return rng.exponential(size=(n_subchannels, n_users)), rng.random(n_users) < 0.5

    def step(self, state: State, rng: np.random.Generator) -> tuple[State, np.ndarray]:
        fading, blocked = state
        blocked = blocked ^ (rng.random(len(blocked)) < self.switch)
        return (fading, blocked), fading * np.where(blocked, self.loss, 1.0)


if __name__ == "__main__":
    scenario = Scenario(channel=Blockage())
    print(evaluate(["fp-rus", "olla", "thompson", "ncgg"], scenario, episodes=25))

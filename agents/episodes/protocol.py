"""The paper's protocol: how many episodes, how long, and from which seeds."""

from dataclasses import dataclass

import numpy as np

from ofdma_gym import Scenario
from ofdma_gym.support import checks


@dataclass(frozen=True)
class Protocol:
    """Score ``episodes`` episodes of ``slots`` slots, leaving out the first ``burn_in`` of each."""

    episodes: int = 500
    slots: int = 100
    burn_in: int = 50
    seed: int = 0

    def __post_init__(self) -> None:
        checked = {
            "episodes": checks.integer("episodes", self.episodes, 1, 10**6),
            "slots": checks.integer("slots", self.slots, 1, 10**9),
            "burn_in": checks.integer("burn_in", self.burn_in, 0, 10**9),
            "seed": checks.seed(self.seed),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        if self.burn_in >= self.slots:
            raise ValueError(
                f"burn_in={self.burn_in} leaves none of slots={self.slots} to score; lower burn_in"
            )

    @classmethod
    def of(cls, settings: dict[str, int]) -> "Protocol":
        """Build a protocol from keywords, naming any that is misspelt."""
        checks.known("keyword", settings, cls.__dataclass_fields__)
        return cls(**settings)

    def env_seed(self, episode: int) -> int:
        """Return the seed that ``env.reset`` needs to replay one episode's channel and ACKs."""
        sequence = np.random.SeedSequence(self.seed, spawn_key=(episode, 0))
        return int(sequence.generate_state(1, np.uint64)[0])

    def policy_seed(self, episode: int, own: int | None = None) -> np.random.SeedSequence:
        """Return the seed of a policy's draws in one episode, mixed with the policy's ``own``."""
        key = (episode, 1) if own is None else (episode, 2, own)
        return np.random.SeedSequence(self.seed, spawn_key=key)

    def blocks(self, scenario: Scenario) -> list[range]:
        """Split the episodes into jobs, in a way that never depends on who runs them."""
        size = max(1, min(25, 2**15 // (scenario.n_users * scenario.n_subchannels)))
        return [range(i, min(i + size, self.episodes)) for i in range(0, self.episodes, size)]

"""The protocol of an evaluation: how many episodes, how long, and from which seeds."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ofdma_gym.core.scenario import BaseScenario
from ofdma_gym.support import checks
from ofdma_gym.tasks import task_of

from ..support.aliases import JsonView


@dataclass(frozen=True)
class Protocol:
    """What an evaluation scores. The defaults are the paper's; ``of`` gives each task's own.

    Attributes:
        episodes: The number of episodes.
        slots: The slots in each.
        burn_in: How many of an episode's first slots are not scored.
        seed: The seed of the channels and of the policies' draws.
    """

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
    def of(
        cls, settings: Mapping[str, int | None], scenario: BaseScenario | JsonView | None = None
    ) -> "Protocol":
        """Build a protocol from ``settings``; the task of ``scenario`` fills in the rest."""
        checks.known("keyword", settings, cls.__dataclass_fields__)
        task = task_of(scenario)
        usual = {"episodes": task.episodes, "slots": task.episode_slots, "burn_in": task.burn_in}
        return cls(**(usual | {k: v for k, v in settings.items() if v is not None}))

    def env_seed(self, episode: int) -> int:
        """Return the seed that ``env.reset`` needs to replay the ``episode`` of this index."""
        sequence = np.random.SeedSequence(self.seed, spawn_key=(episode, 0))
        return int(sequence.generate_state(1, np.uint64)[0])

    def policy_seed(self, episode: int, own: int | None = None) -> np.random.SeedSequence:
        """Return the seed of a policy's draws in one ``episode``, mixed with its ``own`` seed."""
        key = (episode, 1) if own is None else (episode, 2, own)
        return np.random.SeedSequence(self.seed, spawn_key=key)

    def wrapper_seed(self, episode: int) -> int:
        """Return the seed that a policy's wrappers get in one ``episode``: not the channel's."""
        return int(np.random.SeedSequence(self.seed, spawn_key=(episode, 3)).generate_state(1)[0])

    def notices(self, scenario: BaseScenario) -> list[str]:
        """Return what a reader must know of scores of ``scenario`` under this protocol."""
        from ..suites import suite_of  # here, since --help needs this module and not numba

        return suite_of(scenario).notices(scenario, self.slots, self.burn_in)

    def blocks(self, scenario: BaseScenario) -> list[range]:
        """Split the episodes into jobs by the size of ``scenario``, never by who runs them."""
        links = scenario.n_cells * scenario.links.n_users * scenario.n_subchannels
        size = max(1, min(25, 2**15 // links))
        return [range(i, min(i + size, self.episodes)) for i in range(0, self.episodes, size)]

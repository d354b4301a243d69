"""The settings of PPO on the paper's task. Each is a flag of ``ofdma-gym train``."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from ofdma_gym import Scenario
from ofdma_gym.core.variation import Variation
from ofdma_gym.support import checks
from ofdma_gym.support.settings import setting
from ofdma_gym.tasks import task_of

from ....learning.recipe import BaseRecipe

if TYPE_CHECKING:
    from ....training.saved_agent import SavedAgent

_STEPS: dict[str, Any] = {"low": 0, "high": 10**12}


@dataclass(frozen=True)
class Recipe(BaseRecipe):
    """The settings of the method ``"ppo"``.

    The defaults reach the paper's allocator in a few minutes on one core.

    Attributes:
        observation: What the agent sees: ``"belief"`` (a particle filter's statistics), ``"acks"``
            (model-free statistics) or ``"raw"``.
        action: ``"full"`` (user, MCS and power) or ``"scores"`` (users alone).
        network: ``"shared"`` (one set of weights for any K and N) or ``"mlp"`` (SB3's MlpPolicy).
        steps: The slots of PPO, rounded up to whole rounds of one episode in each env.
        imitation_steps: The slots of imitating the optimistic policy, before PPO.
        checkpoint_every: The slots between checkpoints and evaluations.
        envs: B, the number of episodes that run side by side.
        particles: S, the number of particles for each user.
        learning_rate: PPO's first step size, which falls linearly. By default it is 0.003, or
            0.0003 for ``"mlp"``.
        gamma: The discount factor per slot.
        seed: The seed of training.
        samples_per_slot: The most samples that PPO fits for each slot played, or 0 for no limit
            but its three passes. To a shared network each subchannel is a sample. By default it
            is 12, or 0 after imitation.
    """

    method = "ppo"
    formerly: ClassVar[dict[str, object]] = {"samples_per_slot": 0}

    observation: str = setting(
        "belief",
        checks.choice,
        "what the agent sees: belief (a particle filter's statistics), acks (model-free "
        "statistics) or raw",
        options=("belief", "acks", "raw"),
    )
    action: str = setting(
        "full",
        checks.choice,
        "full (user, MCS and power) or scores (users alone; the allocator does the rest)",
        options=("full", "scores"),
    )
    network: str = setting(
        "shared",
        checks.choice,
        "shared (one set of weights for any K and N) or mlp (SB3's MlpPolicy)",
        options=("shared", "mlp"),
    )
    steps: int = setting(64_000, checks.integer, "slots of PPO, in whole rounds", **_STEPS)
    imitation_steps: int = setting(
        0, checks.integer, "slots of imitating the optimistic policy, before PPO", **_STEPS
    )
    checkpoint_every: int = setting(
        8_000, checks.integer, "slots between checkpoints and evaluations", low=1, high=10**12
    )
    envs: int = setting(16, checks.integer, "episodes run side by side", low=1, high=4096)
    particles: int = setting(64, checks.integer, "particles in the belief", low=1, high=100_000)
    learning_rate: float = setting(
        None,
        checks.number,
        "PPO's first step size, which falls linearly (default: 0.003, or 0.0003 for mlp)",
        low=0,
        high=1,
        above=True,
    )
    gamma: float = setting(0.9, checks.number, "discount factor", low=0, high=1)
    seed: int = setting(0, checks.integer, "seed of training", low=0, high=2**32 - 1)
    samples_per_slot: int = setting(
        None,
        checks.integer,
        "the most samples, of a subchannel each, that PPO fits for each slot played; 0 is three "
        "full passes (default: 12, or 0 after imitation)",
        low=0,
        high=10**6,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.learning_rate is None:
            object.__setattr__(self, "learning_rate", 3e-3 if self.network == "shared" else 3e-4)
        if self.samples_per_slot is None:
            object.__setattr__(self, "samples_per_slot", 0 if self.imitation_steps else 12)
        if self.steps + self.imitation_steps == 0:
            raise ValueError("steps and imitation_steps are both 0; raise one")
        unfiltered = self.observation != "belief" and self.action == "full"
        if unfiltered and self.particles != RECIPE["particles"]["default"]:
            raise ValueError(
                f"particles={self.particles} has no use with observation={self.observation!r}; "
                "leave it out"
            )

    def unused(self) -> dict[str, str]:
        return (
            {}
            if self.steps
            else dict.fromkeys(("gamma", "learning_rate", "samples_per_slot"), "steps=0")
        )

    def check_scenario(self, scenario: Any) -> None:
        n, k = scenario.n_subchannels, scenario.n_users
        filters = (self.observation == "belief") + (self.action == "scores")
        filters += bool(self.imitation_steps) * (filters + 2)
        # Bytes for each link of each env: rollouts, a minibatch's layers, and the beliefs.
        per_link = 7000 + 10_000 * bool(self.imitation_steps) + 16 * self.particles * filters
        checks.memory(
            f"training with envs={self.envs}, n_users={k} and n_subchannels={n}",
            self.envs * n * (k * per_link + 6000),
            "lower envs or the scenario's size",
        )

    def check_variation(self, variation: Variation) -> None:
        base: Any = variation.scenario
        if self.network == "mlp":
            fix = "leave it out, or use network='shared'"
            variation.require_same_spaces(task_of(base).simulator_type, fix)
        if self.action == "full" and any(cell.mcs != base.mcs for cell in variation.corners()):
            raise ValueError(
                "an agent with action='full' learns one MCS table, so mcs cannot vary; leave it "
                "out, or use action='scores'"
            )

    @property
    def wrappers(self) -> list[str]:
        seeing = {"belief": ["BeliefStatistics"], "acks": ["AckStatistics"], "raw": []}
        return ["UserScores"] * (self.action == "scores") + seeing[self.observation]

    def check_fits(self, agent: "SavedAgent", scenario: Scenario, any_mcs: bool) -> None:
        """Refuse a ``scenario`` in which the outputs of an ``agent`` would mean something else.

        With ``any_mcs``, another MCS table is accepted, and its nearest rows are used.
        """
        for name in ("n_users", "n_subchannels"):
            if self.network == "mlp" and agent.scenario[name] != getattr(scenario, name):
                raise ValueError(
                    f"{agent.source} is an mlp for {name}={agent.scenario[name]} and does not fit "
                    f"{name}={getattr(scenario, name)}; only network='shared' changes size"
                )
        same = np.array_equal(Scenario(**agent.rates).mcs_table, scenario.mcs_table)
        if not (same or any_mcs or self.action == "scores"):
            raise ValueError(
                f"{agent.source} was trained with mcs={checks.show(agent.scenario['mcs'])} and "
                f"does not fit mcs={checks.show(scenario.mcs)}; train again, or add the option "
                "any_mcs=true to use the nearest rows"
            )


RECIPE: dict[str, Any] = Recipe.settings()

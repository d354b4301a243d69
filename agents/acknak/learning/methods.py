"""The ways to learn the paper's task, with their settings, and the shipped agents.

This module loads neither torch nor numba. Each setting is a flag of ``ofdma-gym train``.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ofdma_gym import Scenario
from ofdma_gym.core.variation import Variation
from ofdma_gym.support import checks
from ofdma_gym.support.settings import setting
from ofdma_gym.tasks import task_of

from ...learning.method import AgentData, Method, Shipped
from ...learning.recipe import (
    BaseRecipe,
    checkpoint_slots,
    count,
    parallel_episodes,
    step_size,
    training_seed,
    training_slots,
)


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
    steps: int = training_slots(64_000, about="slots of PPO, in whole rounds", low=0)
    imitation_steps: int = training_slots(
        0, about="slots of imitating the optimistic policy, before PPO", low=0
    )
    checkpoint_every: int = checkpoint_slots(8_000)
    envs: int = parallel_episodes(16, about="episodes run side by side")
    particles: int = count(64, about="particles in the belief", high=100_000)
    learning_rate: float = step_size(
        None,
        about="PPO's first step size, which falls linearly (default: 0.003, or 0.0003 for mlp)",
    )
    gamma: float = setting(0.9, checks.number, "discount factor", low=0, high=1)
    seed: int = training_seed()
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
        if self.steps:
            return {}
        return dict.fromkeys(("gamma", "learning_rate", "samples_per_slot"), "steps=0")

    def check_scenario(self, scenario: Any) -> None:
        n = scenario.n_subchannels
        k = scenario.n_users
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

    def check_fits(self, agent: AgentData, scenario: Scenario, any_mcs: bool) -> None:
        """Refuse a ``scenario`` in which the outputs of an ``agent`` would mean something else.

        With ``any_mcs``, another MCS table is accepted, and its nearest rows are used.
        """
        for name in ("n_users", "n_subchannels"):
            if self.network == "mlp" and agent.scenario[name] != getattr(scenario, name):
                raise ValueError(
                    f"{agent.source} is an mlp for {name}={agent.scenario[name]} and does not fit "
                    f"{name}={getattr(scenario, name)}; only network='shared' changes size"
                )
        same = np.array_equal(Scenario(mcs=agent.scenario["mcs"]).mcs_table, scenario.mcs_table)
        if not (same or any_mcs or self.action == "scores"):
            raise ValueError(
                f"{agent.source} was trained with mcs={checks.show(agent.scenario['mcs'])} and "
                f"does not fit mcs={checks.show(scenario.mcs)}; train again, or add the option "
                "any_mcs=true to use the nearest rows"
            )


RECIPE: dict[str, Any] = Recipe.settings()


@dataclass(frozen=True)
class TrackerRecipe(BaseRecipe):
    """The settings of the method ``"tracker"``.

    Attributes:
        steps: The slots of training, rounded up to whole rounds of one episode in each env.
        checkpoint_every: The slots between checkpoints and evaluations.
        envs: The episodes in a round. They come in fours, which share a scenario.
        particles: S, the number of particles for each user in the built-in filter.
        width: The numbers that the network remembers of each link.
        learning_rate: The network's first step size, which falls linearly.
        seed: The seed of training.
    """

    method = "tracker"

    steps: int = training_slots(160_000)
    checkpoint_every: int = checkpoint_slots(32_000)
    envs: int = parallel_episodes(16, about="episodes in a round, in fours", low=4)
    particles: int = count(128, about="particles in the filter", high=100_000)
    width: int = count(32, about="numbers remembered of each link", high=1024)
    learning_rate: float = step_size(5e-3)
    seed: int = training_seed()

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.envs % 4:
            raise ValueError(f"envs={self.envs} must be a multiple of 4 with the method 'tracker'")

    def check_scenario(self, scenario: Any) -> None:
        if scenario.utility == "proportional-fair" and scenario.reward != "log-throughput":
            raise ValueError(
                f"reward={scenario.reward!r} does not rank policies under proportional fairness; "
                "train the tracker with reward='log-throughput'"
            )
        # Bytes for each subchannel: the recorded episodes, and a minibatch's layers.
        n = scenario.n_subchannels
        bands = 8 * (scenario.n_users + self.envs + 4)
        checks.memory(
            f"training with envs={self.envs}, width={self.width} and n_subchannels={n}",
            n * (14_000 * bands + 26_000 * self.width),
            "lower envs, width or the scenario's size",
        )


def goodput_columns(result: Any, yardsticks: Mapping[str, Any]) -> dict[str, float]:
    """Return the curve's columns on the paper's task, for a ``result`` and its ``yardsticks``."""
    low, high = result.ci95 or (result.goodput, result.goodput)
    share = result.goodput / max(yardsticks["cgg"].goodput, 1e-300)
    return {"goodput": result.goodput, "ci95_low": low, "ci95_high": high, "share_of_cgg": share}


PPO = Method(
    "acknak",
    Recipe,
    learner="ofdma_agents.acknak.learning.ppo.learner:learner_for",
    policy="ofdma_agents.acknak.learning.ppo.agent:agent_policy",
    yardsticks=lambda scenario: ("cgg", "greedy", "fp-rus"),
    options=("any_mcs",),
    columns=goodput_columns,
    training_needs=("torch", "stable_baselines3", "tensorboard"),
    playing_needs=("torch", "stable_baselines3"),
)
TRACKER = Method(
    "acknak",
    TrackerRecipe,
    learner="ofdma_agents.acknak.learning.tracker.learner:Learner",
    policy="ofdma_agents.acknak.learning.tracker.agent:agent_policy",
    yardsticks=lambda scenario: ("cgg", "optimistic"),
    options=("tracker", "dials"),
    columns=goodput_columns,
    training_needs=("torch",),
)
#: The first is the default.
METHODS = (PPO, TRACKER)
SHIPPED = (
    Shipped("ppo", "acknak", "ppo", options={"any_mcs": True}),
    Shipped("ppo-model-free", "acknak", "ppo-model-free", options={"any_mcs": True}),
    Shipped("learned", "acknak", "acknak-fair", lambda cell: cell.utility == "proportional-fair"),
    Shipped("learned", "acknak", "acknak-goodput"),
)

"""The paper's task as the harness sees it: its policies by name, and its scores."""

from collections.abc import Callable, Mapping
from typing import Any

from ofdma_gym.acknak.task import TASK
from ofdma_gym.acknak.utility import FAIR

from ..core.policy import PolicyState
from ..core.result import Scores
from ..core.suite import Suite
from .optimal.limits import suits_leaderboard
from .optimal.policy import Optimal
from .optimal.scoring import PlanMeter, with_plans
from .policies import paper
from .policies.base import Scheduler
from .policies.olla import Olla
from .policies.optimistic import Optimistic
from .policies.scored import ScoredUsers
from .policies.thompson import Thompson
from .rows import BareLinks
from .scoring import Result, summarise

#: The policies that run on any scenario.
SCHEDULERS: dict[str, Callable[..., Scheduler]] = {
    "fp-rus": paper.FixedPowerRandomUser,
    "greedy": paper.Greedy,
    "olla": Olla,
    "thompson": Thompson,
    "greedy-resampled": ScoredUsers,
    "optimistic": Optimistic,
    "cgg": paper.CausalGenie,
    "ncgg": paper.NonCausalGenie,
}
POLICIES: dict[str, Callable[..., PolicyState]] = {**SCHEDULERS, "optimal": Optimal}
GENIES = {"cgg": "causal", "ncgg": "non-causal"}
PAPER_POLICIES = ("fp-rus", "greedy", "cgg", "ncgg")
AGENTS = ("ppo", "ppo-model-free")


class _PaperSuite(Suite):
    task = TASK
    policies = POLICIES
    default_policies = PAPER_POLICIES
    watched = "greedy"
    meter = PlanMeter
    rows = BareLinks

    def genie(self, name: str, options: Mapping[str, object]) -> str | None:
        return GENIES.get(name)

    def tuned_on(self, name: str, scenario: Any) -> str | None:
        return "paper" if name == "olla" else None

    def summarise(
        self, scores: Mapping[str, Scores], scenario: Mapping[str, object]
    ) -> dict[str, Result]:
        return with_plans(summarise(scores))

    def leaderboard(self, scenario: Any) -> list[str]:
        return [*SCHEDULERS, "optimal"] if suits_leaderboard(scenario) else list(SCHEDULERS)

    def users_differ(self, scenario: Any) -> bool:
        weighted = bool(scenario.user_weights) or scenario.utility == FAIR
        return weighted or super().users_differ(scenario)


SUITE = _PaperSuite()
options_of = SUITE.options_of
make_scheduler_policy = SUITE.make_policy

"""A rule and a link estimator, put together as a policy."""

import functools
import inspect
import json
from pathlib import Path

import numpy as np

from ofdma_gym.nr.allocation import NrAllocation
from ofdma_gym.nr.feedback import Heard, read, row_size, rows_of
from ofdma_gym.nr.scenario import NrScenario
from ofdma_gym.support import checks

from ..core.policy import Generators, PolicyState
from . import rules
from .links.base import LinkEstimator
from .links.belief import Belief
from .links.genie import CausalGenie, Genie
from .links.one_level import Olla, Salad
from .plan import Plan

LINKS: dict[str, type[LinkEstimator]] = {
    "olla": Olla,
    "salad": Salad,
    "belief": Belief,
    "causal-genie": CausalGenie,
    "genie": Genie,
}
TUNED = Path(__file__).with_name("tuned.json")


class NrScheduler(PolicyState):
    """A policy of the NR task, at work on a batch of episodes.

    Each slot it listens, gives out the groups, and then picks each block's MCS.

    Args:
        rule: One of ``RULES``.
        scenario: The cell.
        rngs: A generator for each episode.
        link: One of ``LINKS``.
        **options: Options of the rule and of the link estimator. Those that are left out take the
            values that were tuned for this pair and this kind of traffic.

    Attributes:
        heard: The last observations, decoded.
        plan: The slot as it takes shape.
        rule: The rule.
        link: The link estimator.
    """

    scenario: NrScenario

    def __init__(
        self,
        rule: str,
        scenario: NrScenario,
        rngs: Generators,
        link: str = "olla",
        **options: float,
    ) -> None:
        super().__init__(scenario, rngs)
        rule, link = checks.choice("rule", rule, rules.RULES), checks.choice("link", link, LINKS)
        of_rule, of_link = rules.options_of(rule, scenario.has_packets), link_options(link)
        title = f"option of {rule} with link={link} and traffic={scenario.traffic}"
        checks.known(title, options, [*of_rule, *of_link])
        options = tuned_options(rule, link, scenario) | options
        self.heard, self.plan = Heard.blank(len(rngs), scenario), Plan.blank(len(rngs), scenario)
        self.link = LINKS[link](scenario, self.plan, rngs, **_among(options, of_link))
        self.rule = rules.Rule(rule, self.link.radio, self.plan, **_among(options, of_rule))
        self._own_size = scenario.n_users * row_size(scenario)

    def restart(self, row: int) -> None:
        self.plan.mcs[row] = self.plan.snr_db[row] = self.plan.doubt_db[row] = 0
        self.link.restart(row)
        self.rule.restart(row)

    def listen(self, observations: np.ndarray) -> None:
        """Take the (B, size) ``observations``, and bring the estimates and claims up to date."""
        size = self._own_size if self.link.genie else observations.shape[1]
        read(self.link.radio.cell, rows_of(observations[:, :size], self.scenario), self.heard)
        self.link.update(self.heard, observations[:, size:])
        self.rule.claim(self.heard)

    def act(self, observations: np.ndarray) -> NrAllocation:
        self.listen(observations)
        self.rule.share_out(self.heard)
        self.link.choose_mcs(self.heard)
        return self.allocation()

    def allocation(self) -> NrAllocation:
        """Return the plan as it stands. The next slot overwrites its arrays."""
        return NrAllocation(self.plan.user, self.plan.mcs, self.plan.power)

    def shown_belief(self) -> np.ndarray:
        by_prb = np.arange(self.scenario.n_subchannels) // self.scenario.group_size
        return 10 ** (self.link.estimate_db()[:, :, by_prb].swapaxes(1, 2) / 10)


def link_options(link: str) -> list[str]:
    """Return the options of the estimator named ``link``."""
    return list(inspect.signature(LINKS[link]).parameters)[3:]


def tuned_for(scenario: NrScenario) -> str:
    """Return the preset whose tuned options serve ``scenario``."""
    if scenario.has_packets:
        return f"nr-{scenario.traffic}"
    return "nr-cqi" if scenario.cqi_period else "nr-full-buffer"


def tuned_options(rule: str, link: str, scenario: NrScenario) -> dict[str, float]:
    """Return the default options of a ``rule`` and a ``link`` in ``scenario``."""
    rule = rule if scenario.has_packets else rules.WITHOUT_PACKETS.get(rule, rule)
    return _tuned().get(tuned_for(scenario), {}).get(f"{rule}:link={link}", {})


@functools.cache
def _tuned() -> dict[str, dict[str, dict[str, float]]]:
    return json.loads(TUNED.read_text(encoding="utf-8"))


def _among(options: dict[str, float], names: list[str]) -> dict[str, float]:
    return {name: value for name, value in options.items() if name in names}

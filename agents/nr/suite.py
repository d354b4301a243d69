"""The NR task as the harness sees it: its policies by name, and its scores."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from ofdma_gym.nr.task import TASK

from ..core.policy import Policy
from ..core.result import Scores
from ..core.suite import Suite
from ..support.aliases import Options
from ..support.user_imports import PARTS, imported, name_of
from . import rules
from .allocation.power import POWERS
from .links.base import mean_snr_db
from .links.learned import read_card
from .parts.choice import LINKS, STACKS, find_link, link_options, tracker_folder
from .parts.tuned import TUNED_AS, tuned_powers, tuned_presets
from .scheduler import NrScheduler
from .scoring import NrMeter, NrResult, late_feedback, result_of
from .view.bare import BareGenies, BareUsers

#: Below this mean SINR in dB, hardly a block arrives, even at the lowest MCS and with HARQ.
_OUT_OF_REACH_DB = -20


def pair(rule: str, link: str) -> str:
    """Return the name of the policy with this ``rule`` and this ``link``."""
    return rule if link == "olla" else f"{rule}:link={link}"


class NrSuite(Suite):
    """The rules, each with any link estimator."""

    task = TASK
    policies = {rule: partial(NrScheduler, rule) for rule in (*rules.RULES, *STACKS)}  # noqa: RUF012
    default_policies = ("round-robin", "pf", "pf:link=belief", "pf:link=causal-genie")
    watched = "pf:link=belief"
    meter = NrMeter
    rows = BareUsers
    genie_rows = BareGenies

    def genie(self, name: str, options: Mapping[str, object]) -> str | None:
        return find_link(imported(options.get("link", "olla"))).genie

    def summarise(
        self, scores: Mapping[str, Scores], scenario: Mapping[str, Any]
    ) -> dict[str, NrResult]:
        return {name: result_of(measures, scenario) for name, measures in scores.items()}

    def notices(self, scenario: Any, slots: int, burn_in: int) -> list[str]:
        notices = late_feedback(scenario.delay, slots, burn_in)
        if lost := np.flatnonzero(self.best_sinr_db(scenario) < _OUT_OF_REACH_DB).tolist():
            notices.append(
                f"Users {lost} (from 0) are out of reach, with a mean SINR under "
                f"{_OUT_OF_REACH_DB} dB. That lowers every score, most of all a geometric mean."
            )
        return notices

    def best_sinr_db(self, scenario: Any) -> np.ndarray:
        """Return the highest mean SINR that an episode of ``scenario`` can give each user."""
        return mean_snr_db(scenario) + scenario.usual_snr_db[1]

    def tuned_on(self, name: str, scenario: Any) -> str | None:
        return None if name in STACKS else tuned_presets(scenario)[-1]

    def leaderboard(self, scenario: Any) -> list[str]:
        distinct = [
            r for r in rules.RULES if scenario.has_packets or r not in rules.WITHOUT_PACKETS
        ]
        pairs = [pair(rule, link) for rule in distinct for link in LINKS if link not in TUNED_AS]
        stacks = ["oai", *["ocudu"] * (scenario.cqi_period > 0)] * isinstance(scenario.mcs, str)
        return pairs + tuned_powers(scenario) + stacks

    def make_policy(self, name: str, scenario: Any, seed: int | None, options: Options) -> Policy:
        given: dict[str, Any] = {
            option: imported(value) if option in PARTS else value
            for option, value in options.items()
        }
        if name in STACKS:
            given.setdefault("link", name)
        start = partial(NrScheduler, given.pop("rule", name), scenario, **given)
        policy = Policy(name, scenario, start, seed, self.genie(name, given))
        policy.options |= {
            part: name_of(options[part]) if callable(options[part]) else options[part]
            for part in PARTS
            if part in options
        }
        policy.tuned_on = self.tuned_on(name, scenario)
        policy.built_in = ""  # it is all hand-built, and its name says how
        if folder := tracker_folder(given.get("link")):
            card = read_card(folder)
            policy.trained_on = card["scenario"]
            policy.varied = card.get("vary", ())
        return policy

    def options_of(self, name: str) -> list[str]:
        of_links = (option for link in LINKS for option in link_options(link))
        of_power = ("power", *POWERS["fractional"])
        return list(
            dict.fromkeys([*PARTS, *rules.options_of(name, True), *of_links, *of_power, "reuse"])
        )


SUITE = NrSuite()

"""The observation space of a user who adjusts a rule."""

from typing import Any

import numpy as np
from gymnasium import spaces

from ofdma_gym.core.rows import BOUND, FORMAT, RowSpace
from ofdma_gym.nr.scenario import NrScenario
from ofdma_gym.support import checks

from ...core.policy import Generators
from ..leaders import start_rule
from ..links.learned import shipped_weights
from ..parts.choice import LinkLike, RuleLike, find_blind_link, find_rule
from ..parts.tuned import tuned_options
from .bidding import ACTIONS, Bidding, observation_size


class UserSpace(RowSpace):
    """The box of one user's observations in ``scenario``, with this ``link`` and this ``rule``.

    Attributes:
        link: The estimator's name, a tracker's weights, or the user's own class.
        rule: The rule's name or the user's own; None for the leading one.
        options: Those of a shipped rule and estimator. They and the weights are kept here so that
            a model stays the same if the rule is tuned, or the tracker trained, again.
        trained_on: The recorded scenario.
    """

    rule: RuleLike | None = None
    actions = spaces.Box(-1.0, 1.0, (len(ACTIONS),), np.float32)

    def __init__(self, scenario: NrScenario, link: LinkLike, rule: RuleLike | None = None) -> None:
        spaces.Box.__init__(
            self, -BOUND, BOUND, (observation_size(scenario.has_packets),), np.float32
        )
        self.format = FORMAT
        self.has_packets = scenario.has_packets
        self.trained_on = scenario.to_dict()
        self.link = link
        self.rule = rule
        self.options: dict[str, Any] = {}
        self.start(scenario, [np.random.default_rng(0)])  # a bad option is refused now
        estimator = find_blind_link(link)
        ranker = find_rule(rule or start_rule(self.has_packets))
        if not (callable(link) or callable(rule)):
            self.rule = rule and ranker.name
            self.link = estimator.name
            if estimator.name == "learned":
                self.link = dict(estimator.code.keywords.get("weights") or shipped_weights())
            self.options = tuned_options(ranker.name, estimator.name, scenario)
            self.options |= {**ranker.typed, **estimator.typed}

    def start(self, scenario: Any, rngs: Generators) -> Any:
        checks.format_version("the model's observation space", self.format, FORMAT)
        if not isinstance(scenario, NrScenario) or scenario.has_packets != self.has_packets:
            made_for = "traffic with packets" if self.has_packets else "full buffers"
            raise ValueError(
                f"these users were made for an NR cell with {made_for}, which this scenario is "
                "not; name such a scenario, or train for this one"
            )
        rule = self.rule or start_rule(self.has_packets)
        return Bidding(rule, scenario, rngs, self.link, **self.options)

"""A scheduler whose choices the users adjust, each by a few numbers of its own."""

from typing import Any

import numpy as np

from ofdma_gym.core.actions import checked_actions
from ofdma_gym.core.rows import BOUND
from ofdma_gym.nr.scenario import NrScenario
from ofdma_gym.support.extensions.packing import bind
from ofdma_gym.support.jit import kernel

from ...core.policy import Generators
from ..allocation.power import fit_budget
from ..features import BIAS, SHARE, AdjustedScheduler, adjust, clip, note_block
from ..parts.choice import LinkLike, RuleLike
from ..plan import SlotPlan
from ..radio import Radio, linear

#: A user's action. Each number is in [−1, 1], and at 0 leaves the rule's choice as it is.
BID, OPENING, SIZE, CURIOSITY, MARGIN, POWER = ACTIONS = range(6)
_REACH = 2.0  # what an action of 1 stands for, in the units of ``adjust``
_MARGIN_DB = 2.0
_POWER_DB = 4.0
_RECENT_SLOTS = 20
_COMING_SLOTS = 300
_EXTRAS = 3


def observation_size(has_packets: bool) -> int:
    """Return how many numbers a user sees, where the traffic ``has_packets`` or not."""
    return SHARE - BIAS * (not has_packets) + _EXTRAS


class Bidding(AdjustedScheduler):
    """Takes turns with the users' policy: ``observe`` a slot, and then ``decide`` it.

    Args:
        rule: The rule that shares out the groups.
        scenario: The cell.
        rngs: A generator for each episode.
        link: The link estimator.
        **options: The options of the rule and of the estimator.

    Attributes:
        bit_values: With full buffers, the slope of ln(each user's total of bits), (B, K), up to a
            factor. The total counts some slots to come, at the user's long-run rate.
    """

    def __init__(
        self, rule: RuleLike, scenario: NrScenario, rngs: Generators, link: LinkLike, **options: Any
    ) -> None:
        super().__init__(rule, scenario, rngs, link, **options)
        self.per_cell = scenario.n_users
        self.bit_values = np.ones(self.plan.mcs.shape)
        self._recent = np.zeros((*self.plan.mcs.shape, 2))
        self._set_powers = bind(
            _set_powers, self.link.radio, self.plan, self.features.values, self.alone
        )

    def restart(self, row: int) -> None:
        super().restart(row)
        self._recent[row] = 0.0

    def observe(self, observations: np.ndarray) -> np.ndarray:
        """Take the cells' ``observations``, and return a row for each user of each."""
        self.listen(observations)
        users = self.heard.users
        rows = np.empty((*users.shape, observation_size(self.scenario.has_packets)), np.float32)
        _show(users, self.plan.candidates, self.features.values, self._recent, rows)
        if not self.scenario.has_packets:
            served = self.rule.records["served"]
            share = self.scenario.n_subchannels / self.scenario.n_users
            rates = share * self.link.radio.rates_at(self.features.long_run[..., 0])
            excess = np.log(served / (served + _COMING_SLOTS * rates))
            excess -= excess.mean(axis=1, keepdims=True)
            self.bit_values = np.exp(excess) / served
            rows[..., -1] = (4 * excess).clip(-2, 2)
        return rows.reshape(users.size, -1)

    def decide(self, actions: np.ndarray) -> np.ndarray:
        """Return the cells' actions that the users' ``actions``, a row for each, lead to."""
        shape = self.plan.mcs.shape
        actions = checked_actions(actions, (self.plan.mcs.size, len(ACTIONS))).reshape(*shape, -1)
        _bid(self.rule.by_rate, actions, self.plan.candidates)
        self.rule.assign(self.heard)
        self._set_powers(actions, self.heard.users)
        self.link.choose_mcs(self.heard)
        return self.allocation().to_action(self.scenario)


@kernel
def _show(
    heard: np.ndarray,
    candidates: np.ndarray,
    values: np.ndarray,
    recent: np.ndarray,
    rows: np.ndarray,
) -> None:
    """Fill ``rows`` with the features, whose BIAS says who can send, then blocks heard and NAKs."""
    first = SHARE + _EXTRAS - rows.shape[2]
    has_packets = first == 0  # most users are then idle, and what they saw last would be noise
    for e in range(heard.shape[0]):
        for k in range(heard.shape[1]):
            user = heard[e, k]
            row = rows[e, k]
            can_send = candidates[e, k].priority > 0
            recent[e, k, 0] += (2.0 * (user.ack != 0) - recent[e, k, 0]) / _RECENT_SLOTS
            recent[e, k, 1] += (6.0 * (user.ack < 0) - recent[e, k, 1]) / _RECENT_SLOTS
            for i in range(first, SHARE):
                row[i - first] = clip(values[e, k, i], BOUND) * (can_send or not has_packets)
            row[BIAS - first] = can_send
            row[-3] = recent[e, k, 0]
            row[-2] = min(recent[e, k, 1], BOUND)
            row[-1] = user.resent


@kernel
def _bid(by_rate: bool, actions: np.ndarray, candidates: np.ndarray) -> None:
    for e in range(candidates.shape[0]):
        for k in range(candidates.shape[1]):
            action = actions[e, k]
            candidate = candidates[e, k]
            bid = _REACH * clip(action[BID], 1.0)
            opening = _REACH * clip(action[OPENING], 1.0)
            size = _REACH * clip(action[SIZE], 1.0)
            bonus = _REACH * clip(action[CURIOSITY], 1.0)
            if not by_rate:  # such bids lie far apart, and wide noise would drown the rule
                bid = bid / 2
                opening = opening / 4
            adjust(candidate, by_rate, bid, size, size, bonus, opening)
            candidate.margin_db += _MARGIN_DB * clip(action[MARGIN], 1.0)


@kernel
def _set_powers(
    radio: Radio,
    plan: SlotPlan,
    values: np.ndarray,
    fill: bool,
    actions: np.ndarray,
    heard: np.ndarray,
) -> None:
    for e in range(heard.shape[0]):
        for k in range(heard.shape[1]):
            plan.power[e, k] = linear(_POWER_DB * clip(actions[e, k, POWER], 1.0))
            note_block(radio, plan.candidates[e, k], values[e, k])
        fit_budget(radio, plan, fill, heard, e)

"""A rule whose claims the users change, each by a few numbers of its own."""

import math

import numpy as np

from ofdma_gym.nr.allocation import NrAllocation
from ofdma_gym.nr.scenario import NrScenario
from ofdma_gym.support.extensions.packing import opened
from ofdma_gym.support.jit import kernel

from ...core.policy import Generators
from ..features import BIAS, SHARE, Features, adjust, clip, describe_users, note_block
from ..plan import Common
from ..power import fit_budget
from ..radio import linear, look_up
from ..scheduler import LinkLike, NrScheduler

#: A user's action. Each number is in [−1, 1], and at 0 leaves the rule's choice as it is.
BID, OPENING, SIZE, CURIOSITY, MARGIN, POWER = ACTIONS = range(6)
#: Observations are kept within this of 0.
BOUND = 5.0
_REACH = 2.0  # what an action of 1 stands for, in the units of ``adjust``
_MARGIN_DB, _POWER_DB = 2.0, 4.0
_RECENT_SLOTS, _COMING_SLOTS = 20, 300
_EXTRAS = 3


def observation_size(has_packets: bool) -> int:
    """Return how many numbers a user sees, where the traffic ``has_packets`` or not."""
    return SHARE - BIAS * (not has_packets) + _EXTRAS


class Bidding(NrScheduler):
    """Takes turns with the users' policy: ``observe`` a slot, and then ``decide`` it.

    Args:
        rule: The rule that shares out the groups.
        scenario: The cell.
        rngs: A generator for each episode.
        link: The link estimator.
        **options: The options of the rule and of the estimator.

    Attributes:
        worth: With full buffers, the slope of ln(each user's total of bits), (B, K), up to a
            factor. The total counts some slots to come, at the user's long-run rate.
    """

    def __init__(
        self, rule: str, scenario: NrScenario, rngs: Generators, link: LinkLike, **options: float
    ) -> None:
        super().__init__(rule, scenario, rngs, link, "nominal", 1, **options)
        self._features = Features.blank(self.link)
        self.worth = np.ones(self.plan.claims.shape)
        self._recent = np.zeros((*self.plan.claims.shape, 2))

    def restart(self, row: int) -> None:
        super().restart(row)
        self._features.restart(row, self.link)
        self._recent[row] = 0.0

    def observe(self, observations: np.ndarray) -> np.ndarray:
        """Take the cells' ``observations``, and return a row for each user of each."""
        self.listen(observations)
        common, users, features = self.link.common.words, self.heard.users, self._features
        self.link.long_run(features.long_run)
        describe_users(common, self.rule.by_rate, users, features[:])
        rows = np.empty((*users.shape, observation_size(self.scenario.has_packets)), np.float32)
        _show(users, self.plan.claims, features.values, self._recent, rows)
        if not self.scenario.has_packets:
            _weigh(common, self.rule.records, features.long_run, self.worth, rows)
        return rows.reshape(users.size, -1)

    def decide(self, actions: np.ndarray) -> NrAllocation:
        """Return the slot that the users' ``actions``, a row for each, lead to."""
        actions = np.ascontiguousarray(actions, np.float32).reshape(*self.plan.claims.shape, -1)
        _bid(self.rule.by_rate, actions, self.plan.claims)
        self.rule.share_out(self.heard)
        _shape_blocks(
            self.link.common.words, self.alone, actions, self.heard.users, self._features.values
        )
        self.link.choose_mcs(self.heard)
        return self.allocation()


@kernel
def _show(
    heard: np.ndarray, claims: np.ndarray, values: np.ndarray, recent: np.ndarray, rows: np.ndarray
) -> None:
    """Fill ``rows`` with the features, whose BIAS says who can send, then blocks heard and NAKs."""
    first = SHARE + _EXTRAS - rows.shape[2]
    has_packets = first == 0  # most users are then idle, and what they saw last would be noise
    for e in range(heard.shape[0]):
        for k in range(heard.shape[1]):
            own, row, can_send = heard[e, k], rows[e, k], claims[e, k].priority > 0
            recent[e, k, 0] += (2.0 * (own.ack != 0) - recent[e, k, 0]) / _RECENT_SLOTS
            recent[e, k, 1] += (6.0 * (own.ack < 0) - recent[e, k, 1]) / _RECENT_SLOTS
            for i in range(first, SHARE):
                row[i - first] = clip(values[e, k, i], BOUND) * (can_send or not has_packets)
            row[BIAS - first] = can_send
            row[-3], row[-2], row[-1] = recent[e, k, 0], min(recent[e, k, 1], BOUND), own.resent


@kernel
def _weigh(
    common: Common, records: np.ndarray, long_run: np.ndarray, worth: np.ndarray, rows: np.ndarray
) -> None:
    """Set each user's ``worth``, and end its row with how far that is above its priority."""
    radio, _ = opened(common)
    n_users = records.shape[1]
    for e in range(len(records)):
        scale = 0.0
        for k in range(n_users):
            rate = look_up(radio.rates, long_run[e, k, 0]) * radio.cell.n_prbs / n_users
            worth[e, k] = 1 / (records[e, k].served + _COMING_SLOTS * rate)
            scale += math.log(worth[e, k] * records[e, k].served) / n_users
        for k in range(n_users):
            worth[e, k] /= math.exp(scale)
            rows[e, k, -1] = clip(4 * math.log(worth[e, k] * records[e, k].served), 2.0)


@kernel
def _bid(by_rate: bool, actions: np.ndarray, claims: np.ndarray) -> None:
    for e in range(claims.shape[0]):
        for k in range(claims.shape[1]):
            own, claim = actions[e, k], claims[e, k]
            bid, opening = _REACH * clip(own[BID], 1.0), _REACH * clip(own[OPENING], 1.0)
            size, bonus = _REACH * clip(own[SIZE], 1.0), _REACH * clip(own[CURIOSITY], 1.0)
            if not by_rate:  # such bids lie far apart, and wide noise would drown the rule
                bid, opening = bid / 2, opening / 4
            adjust(claim, by_rate, bid, size, size, bonus, opening)
            claim.margin_db += _MARGIN_DB * clip(own[MARGIN], 1.0)


@kernel
def _shape_blocks(
    common: Common, fill: bool, actions: np.ndarray, heard: np.ndarray, values: np.ndarray
) -> None:
    radio, plan = opened(common)
    for e in range(heard.shape[0]):
        for k in range(heard.shape[1]):
            plan.power[e, k] = linear(_POWER_DB * clip(actions[e, k, POWER], 1.0))
            note_block(radio, plan.claims[e, k], values[e, k])
        fit_budget(radio, fill, heard, e, plan)

"""What each user is paid for a slot. A station can work out both rewards from its own records."""

from abc import ABC, abstractmethod

import numpy as np

from ofdma_gym.nr.feedback import Heard
from ofdma_gym.nr.link.tdd import DATA_SYMBOLS
from ofdma_gym.nr.mac.traffic import packet_at
from ofdma_gym.nr.simulator import NrSimulator
from ofdma_gym.nr.state import width_of
from ofdma_gym.support.copying import OwnsArrays
from ofdma_gym.support.extensions import simd
from ofdma_gym.support.jit import kernel

from ..plan import SlotPlan
from ..radio import Radio, look_up
from .bidding import Bidding

_BAND_PRICE = 0.68  # of a group at nominal power; the rest of its price is for the power
_MEMORY = 0.98
_USUAL_LOSS = 0.15  # of a user before its first packet
_PACKET_REWARD = 4.0


class Rewards(OwnsArrays, ABC):
    """The rewards of the episodes that ``simulator`` has just begun, and that ``bidding`` plays."""

    def __init__(self, simulator: NrSimulator, bidding: Bidding) -> None:
        self._simulator = simulator
        self._bidding = bidding

    @abstractmethod
    def of_slot(self) -> np.ndarray:
        """Return the (B, K) rewards of the slot just sent, before the next is observed."""


class BitsLessPrice(Rewards):
    """With full buffers: a block's bits times their value, less the price of its RBGs.

    The price is the best bid that the block displaced, as in a second-price auction, so nobody
    gains by outbidding a user who would use the RBGs better. A block is paid in the slot in which
    it is sent, although its ACK comes later; no observation shows the payment.
    """

    def __init__(self, simulator: NrSimulator, bidding: Bidding) -> None:
        super().__init__(simulator, bidding)
        self._totals = np.ones((len(bidding.rngs), 2))

    def of_slot(self) -> np.ndarray:
        simulator = self._simulator
        bidding = self._bidding
        blocks = simulator.state.blocks[:, (simulator.slot - 1) % simulator.cell.delay]
        rewards = np.zeros(blocks.shape)
        _pay(
            bidding.link.radio,
            bidding.plan,
            bidding.heard,
            bidding.rule.records,
            bidding.bit_values,
            blocks,
            self._totals,
            rewards,
        )
        return rewards


class PacketsSaved(Rewards):
    """With packets: the whole cell's packets in time, less those that it could expect to be.

    A user's packet is expected in time as often as its earlier ones were. That takes the arrivals,
    which no action changes, out of the reward. The change in a rough forecast for the packets under
    way is added. That cancels over an episode, but brings the credit forward: otherwise a discount
    would favour the packets that are due first.
    """

    def __init__(self, simulator: NrSimulator, bidding: Bidding) -> None:
        super().__init__(simulator, bidding)
        shape = simulator.state.users.shape
        self._settled = np.zeros(shape)
        self._lost = np.zeros(shape)
        self._forecast = np.zeros(shape[0])
        self._usual = np.full(shape, _USUAL_LOSS)

    def of_slot(self) -> np.ndarray:
        state = self._simulator.state
        settled = state.users["settled"].copy()
        lost = settled - state.users["completed"]
        saved = (self._usual * (settled - self._settled) - (lost - self._lost)).sum(axis=1)
        self._settled = settled
        self._lost = lost
        self._usual = (lost + _USUAL_LOSS) / (settled + 1)
        forecast = np.zeros(len(lost))
        known = self._bidding.link.radio, self._bidding.plan, self._simulator.slot
        _forecast(*known, state.users, state.packets, self._usual, forecast)
        saved += forecast - self._forecast
        self._forecast = forecast
        return np.repeat(_PACKET_REWARD * saved[:, None], lost.shape[1], axis=1)


@kernel
def _forecast(
    radio: Radio,
    plan: SlotPlan,
    slot: int,
    users: np.ndarray,
    packets: np.ndarray,
    usual: np.ndarray,
    forecast: np.ndarray,
) -> None:
    """Add up the rewards to be expected of each cell's packets that are not settled."""
    cell = radio.cell
    n_users = users.shape[1]
    work = plan.scratch[:n_users, 0]
    for e in range(len(users)):
        for k in range(n_users):
            snr_db = simd.total(plan.snr_db[e, k]) / cell.n_groups
            work[k] = users[e, k].queued / (
                look_up(radio.rates, snr_db) * cell.n_prbs * cell.downlink_share
            )
        for k in range(n_users):
            user = users[e, k]
            needed = 0.0
            for other in range(n_users):  # those with less to send go first
                needed += work[other] * (work[other] <= work[k])
            for number in range(user.unsettled, user.next_packet):
                packet = packet_at(packets[e, k], number)
                left = packet.arrival + cell.deadline - slot
                if packet.lost or packet.completed:
                    risk = 1.0 * packet.lost
                else:
                    late = 1 / (1 + (0.6 * max(left, 0.1) / (needed + 1e-9)) ** 3)
                    risk = late + (1 - late) * 0.4 / (1 + max(left / cell.delay, 0.0) ** 2)
                forecast[e] += usual[e, k] - risk


@kernel
def _pay(
    radio: Radio,
    plan: SlotPlan,
    heard: Heard,
    records: np.ndarray,
    bit_values: np.ndarray,
    blocks: np.ndarray,
    totals: np.ndarray,
    rewards: np.ndarray,
) -> None:
    """Fill in ``rewards``, in units of a user's even share of the best bids.

    Bids promise more than blocks deliver, so prices are scaled by the ratio of the two, whose
    running ``totals`` are kept for each cell.
    """
    n_users = blocks.shape[1]
    for e in range(len(blocks)):
        prices = plan.scratch[:n_users, 0]
        best_bids = 1e-300
        promised = 0.0
        earned = 0.0
        prices[:] = 0.0
        for g in range(radio.cell.n_groups):
            holder = plan.user[e, g]
            best = 0.0
            displaced = 0.0
            for k in range(n_users):
                holder = k if heard.users[e, k].resent and heard.groups[e, k, g] else holder
            for k in range(n_users):
                bits = look_up(radio.rates, plan.snr_db[e, k, g]) * width_of(radio.cell, g)
                best = max(best, bits / records[e, k].served)
                if k == holder:
                    promised += (
                        bits / records[e, k].served * heard.users[e, k].symbols / DATA_SYMBOLS
                    )
                else:
                    displaced = max(displaced, bits * plan.candidates[e, k].priority)
            best_bids += best
            if holder >= 0:
                share = _BAND_PRICE + (1 - _BAND_PRICE) * blocks[e, holder].power
                prices[holder] += share * displaced * heard.users[e, 0].symbols / DATA_SYMBOLS
        for k in range(n_users):
            sent = heard.users[e, k].resent or plan.candidates[e, k].n_prbs > 0
            gain = sent * blocks[e, k].acked * blocks[e, k].payload * bit_values[e, k]
            rewards[e, k] = (gain - prices[k] * totals[e, 0] / totals[e, 1]) * n_users / best_bids
            earned += gain
        totals[e, 0] = _MEMORY * totals[e, 0] + earned / best_bids
        totals[e, 1] = _MEMORY * totals[e, 1] + promised / best_bids

"""Outer-loop link adaptation, as base stations run it.

Each user and subchannel has an SINR estimate. A NAK lowers it by a step and an ACK raises it by
step·τ/(1 − τ), so it settles where the packet-error rate is τ. Power is shared equally.
"""

import numpy as np

from ofdma_gym import Allocation, Scenario
from ofdma_gym.support import checks

from ..allocator import Sampled
from ..beliefs.model import channel_model
from .base import Generators, Scheduler

# Estimates stay this close to the range in which they matter, so that a long run of ACKs at the
# top MCS is soon undone.
_BELOW_DB = 20.0
_ABOVE_DB = 6.0


class Olla(Scheduler):
    """Schedules as a base station would, by nudging an SINR estimate after each ACK or NAK.

    The defaults are tuned on the paper's scenario.

    Args:
        scenario: The scenario that the episodes run in.
        rngs: One random generator for each of the B episodes.
        target: τ, the packet-error rate to settle at.
        step_db: How far a NAK lowers the estimate, in dB.
        start_db: How far above each user's mean SINR the estimates start, in dB. Starting high
            makes every user get a turn.
    """

    def __init__(
        self,
        scenario: Scenario,
        rngs: Generators,
        target: float = 0.15,
        step_db: float = 0.75,
        start_db: float = 3.0,
    ) -> None:
        super().__init__(scenario, rngs)
        target = checks.number("target", target, 0, 0.99, above=True)
        self._down = checks.number("step_db", step_db, 0, 30, above=True)
        self._up = self._down * target / (1 - target)
        self._power = scenario.power_budget / scenario.n_subchannels
        self._start = _db(self._power * channel_model(scenario).mean_gains)
        self._start += checks.number("start_db", start_db, -30, 30)
        self._needs, self._rows = _ladder(scenario, target)
        low = min(self._needs[0], self._start.min())
        high = max(self._needs[-1], self._start.max())
        capped = scenario.utility != "capacity"
        self._limits = (low - _BELOW_DB, high + (_ABOVE_DB if capped else 30))
        self._sinr_db = np.empty((len(rngs), scenario.n_subchannels, scenario.n_users))

    def restart(self, row: int) -> None:
        super().restart(row)
        self._sinr_db[row] = self._start

    def act(self, observations: np.ndarray) -> Allocation:
        heard = self.hear(observations)
        row, n = np.ogrid[: len(observations), : self.scenario.n_subchannels]
        moved = (
            self._sinr_db[row, n, heard.user]
            + self._up * (heard.ack > 0)
            - self._down * (heard.ack < 0)
        )
        self._sinr_db[row, n, heard.user] = moved.clip(*self._limits)
        sinr = np.exp(self._sinr_db * (np.log(10) / 10))
        self.belief = Sampled.exactly(sinr / self._power)
        mcs = self._rows[np.maximum(np.searchsorted(self._needs, self._sinr_db, "right") - 1, 0)]
        # The highest weighted rate wins, and among equal rates the highest SINR.
        merit = self.worth() * self._value(mcs, sinr) * (1 + 1e-9 * self._sinr_db)
        user = merit.argmax(axis=2)
        return Allocation(user, mcs[row, n, user], np.full(user.shape, self._power))

    def _value(self, mcs: np.ndarray, sinr: np.ndarray) -> np.ndarray:
        if self.scenario.utility == "capacity":
            return np.log1p(sinr)
        # Below the lowest MCS's need the rate falls steeply, so that no weight buys a dead link.
        shortfall = np.minimum(sinr / 10 ** (self._needs[0] / 10), 1)
        return self.scenario.utility_of(self.scenario.mcs_table[:, 0][mcs] * shortfall**4)


def _db(ratio: np.ndarray) -> np.ndarray:
    return 10 * np.log10(np.maximum(ratio, 1e-20))


def _ladder(scenario: Scenario, target: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows' needs in dB, rising, and the fastest row that each need allows."""
    needs = _db(scenario.snr_thresholds(target))
    rates = scenario.mcs_table[:, 0]
    order = np.argsort(needs, kind="stable")
    return needs[order], order[[rates[order[: i + 1]].argmax() for i in range(len(order))]]

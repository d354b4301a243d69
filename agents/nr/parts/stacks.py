"""The schedulers of two open 5G stacks, OCUDU and OpenAirInterface, as parts in plain NumPy.

They use only what a user's own part can, so they serve as examples. The NR task's page lists where
they differ from the originals.
"""

import numpy as np

from ofdma_gym import NrFeedback, NrScenario, nr
from ofdma_gym.support import checks

from ...core.policy import RefusedError
from .plugins import Grants, Users

#: The MCS of each CQI from 0 to 15, for each of the standard's tables.
_MCS_OF_CQI = {
    "nr-64qam": (0, 0, 0, 2, 4, 6, 8, 11, 13, 15, 18, 20, 22, 24, 26, 28),
    "nr-256qam": (0, 0, 1, 3, 5, 7, 9, 11, 13, 15, 17, 19, 21, 23, 25, 27),
}
_AVERAGE_WEIGHT = 0.01


def _wideband_cqi(feedback: NrFeedback, at_first: int) -> np.ndarray:
    return np.where(feedback.cqi_age > 0, feedback.cqi.mean(axis=2).round(), at_first)


def _require_reports(scenario: NrScenario) -> None:
    if not scenario.cqi_period:
        raise RefusedError("ocudu needs CQI reports; set cqi_period, such as cqi_period=40")


class _McsLoop:
    """A link adaptation that keeps an MCS for each user, whatever groups it gets."""

    def __init__(self, scenario: NrScenario, n_envs: int) -> None:
        if scenario.mcs not in _MCS_OF_CQI:
            raise RefusedError("this link needs mcs=nr-64qam or mcs=nr-256qam, not other curves")
        self.scenario = scenario
        self.table = np.array(_MCS_OF_CQI[str(scenario.mcs)])
        self.snr_db = nr.threshold_db(scenario.n_subchannels, scenario.mcs)
        self.mcs = np.zeros((n_envs, scenario.n_users), int)

    def choose_mcs(self, grants: Grants) -> np.ndarray:
        return self.mcs


class FixedLink(_McsLoop):
    """Sends one ``mcs`` to all, and ignores all feedback: the benchmark's 0 points."""

    def __init__(self, scenario: NrScenario, n_envs: int, mcs: int = 9) -> None:
        super().__init__(scenario, n_envs)
        self.mcs += checks.integer("mcs", mcs, 0, scenario.n_mcs - 1)

    def estimate(self, feedback: NrFeedback) -> np.ndarray:
        return self.snr_db[self.mcs]


class OcuduLink(_McsLoop):
    """OCUDU's outer loop: an offset on the wideband CQI, for a BLER of 1%."""

    def __init__(self, scenario: NrScenario, n_envs: int) -> None:
        _require_reports(scenario)
        super().__init__(scenario, n_envs)
        self.offset = np.zeros(self.mcs.shape)

    def estimate(self, feedback: NrFeedback) -> np.ndarray:
        self.offset += 0.001 * ((feedback.ack > 0) & (feedback.mcs < self.table[-1]))
        self.offset -= 0.099 * ((feedback.ack < 0) & (feedback.mcs > 0))
        self.offset = self.offset.clip(-4, 4)
        cqi = _wideband_cqi(feedback, 3) + self.offset
        self.mcs = np.interp(cqi, range(16), self.table).astype(int)
        return self.snr_db[self.mcs]

    def restart(self, row: int) -> None:
        self.offset[row] = 0.0


class OaiLink(_McsLoop):
    """OpenAirInterface's loop: every 100 ms the MCS moves by one, to keep the BLER in a band."""

    def __init__(self, scenario: NrScenario, n_envs: int) -> None:
        super().__init__(scenario, n_envs)
        self.bler, self.sent, self.failed, self.slots = (np.zeros(self.mcs.shape) for _ in range(4))
        self.restart(slice(None))

    def restart(self, row: int | slice) -> None:
        self.mcs[row] = 9
        self.bler[row] = 0.1
        self.sent[row] = self.failed[row] = self.slots[row] = 0

    def estimate(self, feedback: NrFeedback) -> np.ndarray:
        self.sent += feedback.transmission == 1
        self.failed += (feedback.transmission == 1) & (feedback.ack < 0)
        self.slots += 1
        if (due := self.slots * self.scenario.slot_s >= 0.1 - 1e-9).any():
            surprise = (self.failed - self.sent * self.bler) / np.maximum(self.sent, 1)
            self.bler += 0.1 * surprise * due
            falls = (self.bler > 0.15) | (self.sent <= 3)
            self.mcs += np.where(falls, -1, self.bler < 0.05) * due
            self.sent[due] = self.failed[due] = self.slots[due] = 0
        self.mcs = self.mcs.clip(0, self.table[_wideband_cqi(feedback, 15).astype(int)])
        return self.snr_db[self.mcs]


class _Stack:
    """A rule that gives contiguous groups to the users, in the order of their priorities."""

    def __init__(self, scenario: NrScenario, n_envs: int) -> None:
        self.scenario = scenario
        self.average = np.zeros((n_envs, scenario.n_users))

    def restart(self, row: int) -> None:
        self.average[row] = 0.0

    def fairness(self, users: Users, exponent: int) -> np.ndarray:
        """Update the averages, and return each eligible user's rate over a power of its own."""
        self.average += _AVERAGE_WEIGHT * (users.granted - self.average)
        return users.eligible * users.rate.mean(axis=2) / (self.average + 1e-9) ** exponent

    def in_turn(
        self, users: Users, priority: np.ndarray, most_groups: np.ndarray | int, most_users: int
    ) -> np.ndarray:
        """Return a (B, K, G) mask: each user takes the next free groups, as many as it needs."""
        bits = users.rate.mean(axis=2) * self.scenario.group_size * users.feedback.symbols / 12
        needs = np.minimum(np.ceil(users.feedback.queued / (bits + 1e-9)), most_groups)
        place = (-priority).argsort(kind="stable").argsort()
        takes = needs * (priority > 0) * (place < most_users)
        before = (takes[:, None] * (place[:, None] < place[..., None])).sum(axis=2, keepdims=True)
        number = users.free.cumsum(axis=1)[:, None]
        return (before < number) & (number <= before + takes[..., None])


class OcuduRule(_Stack):
    """OCUDU's default policy: a quarter of the candidates' number sets an equal share."""

    def __init__(self, scenario: NrScenario, n_envs: int) -> None:
        _require_reports(scenario)
        super().__init__(scenario, n_envs)

    def __call__(self, users: Users) -> np.ndarray:
        priority = self.fairness(users, 2) * (_wideband_cqi(users.feedback, 3) > 0)
        if self.scenario.has_packets:
            priority *= (1 + users.feedback.oldest_age) / self.scenario.deadline_slots
        sharers = ((priority > 0).sum(axis=1) // 4).clip(1, 8)
        share = np.ceil(users.free.sum(axis=1) / sharers)[:, None]
        return self.in_turn(users, priority, share, self.scenario.n_users)


class OaiRule(_Stack):
    """OpenAirInterface's proportional fairness: the winner takes all that it needs."""

    def __call__(self, users: Users) -> np.ndarray:
        most_users = max(self.scenario.n_subchannels // 24, 1)
        return self.in_turn(users, self.fairness(users, 1), self.scenario.n_groups, most_users)

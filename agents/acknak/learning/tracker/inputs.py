"""What the tracker is told of each link. Nothing depends on K, N or the unit of the gains."""

import numpy as np

from ofdma_gym import Feedback, Scenario

from ...beliefs.model import ChannelModel
from .network import FLOOR, INPUTS, beside


class LinkInputs:
    """Turns a slot's feedback and the filter's belief into the network's inputs.

    An amplitude is the root of a gain over the user's mean gain. A packet's *bar* is the amplitude
    at which it would arrive half of the time. The inputs are:

    - 0 to 7, the cell: 1; how slowly and how smoothly it fades; the delay; how alike neighbouring
      subchannels are; how sharp the MCS table's error curves are; the feedback's error rate; and
      how many taps the filter has to follow.
    - 8 and 9: the log of the filter's std, and the bar.
    - 10 to 15: the filter's mean; its last move; the ACK as ±1; whether a packet was heard of; the
      bar's height over the filter's last mean; and how much the ACK surprised the filter.
    - 16 to 27: those six, summed over the subchannels one away, and two away.
    - 28 and 29: the user's means of 10 and 15 over the band.

    Args:
        scenario: The cell.
        model: The channel model that the filter assumes.
        batch: B, the number of episodes.

    Attributes:
        slowness: The log of the slots that a gain lasts, scaled to lie near −1 to 1.
    """

    def __init__(self, scenario: Scenario, model: ChannelModel, batch: int) -> None:
        self._bars = np.maximum(scenario.snr_thresholds(0.5), 1e-6)
        self._mean_gains = np.maximum(model.mean_gains, 1e-300)
        self._last = np.ones((batch, scenario.n_users, scenario.n_subchannels), np.float32)
        self.slowness = _lasting(model.rho**scenario.delay)
        likeness = abs(np.vdot(model.basis[0], model.basis[min(1, len(model.basis) - 1)]))
        sharpness = np.log1p(np.median(np.log1p(scenario.mcs_table[:, 1])))
        self._cell = [
            1.0,
            self.slowness,
            _lasting(model.rho_delay) - self.slowness,
            np.log(min(scenario.delay, 8)),
            _lasting(likeness),
            min(sharpness, 3) - 1,
            5 * min(scenario.feedback_error, 0.2),
            np.log(min(model.basis.shape[1], 16)) - 1,
        ]

    def restart(self, row: int) -> None:
        """Forget the episode at index ``row`` of the batch."""
        self._last[row] = 1.0

    def update(self, heard: Feedback, mean: np.ndarray, std: np.ndarray) -> np.ndarray:
        """Return the (B, K, N, INPUTS) inputs.

        Args:
            heard: The (B, N) feedback.
            mean: The filter's (B, K, N) mean amplitudes, after that feedback.
            std: Their standard deviations.
        """
        rows, n = np.nonzero(heard.ack)
        k = heard.user[rows, n]
        ack = heard.ack[rows, n]
        reach = np.maximum(heard.power[rows, n] * self._mean_gains[k], 1e-30)
        bar = np.minimum(np.sqrt(self._bars[heard.mcs[rows, n]] / reach), 4)
        height = bar - self._last[rows, k, n]
        surprise = ack + np.tanh(height / (std[rows, k, n] + 0.3 * bar + FLOOR))
        link = np.zeros((*mean.shape, 6), np.float32)
        link[..., 0] = np.minimum(mean, 4) - 1
        link[..., 1] = np.clip((mean - self._last) / (std + FLOOR), -3, 3)
        link[rows, k, n, 2:] = np.stack([ack, abs(ack), np.clip(2 * height, -3, 3), surprise], 1)
        self._last[:] = mean
        inputs = np.zeros((*mean.shape, INPUTS), np.float32)
        inputs[..., :8] = self._cell
        inputs[..., 8] = np.log(std + FLOOR) + 1.5
        inputs[rows, k, n, 9] = bar - 1
        inputs[..., 10:16] = link
        inputs[..., 16:22] = beside(link, 1, np) / 2
        inputs[..., 22:28] = beside(link, 2, np) / 2
        inputs[..., 28], inputs[..., 29] = (link[..., i].mean(2, keepdims=True) for i in (0, 5))
        return inputs


def _lasting(correlation: float) -> float:
    """Return ln(1/(1 − correlation²)), from −1.2 for no correlation up to 1.5."""
    return min(-float(np.log(max(1 - correlation**2, 1e-9))) / 3 - 1.2, 1.5)

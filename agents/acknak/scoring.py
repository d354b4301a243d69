"""How a policy is scored on the paper's task."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ofdma_gym.acknak import slot
from ofdma_gym.acknak.fairness import fair_utility
from ofdma_gym.acknak.simulator import Simulator
from ofdma_gym.acknak.utility import FAIR
from ofdma_gym.core.actions import IDLE
from ofdma_gym.support.jit import kernel

from ..core.intervals import Figure, Interval, clearly_positive, mean_interval, ratio_interval
from ..core.result import BaseResult, Scores
from ..core.suite import Meter
from .policies.base import Scheduler


class SlotMeter(Meter):
    """Averages the measures of each slot, as ``Meter`` describes.

    ``extra`` may be ``"bounds"``, for the allocator's gap bounds, or ``"timeline"``, for every
    slot's goodput.
    """

    def __init__(self, simulator: Simulator, state: Any, extra: str) -> None:
        super().__init__(simulator, state, extra)
        self._bounds = extra == "bounds" and isinstance(state, Scheduler)
        if self._bounds:
            state.wants_bounds = True
        self._sums: Scores = {}
        self._scored = 0
        self._timeline: list[np.ndarray] = []

    def measure(self) -> Scores:
        sent = self.simulator.sent
        info = self.simulator.info
        sums = np.zeros((3, len(sent)))
        _add_up(sent, sums)
        scores = {
            "goodput": info["goodput"],
            "utility": sums[0],
            "packets": sums[1],
            "errors": sums[2],
            "user_goodput": info["user_goodput"],
        }
        solution = self.state.solution if self._bounds else None
        if solution is not None and np.isfinite(solution.gap_bound).all():
            scores |= {"gap_bound": solution.gap_bound, "duality_gap": solution.duality_gap}
        return scores

    def add(self, scored: bool) -> None:
        if self.extra == "timeline":
            self._timeline.append(self.simulator.info["goodput"])
        if scored:
            self._scored += 1
            for name, value in self.measure().items():
                self._sums[name] = self._sums.get(name, 0.0) + value

    def scores(self) -> Scores:
        scenario = self.simulator.scenario
        scores = {name: total / self._scored for name, total in self._sums.items()}
        if scenario.utility == FAIR:
            scores["utility"] = fair_utility(scores["user_goodput"], scenario.weights)
        return scores | ({"timeline": np.transpose(self._timeline)} if self._timeline else {})


@kernel
def _add_up(sent: np.ndarray, sums: np.ndarray) -> None:
    """Add the utility, packets and expected errors of what was ``sent`` to the (3, B) ``sums``."""
    for e in range(len(sent)):
        for n in range(sent.shape[2]):
            sending = sent[e, slot.USER, n] != IDLE
            sums[0, e] += sent[e, slot.UTILITY, n]
            sums[1, e] += sending
            sums[2, e] += sending * sent[e, slot.ERROR, n]


@dataclass(frozen=True)
class Result(BaseResult):
    """One policy's scores on the paper's task. Its ``score`` is the utility.

    A value is None where it is undefined, as an interval of one episode is. Shares are of goodput,
    and need their yardsticks in the same evaluation.

    Attributes:
        goodput: The expected bits per slot.
        ci95: The goodput's 95% interval over episodes.
        utility: The utility per slot; under proportional fairness, Σ w·ln(user's goodput).
        utility_ci95: Its interval.
        share_of_cgg: The goodput over that of ``cgg``.
        share_of_cgg_ci95: Its paired interval.
        share_of_gain: (policy − FP-RUS)/(CGG − FP-RUS), if CGG is clearly ahead of FP-RUS.
        share_of_gain_ci95: Its paired interval.
        packet_error_rate: The share of packets lost.
        user_goodput: Each of the K users' bits per slot.
        jain_index: Jain's fairness index of those within an episode, from 1/K to 1.
        seconds_per_slot: The median time in ``predict``, per episode of a batch.
        episodes: The measures, episode by episode.
    """

    score_key = score_name = "utility"
    units = "Goodput in bits per slot"
    episode_columns = ("goodput", "utility")
    user_key = "user_goodput"
    derived = ("packet_error_rate_ci95", "jain_index_ci95")

    goodput: float
    ci95: Interval
    utility: float
    utility_ci95: Interval
    share_of_cgg: float | None
    share_of_cgg_ci95: Interval
    share_of_gain: float | None
    share_of_gain_ci95: Interval
    packet_error_rate: float | None
    user_goodput: tuple[float, ...]
    jain_index: float | None
    seconds_per_slot: float
    episodes: Scores = field(repr=False, compare=False)

    @property
    def utility_differs(self) -> bool:
        """Whether the utility is something other than the goodput."""
        return not math.isclose(self.utility, self.goodput, rel_tol=1e-9)

    @property
    def score(self) -> float:
        return self.utility

    @property
    def score_ci95(self) -> Interval:
        return self.utility_ci95

    @property
    def score_label(self) -> str:
        return "utility per slot" if self.utility_differs else "sum goodput (bits per slot)"

    @property
    def per_user(self) -> tuple[str, tuple[float, ...]]:
        return "goodput", self.user_goodput

    @property
    def packet_error_rate_ci95(self) -> Interval:
        """The 95% interval of ``packet_error_rate``."""
        return ratio_interval(self.episodes["errors"], self.episodes["packets"])[1]

    @property
    def jain_index_ci95(self) -> Interval:
        """The 95% interval of ``jain_index``."""
        return mean_interval(_jain(self.episodes["user_goodput"]))[1]

    def figures(self) -> dict[str, Figure]:
        return {
            "goodput": Figure(self.goodput, self.ci95),
            "utility": Figure(self.utility if self.utility_differs else None, self.utility_ci95),
            "share of CGG": Figure(self.share_of_cgg, self.share_of_cgg_ci95, percent=True),
            "share of gain": Figure(self.share_of_gain, self.share_of_gain_ci95, percent=True),
            "PER": Figure(self.packet_error_rate, self.packet_error_rate_ci95, percent=True),
            "Jain": Figure(self.jain_index, self.jain_index_ci95),
        }


def summarise(scores: Mapping[str, Scores]) -> dict[str, Result]:
    """Turn each policy's ``scores`` into its result, with shares if the yardsticks took part."""
    ceiling, floor = (scores.get(name, {}).get("goodput") for name in ("cgg", "fp-rus"))
    return {name: _result(measures, ceiling, floor) for name, measures in scores.items()}


def _jain(users: np.ndarray) -> np.ndarray:
    """Return Jain's index of each episode in which any of its ``users`` was served."""
    served = users[(users**2).any(axis=1)]
    return served.sum(axis=1) ** 2 / (users.shape[1] * (served**2).sum(axis=1))


def _result(measures: Scores, ceiling: np.ndarray | None, floor: np.ndarray | None) -> Result:
    goodput = measures["goodput"]
    users = measures["user_goodput"]
    packets = measures["packets"].sum()
    share: tuple[float | None, Interval] = (None, None)
    gain = share
    if ceiling is not None:
        share = ratio_interval(goodput, ceiling)
        if floor is not None and clearly_positive(ceiling - floor):
            gain = ratio_interval(goodput - floor, ceiling - floor)
    jain = _jain(users)
    return Result(
        *mean_interval(goodput),
        *mean_interval(measures["utility"]),
        *share,
        *gain,
        packet_error_rate=float(measures["errors"].sum() / packets) if packets else None,
        user_goodput=tuple(users.mean(axis=0).tolist()),
        jain_index=float(jain.mean()) if len(jain) else None,
        seconds_per_slot=float(measures["seconds"].mean()),
        episodes=measures,
    )

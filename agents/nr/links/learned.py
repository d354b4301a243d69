"""The link estimator that was learned from ACKs and CQI reports alone."""

import functools
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ofdma_gym.files.reading import read_arrays, read_json
from ofdma_gym.nr.feedback import Heard
from ofdma_gym.nr.scenario import NrScenario
from ofdma_gym.support import checks
from ofdma_gym.support.extensions.packing import bind
from ofdma_gym.support.jit import kernel

from ...core.policy import Generators
from ...learning.method import Arrays, check_arrays
from ...support.aliases import Json
from ..plan import SlotPlan
from ..radio import Radio, group_widths, pool_db
from . import tracker
from .base import LinkEstimator, cqi_edges_db, gather_levels, mean_snr_db, most_expected
from .tracker import CONCAVITY, FIRST_VARIANCE, NOISE, Feedback, Memory, Tracker

SHIPPED = Path(__file__).parents[1] / "learning" / "shipped" / "nr-tracker"
_MAX_BYTES = 2**26


class Learned(LinkEstimator):
    """Follows the SNRs with a trained network, and picks the MCS with the most expected bits.

    Args:
        scenario: The cell. Of its channel, as by OLLA, only the middle of the mean SNRs is read.
        plan: As ``LinkEstimator`` says.
        rngs: A generator for each episode.
        margin_db: Taken off the SNR when the MCS is chosen.
        bonus: The standard deviations that are added to each SNR when groups are given out.
        weights: The network's; by default those of the shipped tracker.

    Attributes:
        feedback: What the network was last told.
    """

    def __init__(
        self,
        scenario: NrScenario,
        plan: SlotPlan,
        rngs: Generators,
        margin_db: float = 0.0,
        bonus: float = 0.0,
        *,
        weights: Mapping[str, np.ndarray] | None = None,
    ) -> None:
        super().__init__(scenario, plan, rngs)
        self._margin_db = checks.number("margin_db", margin_db, -30, 30)
        self._bonus = checks.number("bonus", bonus, -10, 10)
        weights = weights or shipped_weights()
        self._network = Tracker(weights, distances(scenario), scenario.delay, np)
        self._width = weights["out"].shape[1]
        self._start_db = start_db(scenario)
        checks.size("a learned link", 8 * self._width * plan.snr_db.size, "lower n_users")
        self._memory = Memory.blank(
            self._width, np.tile(self._start_db, len(rngs)), scenario.n_groups
        )
        edges = cqi_edges_db(scenario)
        middles = (edges[:-1] + edges[1:]) / 2
        self._reports = np.array(
            [[-99, *middles[1:-1], edges[-2]], [edges[1], *middles[1:-1], 99]], np.float32
        )
        self._widths = group_widths(scenario)
        network = self._network
        self._choose_mcs = bind(_choose_mcs, self.radio, plan, network.dials, network.alike)

    def restart(self, row: int) -> None:
        users = slice(row * self.scenario.n_users, (row + 1) * self.scenario.n_users)
        blank = Memory.blank(self._width, self._start_db, self.scenario.n_groups)
        for array, new in zip(self._memory, blank, strict=True):
            array[(slice(None), users) if array.ndim == 3 else users] = new

    def update(self, heard: Heard, gains: np.ndarray) -> None:
        self.feedback = self._feedback(heard)
        self._memory, _ = self._network.hear(self._memory, self.feedback)
        snr_db, variance = self._network.ahead(self._memory)
        self._shared = self._memory.variance * self._network.dials[FIRST_VARIANCE]
        self.plan.snr_db[:] = snr_db.reshape(self.plan.snr_db.shape)
        self.plan.std_db[:] = np.sqrt(variance + self._shared[:, None]).reshape(
            self.plan.snr_db.shape
        )
        self.plan.candidates["margin_db"] = self._margin_db
        self.plan.candidates["bonus"] = self._bonus

    def long_run(self, out: np.ndarray) -> None:
        out[..., 0] = self._memory.rating.reshape(out.shape[:2])
        out[..., 1] = np.sqrt(self._shared).reshape(out.shape[:2])

    def choose_mcs(self, heard: Heard) -> None:
        self._choose_mcs(self._shared.reshape(heard.users.shape), heard.users)

    def _feedback(self, heard: Heard) -> Feedback:
        users = heard.users.ravel()
        link = self.radio.link
        used = heard.groups.reshape(len(users), -1)
        sent = (users["ack"] != 0) & (users["n_prbs"] > 0)
        prbs = (used | ~sent[:, None]) * self._widths
        # The earlier transmissions of a block are taken to have met the same SNR.
        gain = np.where(sent, np.maximum(users["power"] * users["transmission"], 1e-9), 1)
        low_db, high_db = self._reports[:, heard.cqi.reshape(used.shape)]
        parts = (
            prbs / prbs.sum(axis=1, keepdims=True),
            users["ack"] * sent,
            link.centre_db[np.maximum(users["n_prbs"], 1), users["mcs"]] - 10 * np.log10(gain),
            link.beta[users["mcs"]] / gain,
            sent & (users["transmission"] == 1),
            users["cqi_age"] == self.scenario.delay,
            low_db,
            high_db,
        )
        return Feedback._make(part.astype(np.float32) for part in parts)


def distances(scenario: NrScenario) -> np.ndarray:
    """Return the PRBs between the middles of each two groups of ``scenario``, (G, G)."""
    widths = group_widths(scenario)
    middles = widths.cumsum() - widths / 2
    return np.abs(middles[:, None] - middles)


def start_db(scenario: NrScenario) -> np.ndarray:
    """Return each user's first rating in ``scenario``, (K,)."""
    return mean_snr_db(scenario) - 3


def check_weights(weights: Arrays, source: object) -> Arrays:
    """Return a tracker's ``weights``, or say that those of ``source`` are damaged."""
    out = weights.get("out", np.zeros(0))
    width = out.shape[1] if out.ndim == 2 else 1
    check_arrays(weights, tracker.first_weights(width, np.random.default_rng(0)), source)
    if not all(v.dtype == np.float32 and np.isfinite(v).all() for v in weights.values()):
        raise ValueError(f"{source} is damaged: its weights must be finite float32 numbers")
    return weights


def read_card(folder: Path) -> Json:
    """Return the ``agent.json`` of the tracker in ``folder``, or say that it holds none."""
    card = read_json(folder / "agent.json", 2**22) if (folder / "agent.json").exists() else {}
    recipe = card.get("recipe")
    scenario = card.get("scenario")
    is_tracker = isinstance(recipe, dict) and recipe.get("method") == "tracker"
    if not (is_tracker and isinstance(scenario, dict) and "group_size" in scenario):
        raise ValueError(
            f"link={folder} holds no tracker; name a folder that ofdma-gym train --method tracker "
            "wrote for an NR scenario"
        )
    checks.format_version(folder / "agent.json", card.get("format"), 2)
    return card


def read_weights(folder: Path) -> Arrays:
    """Return the weights of the tracker in ``folder``."""
    read_card(folder)
    return check_weights(read_arrays(folder / "weights.npz", _MAX_BYTES), folder)


@functools.cache
def shipped_weights() -> Arrays:
    """Return the weights of the shipped tracker. They are shared: don't write."""
    return read_weights(SHIPPED)


@kernel
def _choose_mcs(
    radio: Radio,
    plan: SlotPlan,
    dials: np.ndarray,
    alike: np.ndarray,
    shared: np.ndarray,
    heard: np.ndarray,
) -> None:
    """Pool each block's groups as ``Tracker.odds`` does."""
    for e in range(heard.shape[0]):
        for k in range(heard.shape[1]):
            if plan.candidates[e, k].n_prbs == 0:
                continue
            count = gather_levels(plan, e, k)
            rbg_variance = 0.0
            correlation = 0.0
            for g in range(len(alike)):
                if plan.user[e, g] == k:
                    rbg_variance += max(plan.std_db[e, k, g] ** 2 - shared[e, k], 0.0) / count
                    for other in range(len(alike)):
                        correlation += (plan.user[e, other] == k) * alike[g, other] / count**2
            snr_db = pool_db(radio.betas, plan.scratch[0, :count])
            snr_db -= dials[CONCAVITY] * rbg_variance * (1 - correlation)
            variance = rbg_variance * correlation + shared[e, k] + dials[NOISE]
            plan.mcs[e, k] = most_expected(
                radio.link, plan.candidates[e, k], snr_db, variance, heard[e, k].demand
            )

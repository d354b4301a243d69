"""A learned correction to a hand-built policy: two small networks, each run for one user at a time.

The first runs before the groups are given out, and changes the user's priority and which groups it
prefers. The second runs after, and sets its block's power and its MCS margin. With its last
layers at zero, the corrected policy is the hand-built one with ``power="full"``, or at nominal
power in a network.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ofdma_gym.nr.allocation import NrAllocation
from ofdma_gym.nr.link.errors import DB
from ofdma_gym.nr.scenario import NrScenario
from ofdma_gym.nr.state import NO_PACKETS
from ofdma_gym.support.extensions import lanes, simd
from ofdma_gym.support.extensions.lanes import LANES
from ofdma_gym.support.extensions.packing import bind
from ofdma_gym.support.jit import inlined, kernel, spliced
from ofdma_gym.support.released import add_released_names

from ..core.policy import Generators
from .allocation.power import fit_budget, mean_on_block
from .features import (
    BIAS,
    BLOCK_STD,
    CONTRAST,
    FADE,
    FULLNESS,
    GAIN,
    N_FEATURES,
    PEAK,
    RANK,
    SHARE,
    AdjustedScheduler,
    Features,
    adjust,
    clip,
    note_block,
)
from .plan import SlotPlan
from .radio import Radio, group_widths, look_up

HIDDEN = 6
#: The two networks by their names in saved agents, and how many outputs each has.
OUTPUTS = {"claim": 5, "block": 2}
#: The first network's further outputs, if it has them. They make the user prefer groups that are:
(
    UNTRIED,  # far from those whose feedback is still to come
    CHEAP,  # of little use to the other users
    CENTRAL,  # in the middle of the band, where an ACK says most about the rest
    SHORT,  # narrow, and so cheap to probe
    ADJACENT,  # next to those that it has won
    _ALL_OUTPUTS,
) = range(OUTPUTS["claim"], OUTPUTS["claim"] + 6)


def shapes(
    has_packets: bool, hidden: int = HIDDEN, tastes: bool = False
) -> dict[str, tuple[int, int]]:
    """Return the shapes of the weights by name. A first layer also feeds the outputs directly.

    Args:
        has_packets: Whether the traffic has packets, whose features the networks then read.
        hidden: The hidden units of each network.
        tastes: Whether the first has the outputs from UNTRIED on.
    """
    inputs = (SHARE, N_FEATURES) if has_packets else (SHARE - BIAS, FULLNESS - BIAS)
    networks = OUTPUTS | ({"claim": _ALL_OUTPUTS} if tastes else {})
    return {
        f"{name}.{layer}": shape
        for (name, outputs), count in zip(networks.items(), inputs, strict=True)
        for layer, shape in (("first", (count, hidden + outputs)), ("second", (hidden, outputs)))
    }


class _Network(NamedTuple):
    """The weights of one network, or of one for each episode, padded to whole cache lines."""

    first: np.ndarray  # (1 or B, inputs, hidden + outputs)
    second: np.ndarray  # (1 or B, hidden, outputs)
    units: np.ndarray  # room for the first layer's results
    out: np.ndarray  # and for the outputs

    @classmethod
    def of(cls, weights: Mapping[str, np.ndarray], name: str) -> "_Network":
        layers = (np.asarray(weights[f"{name}.{layer}"]) for layer in ("first", "second"))
        first, second = (layer.reshape(-1, *layer.shape[-2:]) for layer in layers)
        inner, direct = map(lanes.widened, np.split(first, [second.shape[1]], axis=2))
        first = lanes.aligned(np.concatenate([inner, direct], axis=2))
        second = np.pad(second, [(0, 0), (0, inner.shape[2] - second.shape[1]), (0, 0)])
        rooms = lanes.blank(first.shape[2]), lanes.blank(direct.shape[2])
        return cls(first, lanes.widened(second), *rooms)


class _Work(NamedTuple):
    priority: _Network
    block: _Network
    has_tastes: bool
    features: Features
    tried: np.ndarray  # (B, K, G): how much each group and its neighbours were used of late
    top_bids: np.ndarray  # (2, G): the two highest bids for each group, in dB
    offsets_db: np.ndarray  # (K,): what turns each user's SNRs into its bids
    off_centre: np.ndarray  # (G,): each group's squared distance from the middle, in bands
    widths: np.ndarray  # (G,): and its share of a full group


class Corrected(AdjustedScheduler):
    """A rule on the belief, corrected by the two networks.

    Args:
        rule: The rule that it corrects.
        scenario: The cell.
        rngs: A generator for each episode.
        weights: Arrays of ``shapes``. With a first axis of B, each episode has its own.
        reuse: As ``NrScheduler`` takes it.
        **options: The options of the rule and of the belief.
    """

    def __init__(
        self,
        rule: str,
        scenario: NrScenario,
        rngs: Generators,
        weights: Mapping[str, np.ndarray],
        reuse: int = 1,
        **options: float,
    ) -> None:
        super().__init__(rule, scenario, rngs, "belief", reuse, **options)
        n_groups = scenario.n_groups
        widths = group_widths(scenario).astype(float)
        self._tried = np.zeros_like(self.plan.snr_db)
        work = _Work(
            priority=_Network.of(weights, "claim"),
            block=_Network.of(weights, "block"),
            has_tastes=np.shape(weights["claim.second"])[-1] == _ALL_OUTPUTS,
            features=self.features,
            tried=self._tried,
            top_bids=np.zeros((2, n_groups)),
            offsets_db=np.zeros(scenario.n_users),
            off_centre=((np.arange(n_groups) + 0.5) / n_groups - 0.5) ** 2,
            widths=widths / widths[0],
        )
        fixed = self.link.radio, self.plan, work
        self._correct_priorities = bind(_correct_priorities, *fixed, self.rule.by_rate)
        self._correct_blocks = bind(_correct_blocks, *fixed, self.alone)

    def restart(self, row: int) -> None:
        super().restart(row)
        self._tried[row] = 0.0

    def act(self, observations: np.ndarray) -> NrAllocation:
        self.listen(observations)
        self._correct_priorities()
        self.rule.assign(self.heard)
        self._correct_blocks(self.heard.users)
        self.link.choose_mcs(self.heard)
        return self.allocation()


@inlined
def _run(radio: Radio, network: _Network, e: int, features: np.ndarray) -> None:
    """Leave the outputs of episode e's ``network`` in its ``out``."""
    first = network.first[e % len(network.first)]
    second = network.second[e % len(network.second)]
    inputs = features[BIAS if radio.cell.traffic == NO_PACKETS else 0 :]
    units = network.units
    lanes.multiply(inputs[: len(first)], first, units)
    for h in range(0, len(second), LANES):
        unit = lanes.load(units, h)
        lanes.store(units, h, unit / lanes.root(1.0 + unit * unit))
    lanes.multiply(units[: len(second)], second, network.out)
    lanes.add_scaled(1.0, units[len(second) :], network.out)


@inlined
def _bid_offset_db(by_rate: bool, x: np.ndarray, snr_db: np.ndarray) -> float:
    """Return what turns a user's SNR on a group into its bid, in dB below the best of all."""
    return x[RANK] * (15.0 if by_rate else 3.0) - 3 * x[PEAK] - simd.total(snr_db) / len(snr_db)


@spliced
def _find_top_bids(by_rate: bool, e: int, plan: SlotPlan, work: _Work) -> None:
    first = work.top_bids[0]
    second = work.top_bids[1]
    for g in range(len(first)):
        first[g] = second[g] = -20.0
    for k in range(len(work.offsets_db)):
        if plan.candidates[e, k].priority > 0:
            snr_db = plan.snr_db[e, k]
            offset_db = _bid_offset_db(by_rate, work.features.values[e, k], snr_db)
            work.offsets_db[k] = offset_db
            for g in range(len(first)):
                bid = snr_db[g] + offset_db
                top = first[g]
                first[g] = max(top, bid)
                second[g] = max(second[g], min(top, bid))


@spliced
def _bias_rbgs(e: int, k: int, plan: SlotPlan, work: _Work) -> None:
    """Tilt a user's choice of groups by the first network's outputs, with no change on average."""
    bias_db = plan.bias_db[e, k]
    out = work.priority.out
    offset_db = work.offsets_db[k]
    total = 0.0
    untried = out[UNTRIED]
    cheap = out[CHEAP]
    central = out[CENTRAL]
    short = out[SHORT]
    for g in range(len(bias_db)):
        first = work.top_bids[0, g]
        second = work.top_bids[1, g]
        rival = second if plan.snr_db[e, k, g] + offset_db >= first - 1e-9 else first
        tilt = -2.0 * untried * work.tried[e, k, g] - 0.3 * cheap * rival
        bias_db[g] = tilt = tilt - 3.0 * central * work.off_centre[g] - 2.0 * short * work.widths[g]
        total += tilt
    for g in range(len(bias_db)):
        bias_db[g] -= total / len(bias_db)
    plan.candidates[e, k].adjacency = simd.exp(clip(0.06 * out[ADJACENT], 1.0))


@kernel
def _correct_priorities(radio: Radio, plan: SlotPlan, work: _Work, by_rate: bool) -> None:
    out = work.priority.out
    values = work.features.values
    for e in range(len(values)):
        if work.has_tastes:
            _find_top_bids(by_rate, e, plan, work)
        for k in range(values.shape[1]):
            if plan.candidates[e, k].priority > 0:
                _run(radio, work.priority, e, values[e, k])
                adjust(plan.candidates[e, k], by_rate, out[0], out[1], out[2], out[3], out[4])
                if work.has_tastes:
                    _bias_rbgs(e, k, plan, work)


@spliced
def _describe_block(
    radio: Radio,
    overall_db: float,
    queued: float,
    e: int,
    k: int,
    plan: SlotPlan,
    features: Features,
) -> None:
    x = features.values[e, k]
    snr_db = mean_on_block(plan, plan.snr_db, e, k)
    count = 0
    for g in range(radio.cell.n_groups):
        count += plan.user[e, g] == k
    room = look_up(radio.rates, snr_db) * plan.candidates[e, k].n_prbs
    x[SHARE] = simd.log(count / radio.cell.n_groups) + 1
    x[GAIN] = (snr_db - features.long_run[e, k, 0]) / 3 - 2 * x[FADE] / 3
    x[BLOCK_STD] = mean_on_block(plan, plan.std_db, e, k) / 2 - 1.5
    x[CONTRAST] = (snr_db - overall_db) / 4
    x[FULLNESS] = clip(simd.log(min(queued / room, 100.0)), 2.0)


@spliced
def _note_tries(delay: int, user: np.ndarray, tried: np.ndarray) -> None:
    """Fade what was ``tried``, and add each group and its neighbours to the row of its ``user``."""
    flat = tried.reshape(tried.size)
    for i in range(len(flat)):
        flat[i] *= 1 - 1 / delay
    for g in range(len(user)):
        if user[g] >= 0:
            for near in range(max(g - 1, 0), min(g + 2, len(user))):
                tried[user[g], near] += (1.0 if near == g else 0.6) / delay


@kernel
def _correct_blocks(
    radio: Radio, plan: SlotPlan, work: _Work, fill: bool, heard: np.ndarray
) -> None:
    out = work.block.out
    features = work.features
    for e in range(len(heard)):
        total_db = 0.0
        groups = 0
        for g in range(radio.cell.n_groups):
            if plan.user[e, g] >= 0:
                total_db += plan.snr_db[e, plan.user[e, g], g]
                groups += 1
        for k in range(heard.shape[1]):
            candidate = plan.candidates[e, k]
            if candidate.n_prbs > 0:
                _describe_block(radio, total_db / groups, heard[e, k].demand, e, k, plan, features)
                _run(radio, work.block, e, features.values[e, k])
                candidate.margin_db += out[0]
                plan.power[e, k] = simd.exp(clip(out[1], 12.0) / DB)
            note_block(radio, candidate, features.values[e, k])
        fit_budget(radio, plan, fill, heard, e)
        _note_tries(radio.cell.delay, plan.user[e], work.tried[e])


add_released_names(__name__)

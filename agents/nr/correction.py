"""A learned correction to a hand-built policy: two small networks, each run for one user at a time.

The first runs before the groups are given out, and changes the user's claim and its taste in
groups. The second runs after, and sets its block's power and how boldly its MCS is chosen. With its
last layers at zero, the corrected policy is the hand-built one with ``power="full"``, or at nominal
power in a network.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ofdma_gym.nr.allocation import NrAllocation
from ofdma_gym.nr.link.errors import DB
from ofdma_gym.nr.scenario import NrScenario
from ofdma_gym.nr.state import NO_PACKETS
from ofdma_gym.support import simd
from ofdma_gym.support.extensions import lanes
from ofdma_gym.support.extensions.lanes import LANES
from ofdma_gym.support.extensions.packing import Packed, Words, opened
from ofdma_gym.support.jit import inlined, kernel, spliced
from ofdma_gym.support.released import add_released_names

from ..core.policy import Generators
from .features import (
    BIAS,
    BLOCK_DOUBT,
    CONTRAST,
    FADE,
    FULLNESS,
    GAIN,
    N_FEATURES,
    PEAK,
    RANK,
    SHARE,
    Features,
    adjust,
    clip,
    describe_users,
    note_block,
)
from .plan import Common, Plan
from .power import fit_budget
from .radio import Radio, group_widths, look_up
from .scheduler import NrScheduler

HIDDEN = 6
#: The two networks, and how many outputs each has.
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
    claim: _Network
    block: _Network
    has_tastes: bool
    features: Features
    tried: np.ndarray  # (B, K, G): how much each group and its neighbours were used of late
    keenest: np.ndarray  # (2, G): the two highest bids for each group, in dB
    offsets_db: np.ndarray  # (K,): what turns each user's SNRs into its bids
    outness: np.ndarray  # (G,): each group's squared distance from the middle, in bands
    widths: np.ndarray  # (G,): and its share of a full group


class Corrected(NrScheduler):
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
        super().__init__(rule, scenario, rngs, "belief", "nominal", reuse, **options)
        networks = _Network.of(weights, "claim"), _Network.of(weights, "block")
        has_tastes = np.shape(weights["claim.second"])[-1] == _ALL_OUTPUTS
        self._features, self._tried = Features.blank(self.link), np.zeros_like(self.plan.snr_db)
        g, widths = scenario.n_groups, group_widths(scenario).astype(float)
        rooms = self._features, self._tried, np.zeros((2, g)), np.zeros(scenario.n_users)
        places = ((np.arange(g) + 0.5) / g - 0.5) ** 2, widths / widths[0]
        self._work = Packed(_Work._make((*networks, has_tastes, *rooms, *places)))

    def restart(self, row: int) -> None:
        super().restart(row)
        self._features.restart(row, self.link)
        self._tried[row] = 0.0

    def act(self, observations: np.ndarray) -> NrAllocation:
        self.listen(observations)
        common, users, by_rate = self.link.common.words, self.heard.users, self.rule.by_rate
        self.link.long_run(self._features.long_run)
        describe_users(common, by_rate, users, self._features[:])
        _correct_claims(common, self._work.words, by_rate)
        self.rule.share_out(self.heard)
        _correct_blocks(common, self._work.words, self.alone, users)
        self.link.choose_mcs(self.heard)
        return self.allocation()


@inlined
def _run(radio: Radio, network: _Network, e: int, features: np.ndarray) -> None:
    """Leave the outputs of episode e's ``network`` in its ``out``."""
    first, second = network.first[e % len(network.first)], network.second[e % len(network.second)]
    inputs, units = features[BIAS if radio.cell.traffic == NO_PACKETS else 0 :], network.units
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
def _find_keenest(by_rate: bool, e: int, plan: Plan, work: _Work) -> None:
    first, second = work.keenest[0], work.keenest[1]
    for g in range(len(first)):
        first[g] = second[g] = -20.0
    for k in range(len(work.offsets_db)):
        if plan.claims[e, k].priority > 0:
            snr_db = plan.snr_db[e, k]
            offset_db = _bid_offset_db(by_rate, work.features.values[e, k], snr_db)
            work.offsets_db[k] = offset_db
            for g in range(len(first)):
                bid, top = snr_db[g] + offset_db, first[g]
                first[g], second[g] = max(top, bid), max(second[g], min(top, bid))


@spliced
def _lean(e: int, k: int, plan: Plan, work: _Work) -> None:
    """Tilt a user's choice of groups by the first network's outputs, with no change on average."""
    lean, out, offset_db, total = plan.lean_db[e, k], work.claim.out, work.offsets_db[k], 0.0
    untried, cheap, central, short = out[UNTRIED], out[CHEAP], out[CENTRAL], out[SHORT]
    for g in range(len(lean)):
        first, second = work.keenest[0, g], work.keenest[1, g]
        rival = second if plan.snr_db[e, k, g] + offset_db >= first - 1e-9 else first
        tilt = -2.0 * untried * work.tried[e, k, g] - 0.3 * cheap * rival
        lean[g] = tilt = tilt - 3.0 * central * work.outness[g] - 2.0 * short * work.widths[g]
        total += tilt
    for g in range(len(lean)):
        lean[g] -= total / len(lean)
    plan.claims[e, k].huddle = simd.exp(clip(0.06 * out[ADJACENT], 1.0))


@kernel
def _correct_claims(common: Common, words: Words[_Work], by_rate: bool) -> None:
    (radio, plan), work = opened(common), opened(words)
    out, values = work.claim.out, work.features.values
    for e in range(len(values)):
        if work.has_tastes:
            _find_keenest(by_rate, e, plan, work)
        for k in range(values.shape[1]):
            if plan.claims[e, k].priority > 0:
                _run(radio, work.claim, e, values[e, k])
                adjust(plan.claims[e, k], by_rate, out[0], out[1], out[2], out[3], out[4])
                if work.has_tastes:
                    _lean(e, k, plan, work)


@spliced
def _describe_block(
    radio: Radio, overall_db: float, queued: float, e: int, k: int, plan: Plan, features: Features
) -> None:
    x, snr_db, doubt, count = features.values[e, k], 0.0, 0.0, 0
    for g in range(radio.cell.n_groups):
        own = plan.user[e, g] == k
        snr_db, doubt = snr_db + own * plan.snr_db[e, k, g], doubt + own * plan.doubt_db[e, k, g]
        count += own
    snr_db /= count
    room = look_up(radio.rates, snr_db) * plan.claims[e, k].n_prbs
    x[SHARE] = simd.log(count / radio.cell.n_groups) + 1
    x[GAIN] = (snr_db - features.long_run[e, k, 0]) / 3 - 2 * x[FADE] / 3
    x[BLOCK_DOUBT], x[CONTRAST] = doubt / count / 2 - 1.5, (snr_db - overall_db) / 4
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
def _correct_blocks(common: Common, words: Words[_Work], fill: bool, heard: np.ndarray) -> None:
    (radio, plan), work = opened(common), opened(words)
    out, features = work.block.out, work.features
    for e in range(len(heard)):
        total_db, groups = 0.0, 0
        for g in range(radio.cell.n_groups):
            if plan.user[e, g] >= 0:
                total_db, groups = total_db + plan.snr_db[e, plan.user[e, g], g], groups + 1
        for k in range(heard.shape[1]):
            claim = plan.claims[e, k]
            if claim.n_prbs > 0:
                _describe_block(radio, total_db / groups, heard[e, k].queued, e, k, plan, features)
                _run(radio, work.block, e, features.values[e, k])
                claim.margin_db += out[0]
                plan.power[e, k] = simd.exp(clip(out[1], 12.0) / DB)
            note_block(radio, claim, features.values[e, k])
        fit_budget(radio, fill, heard, e, plan)
        _note_tries(radio.cell.delay, plan.user[e], work.tried[e])


add_released_names(__name__)

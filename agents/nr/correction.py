"""A learned correction to a hand-built policy: two small networks, each run for one user at a time.

The first runs before the groups are given out, and changes the user's claim. The second runs
after, and sets its block's power and how boldly its MCS is chosen. No input depends on the number
of users or groups, so one set of weights serves any cell. With its last layers at zero, the
corrected policy is the hand-built one.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ofdma_gym.nr.allocation import MAX_POWER, NrAllocation
from ofdma_gym.nr.feedback import HeardUser
from ofdma_gym.nr.link.errors import DB
from ofdma_gym.nr.scenario import NrScenario
from ofdma_gym.nr.state import NO_PACKETS
from ofdma_gym.support import simd
from ofdma_gym.support.jit import inlined, kernel

from ..core.policy import Generators
from .links.belief import Belief
from .plan import Plan
from .radio import Radio, look_up
from .scheduler import NrScheduler

#: What the networks read of a user. With a full buffer they read only BIAS to CONTRAST.
(
    EFFORT,  # the logarithm of the share of the time left that its oldest packet needs
    TRIES,  # how many round trips that packet has left
    LAST,  # whether it is too late for a retransmission
    SPARE,  # the round trips that it could wait, if it then had the whole band
    AHEAD,  # the share of its time that the packets with earlier deadlines would take
    HARM,  # how many packets could no longer be in time if it went first
    BACKLOG,  # its queue against its oldest packet
    LOAD,  # the share of the band that all users' traffic would take at its rate
    PRESSURE,  # the efforts of all users whose packets can still be in time
    BIAS,
    LEVEL,  # its mean believed SNR, against what the fastest MCS needs
    PEAK,  # how far its best group is above that mean
    DOUBT,  # the belief's standard deviation on that group
    FADE,  # how far its mean is above its long-run level
    UNKNOWN,  # the standard deviation of that level, which falls as the episode goes on
    RANK,  # its bid under the rule, against the highest
    RIVALS,  # how many users can be served, per group
    BUSY,  # how much it was sent in the last few slots, whose feedback is still to come
    SPEED,  # how much the channel changes over the feedback delay
    # Only the second network reads these, of the user's block:
    SHARE,  # its share of the band
    GAIN,  # its groups' mean SNR against the user's mean
    BLOCK_DOUBT,  # the mean standard deviation of those
    CONTRAST,  # its SNR against that of all the slot's new blocks
    FULLNESS,  # the queue against what the block can carry
    N_FEATURES,
) = range(25)
HIDDEN = 6
#: The two networks, and how many outputs each has.
OUTPUTS = {"claim": 5, "block": 2}


def shapes(has_packets: bool) -> dict[str, tuple[int, int]]:
    """Return the shapes of the weights by name, where traffic ``has_packets`` or not.

    A first layer feeds the hidden units, and also the outputs directly.
    """
    inputs = (SHARE, N_FEATURES) if has_packets else (SHARE - BIAS, FULLNESS - BIAS)
    return {
        f"{name}.{layer}": shape
        for (name, outputs), count in zip(OUTPUTS.items(), inputs, strict=True)
        for layer, shape in (("first", (count, HIDDEN + outputs)), ("second", (HIDDEN, outputs)))
    }


class _Work(NamedTuple):
    features: np.ndarray  # (B, K, N_FEATURES)
    units: np.ndarray  # one network's hidden units, then its outputs
    needs: np.ndarray  # (K, 2): the slots that each oldest packet needs, and those it has left
    long_run: np.ndarray  # (B, K, 2): the belief's long-run level and its deviation, in dB


class Corrected(NrScheduler):
    """A rule on the belief, corrected by the two networks.

    Args:
        rule: The rule that it corrects.
        scenario: The cell.
        rngs: A generator for each episode.
        weights: Arrays of ``shapes``. With a first axis of B, each episode has its own.
        **options: The options of the rule and of the belief.
    """

    link: Belief

    def __init__(
        self,
        rule: str,
        scenario: NrScenario,
        rngs: Generators,
        weights: Mapping[str, np.ndarray],
        **options: float,
    ) -> None:
        super().__init__(rule, scenario, rngs, "belief", **options)
        sizes = shapes(scenario.has_packets).items()
        layers = [np.array(weights[name], float).reshape(-1, *shape) for name, shape in sizes]
        self._claim, self._block = (layers[0], layers[1]), (layers[2], layers[3])
        users = self.plan.claims.shape
        rooms = ((*users, N_FEATURES), (HIDDEN + OUTPUTS["claim"],), (users[1], 2), (*users, 2))
        self._work = _Work._make(np.zeros(shape) for shape in rooms)
        self._work.features[..., BIAS] = 1.0
        self._work.features[..., SPEED] = np.clip(
            np.log(self.link.forgetting() + 1e-9) / 3 + 1, -1, 1
        )

    def restart(self, row: int) -> None:
        super().restart(row)
        self._work.features[row, :, BUSY] = 0.0

    def act(self, observations: np.ndarray) -> NrAllocation:
        self.listen(observations)
        radio, users = self.link.radio, self.heard.users
        self.link.long_run(self._work.long_run)
        _correct_claims(radio, self._claim, self.rule.by_rate, users, self.plan, self._work)
        self.rule.share_out(self.heard)
        _correct_blocks(radio, self._block, users, self.plan, self._work)
        self.link.choose_mcs(self.heard)
        return self.allocation()


@inlined
def _clip(value: float, bound: float) -> float:
    return min(max(value, -bound), bound)


@inlined
def _first_feature(radio: Radio) -> int:
    return BIAS if radio.cell.traffic == NO_PACKETS else 0


@inlined
def _run(
    layers: tuple[np.ndarray, np.ndarray], e: int, inputs: np.ndarray, units: np.ndarray
) -> None:
    """Leave the outputs of episode e's network in ``units``, after the hidden ones."""
    first, second = layers[0][e % len(layers[0])], layers[1][e % len(layers[1])]
    for j in range(first.shape[1]):
        total = 0.0
        for i in range(len(first)):
            total += inputs[i] * first[i, j]
        units[j] = total
    for h in range(HIDDEN):
        active = units[h] / math.sqrt(1.0 + units[h] * units[h])
        for j in range(second.shape[1]):
            units[HIDDEN + j] += active * second[h, j]


@inlined
def _describe(radio: Radio, own: HeardUser, e: int, k: int, plan: Plan, work: _Work) -> float:
    """Fill in the features that concern one user alone, and its needs; return its best rate."""
    cell, x, snr_db = radio.cell, work.features[e, k], plan.snr_db[e, k]
    mean, best = simd.total(snr_db) / len(snr_db), 0
    for g in range(len(snr_db)):
        best = g if snr_db[g] > snr_db[best] else best
    x[LEVEL] = _clip((mean - radio.link.centre_db[-1, -1]) / 8 + 1, 2.5)
    x[PEAK], x[DOUBT] = (snr_db[best] - mean) / 3, plan.doubt_db[e, k, best] / 2 - 1.5
    x[FADE], x[UNKNOWN] = (mean - work.long_run[e, k, 0]) / 2, work.long_run[e, k, 1] / 2 - 1
    if cell.traffic != NO_PACKETS:
        capacity, left = look_up(radio.rates, mean) * cell.n_prbs, cell.deadline - own.oldest_age
        needed, left = own.oldest_bits / capacity, max(left, 1)
        work.needs[k, 0], work.needs[k, 1] = needed, left
        offered = cell.packets_per_slot * cell.packet_bits * plan.snr_db.shape[1]
        x[EFFORT] = _clip(simd.log(needed / left) + 1, 3.0)
        x[TRIES], x[LAST] = min(left / cell.delay, 5.0) / 1.5 - 2, 2.0 * (left <= cell.delay)
        x[SPARE] = _clip((left - needed) / cell.delay - 1.5, 1.5)
        x[BACKLOG] = min(simd.log(own.queued / own.oldest_bits), 3.0) / 2
        x[LOAD] = _clip(simd.log(offered / capacity), 2.0)
    return look_up(radio.rates, snr_db[best])


@inlined
def _compare(claims: np.ndarray, needs: np.ndarray, k: int, x: np.ndarray) -> None:
    """Fill in the features that set user k's oldest packet against those that can be in time."""
    ahead = harm = pressure = 0.0
    for j in range(len(claims)):
        needed, left = needs[j, 0], needs[j, 1]
        if claims[j].priority > 0 and needed < left:
            pressure += needed / left
            if j != k:
                ahead += needed * (left < needs[k, 1])
                harm += min(max(1.3 * (needed + needs[k, 0]) / left - 0.8, 0.0) * 2, 1.0)
    x[AHEAD], x[HARM] = min(2 * ahead / needs[k, 1], 3.0), min(harm, 3.0)
    x[PRESSURE] = min(2 * pressure, 4.0) - 1.5


@kernel
def _correct_claims(
    radio: Radio,
    layers: tuple[np.ndarray, np.ndarray],
    by_rate: bool,
    heard: np.ndarray,
    plan: Plan,
    work: _Work,
) -> None:
    out, unit = work.units[HIDDEN:], 0.15 if by_rate else 1.5  # bids by rate lie closer together
    first = _first_feature(radio)
    for e in range(len(heard)):
        claims, features, rivals, top = plan.claims[e], work.features[e], 0, -np.inf
        for k in range(len(claims)):
            if claims[k].priority > 0:
                rate = _describe(radio, heard[e, k], e, k, plan, work)
                features[k, RANK] = simd.log(claims[k].priority * (rate if by_rate else 1.0))
                rivals, top = rivals + 1, max(top, features[k, RANK])
        for k in range(len(claims)):
            claim, x = claims[k], features[k]
            if claim.priority > 0:
                x[RANK] = max(x[RANK] - top, -3.0)
                if radio.cell.traffic != NO_PACKETS:
                    _compare(claims, work.needs, k, x)
                x[RIVALS] = _clip(simd.log(rivals / radio.cell.n_groups) + 1, 3.0)
                _run(layers, e, x[first:], work.units)
                claim.priority *= simd.exp(_clip(unit * out[0], 20.0))
                claim.opening = simd.exp(_clip(2 * unit * out[4], 20.0))
                claim.shrink = min(
                    claim.shrink * simd.exp(_clip(out[1] * (0.04 if by_rate else 0.15), 5.0)), 1.0
                )
                claim.wanted *= simd.exp(0.5 * _clip(out[2], 10.0))
                claim.bonus += 0.5 * out[3]


@kernel
def _correct_blocks(
    radio: Radio, layers: tuple[np.ndarray, np.ndarray], heard: np.ndarray, plan: Plan, work: _Work
) -> None:
    cell, out = radio.cell, work.units[HIDDEN:]
    first = _first_feature(radio)
    for e in range(len(heard)):
        claims, features, overall, groups = plan.claims[e], work.features[e], 0.0, 0
        left, wanted = 1.0 * cell.n_prbs, 0.0
        for g in range(cell.n_groups):
            if plan.user[e, g] >= 0:
                overall, groups = overall + plan.snr_db[e, plan.user[e, g], g], groups + 1
        for k in range(len(claims)):
            own, claim, x = heard[e, k], claims[k], features[k]
            left -= own.resent * own.power * own.n_prbs
            plan.power[e, k] = 1.0
            if claim.n_prbs > 0:
                snr_db, doubt, count = 0.0, 0.0, 0
                for g in range(cell.n_groups):
                    if plan.user[e, g] == k:
                        snr_db, doubt = (
                            snr_db + plan.snr_db[e, k, g],
                            doubt + plan.doubt_db[e, k, g],
                        )
                        count += 1
                snr_db, room = snr_db / count, look_up(radio.rates, snr_db / count) * claim.n_prbs
                x[SHARE] = simd.log(count / cell.n_groups) + 1
                x[GAIN] = (snr_db - work.long_run[e, k, 0]) / 3 - 2 * x[FADE] / 3
                x[BLOCK_DOUBT], x[CONTRAST] = (
                    doubt / count / 2 - 1.5,
                    (snr_db - overall / groups) / 4,
                )
                x[FULLNESS] = _clip(simd.log(min(own.queued / room, 100.0)), 2.0)
                _run(layers, e, x[first:], work.units)
                claim.margin_db += out[0]
                plan.power[e, k] = simd.exp(_clip(out[1], 12.0) / DB)
                wanted += plan.power[e, k] * claim.n_prbs
            x[BUSY] += (3 * math.sqrt(claim.n_prbs / cell.n_prbs) - x[BUSY]) / (cell.delay + 1)
        for k in range(len(claims)):  # spend what the retransmissions leave
            if claims[k].n_prbs > 0:
                plan.power[e, k] = min(
                    max(plan.power[e, k] * left / wanted, 1 / MAX_POWER), MAX_POWER
                )

"""What sets a scenario apart from any NR carrier. Such a scenario runs, but never in silence."""

import math
from collections.abc import Iterator

from ...core.scenario import BaseScenario
from .own_curves import Points

#: A PRB's width in Hz times a slot's length in seconds, in every numerology of 3GPP TS 38.211.
PRB_HZ_SECONDS = 180.0
MAX_CARRIER_PRBS = 275

_SLOTS_S = [1e-3 / 2**mu for mu in range(7)]
_SUBCARRIERS = 12
_PREFIX_SHARE = 144 / 30720  # of a slot, for one normal cyclic prefix
_MOST_DOPPLER = 0.1  # of the subcarrier spacing; the leak between subcarriers is then −18 dB


def departures(cell: BaseScenario) -> Iterator[str]:
    """Yield a notice for each way in which no NR carrier could be ``cell``."""
    width = PRB_HZ_SECONDS / cell.slot_s
    if cell.subchannel_hz and not _close(cell.subchannel_hz, width):
        yield (
            f"slot_s={cell.slot_s:g} and subchannel_hz={cell.subchannel_hz:g} are not one NR "
            f"numerology: their product must be 180, so throughput is "
            f"{width / cell.subchannel_hz:.3g} times what this band would carry. Set "
            f"subchannel_hz={width:.0f} or slot_s={PRB_HZ_SECONDS / cell.subchannel_hz:g}."
        )
    if not any(_close(cell.slot_s, length) for length in _SLOTS_S):
        yield f"No NR carrier has slot_s={cell.slot_s:g}: a slot is 1 ms, halved up to six times."
    if cell.n_subchannels > MAX_CARRIER_PRBS:
        yield (
            f"No NR carrier is as wide as n_subchannels={cell.n_subchannels}: the most is "
            f"{MAX_CARRIER_PRBS} PRBs."
        )
    prefix_ns = 1e9 * _PREFIX_SHARE * cell.slot_s
    if (cell.delay_spread_ns or 0) > prefix_ns:
        yield (
            f"delay_spread_ns={cell.delay_spread_ns:g} is past the cyclic prefix of "
            f"{prefix_ns:,.0f} ns. Symbols would interfere, which is not simulated."
        )
    if (cell.doppler_hz or 0) > _MOST_DOPPLER * width / _SUBCARRIERS:
        yield (
            f"doppler_hz={cell.doppler_hz:g} is over a tenth of the subcarrier spacing of "
            f"{width / _SUBCARRIERS:,.0f} Hz. Subcarriers would interfere, which is not simulated."
        )


def beyond_shannon(points: Points) -> Iterator[str]:
    """Yield a notice if BLER curves with these ``points`` deliver more than Shannon's limit."""
    for _, efficiency, snr_db, bler, *_ in points:
        if efficiency * (1 - bler) > (limit := math.log2(1 + 10 ** (snr_db / 10))):
            yield (
                f"A curve in mcs delivers {efficiency * (1 - bler):.3g} bits a symbol at "
                f"{snr_db:g} dB, where Shannon's limit is {limit:.3g}. Its SNRs must be per "
                "symbol, not per bit."
            )
            break


def _close(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=1e-3)

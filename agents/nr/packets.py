"""Each packet on record, for an evaluation that asks for it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ofdma_gym.nr.simulator import NrSimulator

#: A packet's record. Times are in seconds. A delay is NaN unless the whole packet was in time.
RECORD = np.dtype(
    [("user", int), ("arrival_s", float), ("bits", int), ("delay_s", float), ("mbps", float)]
)


def records(simulator: NrSimulator, first: np.ndarray, end: np.ndarray) -> Iterator[Any]:
    """Yield the episode and the record of each user's packets from ``first`` up to ``end``.

    A packet's ``mbps`` is its decoded bits over the time to the last of them. While it is
    unfinished, that time runs to the last slot that has been heard of.
    """
    scenario = simulator.scenario
    rings = simulator.state.packets
    heard_slots = simulator.slot - scenario.delay + 1
    for b, k in np.argwhere(first < end):
        episode, cell = divmod(b, scenario.n_cells)
        for packet in rings[b, k, np.arange(first[b, k], end[b, k]) % rings.shape[2]]:
            took = packet.took
            if not simulator.cell.has_deadline and (packet.unsent or packet.in_flight):
                took = heard_slots - packet.arrival
            in_time = packet.decoded == packet.bits and (
                took <= scenario.deadline_slots or not simulator.cell.has_deadline
            )
            if packet.arrival < heard_slots:
                yield (
                    episode,
                    (
                        cell * scenario.n_users + k,
                        packet.arrival * scenario.slot_s,
                        packet.bits,
                        packet.took * scenario.slot_s if in_time else np.nan,
                        packet.decoded / max(took, 1) / scenario.slot_s / 1e6,
                    ),
                )

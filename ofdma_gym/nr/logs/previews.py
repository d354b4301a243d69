"""The NR task's logs and link curves as a run would read them, for ``ofdma-gym inspect``."""

import numpy as np

from ...core.task import Line, Preview
from ..link.functions import block_error_rate
from ..link.own_curves import by_mcs
from ..link.tables import make_link
from .replay import levels_db
from .scenario import ScenarioWithLogs
from .series import Log

_READ_AS = {
    "snr_db": "SNRs in dB",
    "snr": "linear SNRs",
    "cqi": "CQIs, each as the middle of its range of SNRs",
    "bytes": "sizes in bytes",
    "bits": "sizes in bits",
}


def snr_log(scenario: ScenarioWithLogs) -> Preview:
    """Show each user's levels in the SNR log of ``scenario``."""
    log = scenario.read_snr_log()
    rows = []
    lines = []
    for k, (user, levels) in enumerate(zip(log.users, levels_db(scenario), strict=True)):
        times = np.r_[0, user.times[1:], user.duration]
        held = np.diff(times)
        figures = (np.average(levels, weights=held), levels.min(), levels.max())
        spans = (f"{seconds:.4g}" for seconds in (user.duration, np.median(held), held.max()))
        rows.append([str(k), user.name, f"{len(held):,}", *spans, *(f"{x:.1f}" for x in figures)])
        lines.append(Line(f"user {k} ({user.name})", times, np.r_[levels, levels[-1]], "held"))
    header = ["readings", "time (s)", "usual step (s)", "longest (s)", "mean (dB)", "least", "most"]
    caption = "Each level holds until the next. A run adds its channel's fading; awgn has none."
    return Preview(
        _facts(log), ["user", "in the log", *header], rows, caption, lines, "time (s)", "SNR (dB)"
    )


def traffic_log(scenario: ScenarioWithLogs) -> Preview:
    """Show each user's packets in the traffic log of ``scenario``."""
    log = scenario.read_traffic_log()
    rows = []
    lines = []
    for k, user in enumerate(log.users):
        who = "each" if log.is_shared else str(k)
        count = len(user.times)
        sizes = (user.values.sum() / max(count, 1), user.values.max(initial=0))
        figures = (user.duration, log.packets_per_s[k], log.bits_per_s[k] / 1e6)
        cells = [*(f"{x:.4g}" for x in figures), *(f"{bits / 8:,.0f}" for bits in sizes)]
        rows.append([who, user.name, f"{count:,}", *cells])
        label = user.name if log.is_shared else f"user {k} ({user.name})"
        lines.append(Line(label, user.times, user.values / 8, "points"))
    header = ["packets", "time (s)", "packets a second", "load (Mbit/s)", "mean bytes", "most"]
    caption = "Each user starts at a random time of its own, and the log begins again at its end."
    return Preview(
        _facts(log),
        ["user", "in the log", *header],
        rows,
        caption,
        lines,
        "time (s)",
        "size (bytes)",
    )


def mcs(scenario: ScenarioWithLogs) -> Preview:
    """Show the link curves of the user's own in ``scenario``."""
    if isinstance(scenario.mcs, str):
        raise ValueError(f"{scenario.mcs} is built in; name a file or a folder of link curves")
    link = make_link(scenario.mcs, 1)
    rows = []
    lines = []
    for m, curve in enumerate(by_mcs(scenario.mcs)):
        knots = link.knots[m, :, 0]
        points = np.array(curve)
        snr_db = np.linspace(knots[0] - 1, knots[-1] + 2, 200)
        bler = block_error_rate(10 ** (np.r_[snr_db, 200.0][:, None] / 10), m, scenario.mcs)
        floor = f"{bler[-1]:.3g}" if bler[-1] > 1e-9 else "none"
        figures = (f"{link.efficiency[m]:.3f}", f"{len(curve):,}", f"{link.centre_db[1, m]:.2f}")
        rows.append([str(m), f"{curve[0][0]:g}", *figures, floor])
        lines.append(Line(f"MCS {m}", snr_db, bler[:-1], "curve", points[:, 2:4].T))
    header = ["MCS", "in the file", "bits a symbol", "points", "half fail at (dB)", "error floor"]
    caption = "Each curve serves code blocks of any size, and a block fails if any of them does."
    facts = {"Read as": "link curves"}
    return Preview(facts, header, rows, caption, lines, "SNR (dB)", "error rate", logarithmic=True)


def _facts(log: Log) -> dict[str, str]:
    left_out = ", ".join(f"{count:,} {why}" for why, count in log.left_out.items())
    return {
        "Read as": _READ_AS[log.role],
        "Columns": log.columns,
        "Rows left out": left_out or "none",
    }

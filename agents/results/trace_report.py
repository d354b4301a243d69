"""What a trace holds, in words and in a picture, so that a misread file is seen before a run."""

from pathlib import Path

import numpy as np

from ofdma_gym.files.traces import Trace, as_power
from ofdma_gym.support.checks import show

from .file_report import summary
from .tables import Grid

_UNITS = {"linear": "linear power", "db": "dB"}
_MEASURED_SLOTS = 8192
_MEASURED_SUBCHANNELS = 64
_LISTED_USERS = 64
_DRAWN_USERS = 4
_DRAWN_SLOTS = 1000


def time_correlation(trace: Trace, user: int) -> np.ndarray | None:
    """Measure how a user's gains correlate with themselves some slots later.

    The result has each lag from 0 to half of the slots used, averaged over the subchannels, or is
    None if the gains never change. It uses the first 8,192 slots and up to 64 subchannels.
    """
    step = -(-trace.values.shape[2] // _MEASURED_SUBCHANNELS)
    gains = as_power(trace.values[:_MEASURED_SLOTS, user, ::step])
    gains = gains[:, np.ptp(gains, axis=0) > 1e-6 * gains.max(axis=0)]
    if gains.size == 0:
        return None
    gains = gains / gains.max(axis=0)
    spectrum = np.fft.rfft((gains - gains.mean(axis=0)) / gains.std(axis=0), 2 * len(gains), axis=0)
    lags = np.arange(len(gains) // 2 + 1)
    return np.fft.irfft(np.mean(np.abs(spectrum) ** 2, axis=1))[lags] / (len(gains) - lags)


def describe(trace: Trace) -> str:
    """Return how ``trace`` was read, a table of its users, and notes on what looks wrong."""
    slots, users, subchannels = trace.values.shape
    source = trace.source
    axes = ", ".join(axis or "1" for axis in source.axes)
    part = f" (slots {trace.slots[0]:,} to {trace.slots[-1]:,} of the file)" if trace.slots else ""
    name = f"{show(source.name)} " if source.name else ""
    facts = {
        "File": trace.path,
        "Array": f"{name}{source.shape}, read as ({axes})",
        "Sizes": f"{_count(slots, 'slot')}{part}, {_count(users, 'user')}, "
        f"{_count(subchannels, 'subchannel')}",
        "Unit": f"{_UNITS.get(source.unit, source.unit)}, since {source.reason}",
    }
    rows = [
        [str(user), f"{_db(trace.user_means[user]):.1f}", *_speed(time_correlation(trace, user))]
        for user in range(min(users, _LISTED_USERS))
    ]
    header = ["user", "mean gain (dB)", "correlation after 1 slot", "slots until it is 0.5"]
    caption = (
        f"The mean gain of all users is {_db(trace.user_means.mean()):.1f} dB. "
        "A run scales it to 0 dB unless normalize_trace is false."
    )
    return summary(facts, Grid(header, rows, caption), _notes(trace))


def _count(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'s' * (number != 1)}"


@np.errstate(divide="ignore")
def _db(gains: np.ndarray) -> np.ndarray:
    return 10 * np.log10(gains)


def _speed(correlation: np.ndarray | None) -> list[str]:
    if correlation is None:
        return ["constant", "never"]
    below = np.flatnonzero(correlation <= 0.5)
    return [
        f"{correlation[1]:.3f}",
        f"{below[0]:,}" if len(below) else f"over {len(correlation) - 1:,}",
    ]


def _notes(trace: Trace) -> list[str]:
    slots, users, subchannels = trace.values.shape
    notes = []
    if users > _LISTED_USERS:
        notes.append(f"The table shows the first {_LISTED_USERS} users.")
    if users > subchannels > 1 or slots < users:
        notes.append("Note: that is many users. If the axes are in another order, set trace_axes.")
    step = -(-trace.values.size // 2**22)
    gains = as_power(trace.values[::step])
    if silent := np.mean(~gains.any(axis=(1, 2))):
        notes.append(
            f"Note: {silent:.1%} of the slots have no gain at all. If they only pad the end of a "
            "capture, leave them out with trace_range."
        )
    power = np.sort(gains.sum(axis=(0, 1)))[::-1]
    few = subchannels // 20
    if few and power[:few].sum() > 0.5 * power.sum():
        notes.append(
            f"Note: {few} of the {subchannels} subchannels hold "
            f"{power[:few].sum() / power.sum():.0%} of the power, and will decide the scores. "
            "If they are a capture's guard or DC subcarriers, remove them."
        )
    return notes


def draw(trace: Trace, path: Path) -> None:
    """Draw the first users' gains in ``trace`` over its first slots, and save them to ``path``."""
    from matplotlib.ticker import MaxNLocator

    from ..support import plotting

    gains = _db(as_power(trace.values[:_DRAWN_SLOTS, :_DRAWN_USERS]))
    heard = gains[np.isfinite(gains)]
    low, high = np.percentile(heard, [1, 99.9]) if heard.size else (0, 1)
    users = gains.shape[1]
    first = trace.slots.start if trace.slots else 0
    extent = (first - 0.5, first + len(gains) - 0.5, -0.5, gains.shape[2] - 0.5)
    figure = plotting.new_figure(1.6 + 1.5 * users)
    panels = figure.subplots(users, sharex=True, squeeze=False)[:, 0]
    for user, axes in enumerate(panels):
        image = axes.imshow(
            gains[:, user].T.clip(low, high),
            aspect="auto",
            origin="lower",
            extent=extent,
            clim=(low, high),
            interpolation="nearest",
        )
        axes.set(ylabel="subchannel", title=f"user {user}")
        axes.yaxis.set_major_locator(MaxNLocator(4, integer=True, min_n_ticks=1))
    panels[-1].set_xlabel("slot")
    figure.colorbar(image, ax=list(panels), label="gain (dB)")
    figure.suptitle(plotting.literal(Path(trace.path).name))
    plotting.save(figure, path)

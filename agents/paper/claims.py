"""The paper's claims, beside what the reproduced figures measure."""

from collections.abc import Callable, Mapping

from ..acknak.scoring import Result
from ..core.intervals import plus_minus, ratio_interval
from ..results.captions import caption, protocol_notes
from ..results.sweep_files import Sweep
from ..results.tables import Grid


def _greedy(sweep: Sweep) -> dict[float, Result]:
    """Return greedy's results by the value on the figure's x axis."""
    return {next(iter(p.values.values())): p.results["greedy"] for p in sweep.points}


def _over_fp_rus(sweep: Sweep, *alphas: float) -> str:
    results = {point.values["alpha"]: point.results for point in sweep.points}
    pairs = (
        [results[a][name].episodes["goodput"] for name in ("greedy", "fp-rus")] for a in alphas
    )
    return ", ".join(plus_minus(*ratio_interval(*pair), percent=True) for pair in pairs)


def _of_cgg(sweep: Sweep) -> str:
    return str(_greedy(sweep)[1e-4].figures()["share of CGG"])


def _gain(sweep: Sweep, *places: float) -> str:
    return ", ".join(str(_greedy(sweep)[x].figures()["share of gain"]) for x in places)


def _gain_range(sweep: Sweep) -> str:
    shares = [r.share_of_gain for r in _greedy(sweep).values() if r.share_of_gain is not None]
    return f"{min(shares):.1%} to {max(shares):.1%}" if shares else ""


def _saturation(sweep: Sweep) -> str:
    return ", ".join(f"{_greedy(sweep)[k].goodput:.1f}" for k in (8, 16, 32, 48))


def _worst(sweep: Sweep, bound: str) -> str:
    return f"{max(r.episodes[bound].mean() / r.goodput for r in _greedy(sweep).values()):.4%}"


_CLAIMS: list[tuple[str, str, str, Callable[[Sweep], str]]] = [
    ("alpha", "greedy / CGG at α = 1e-4", "92%", _of_cgg),
    ("alpha", "greedy / FP-RUS at α = 1e-4", "170%", lambda s: _over_fp_rus(s, 1e-4)),
    (
        "alpha",
        "the same at α = 0.1, 0.5, 1",
        "tends to 100%",
        lambda s: _over_fp_rus(s, 0.1, 0.5, 1),
    ),
    ("subchannels", "share of the gain across N, fixed SNR", "about 80%", _gain_range),
    ("subchannels-fixed-power", "the same at fixed power", "about 80%", _gain_range),
    ("particles", "share of the gain at S = 5", "a good part", lambda s: _gain(s, 5)),
    ("particles", "the same at S = 30, 50, 100", "little more", lambda s: _gain(s, 30, 50, 100)),
    ("users", "goodput at K = 8, 16, 32, 48", "saturates", _saturation),
    (
        "snr",
        "largest mean gap bound / goodput",
        "at most 0.0025%",
        lambda s: _worst(s, "gap_bound"),
    ),
    ("snr", "the same for the duality gap", "", lambda s: _worst(s, "duality_gap")),
]


def claims_table(sweeps: Mapping[str, Sweep]) -> Grid:
    """Lay out the claims that the given figures bear on."""
    rows = [[what, paper, ours(sweeps[f])] for f, what, paper, ours in _CLAIMS if f in sweeps]
    header = ["claim", "paper", "measured"]
    if not rows:
        return Grid(header, rows)
    protocol = next(sweeps[figure].protocol for figure, *_ in _CLAIMS if figure in sweeps)
    about = caption("± 95% intervals; CGG is a genie", "paper, changed as each row says", protocol)
    return Grid(header, rows, about, tuple(protocol_notes(protocol)))

"""Plot greedy, the optimal controller and CGG on the preset tiny, and print their values."""

import argparse
from pathlib import Path

import numpy as np

from ofdma_agents.acknak.optimal.values import Ordering, ordering
from ofdma_agents.results.tables import Grid, to_text
from ofdma_agents.support import plotting
from ofdma_gym import make_scenario

AXES = {
    "alpha": ("fading rate α, at 10 dB", [1e-4, 3e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1, 0.2, 0.5]),
    "snr_db": ("SNR (dB), at α = 0.01", [-5, -2.5, 0, 2.5, 5, 7.5, 10, 12.5, 15, 17.5, 20]),
}
LOOKS = plotting.styles(Ordering._fields)
LOOKS["optimal"] |= {"markerfacecolor": "none", "markersize": 8}
LOOKS["greedy"] = LOOKS["greedy"] | {"markersize": 3, "linestyle": ":", "zorder": 3}


def main() -> None:
    """Solve every point, and write the figure."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path, help="the picture to write")
    parser.add_argument("--slots", type=int, default=8, help="the episode's length")
    args = parser.parse_args()
    figure, rows = plotting.new_figure(5.4), []
    panels = figure.subplots(2, 2, sharex="col", height_ratios=[2, 1])
    for (top, bottom), (field, (label, points)) in zip(panels.T, AXES.items(), strict=True):
        values = np.array(
            [ordering(make_scenario("tiny", **{field: x}), args.slots) for x in points]
        )
        greedy, optimal, cgg = values.T
        own = 100 * (optimal - greedy) / (cgg - greedy)
        for name, curve in (("cgg", cgg), ("optimal", optimal), ("greedy", greedy)):
            top.plot(points, curve, label=name, **LOOKS[name])
        bottom.plot(points, own, color="black", marker=".")
        bottom.set(xlabel=label, xscale="log" if field == "alpha" else "linear", ylim=(0, None))
        for x, three, share in zip(points, values, own, strict=True):
            rows.append([f"{field}={x:g}", *(f"{v:.4f}" for v in three), f"{share:.2f}%"])
    for axes in panels.flat:
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
    panels[0, 0].set_ylabel(plotting.GOODPUT_LABEL)
    panels[1, 0].set_ylabel("greedy's own share\nof its gap to CGG (%)")
    panels[0, 1].legend(frameon=False)
    plotting.save(figure, args.out)
    print(to_text(Grid(["point", *Ordering._fields, "greedy's own"], rows)))


if __name__ == "__main__":
    main()

"""Plot the network's large-scale model over the range of 3GPP's calibration.

Usage: python benchmarks/network/calibration.py docs/images/network-calibration.png
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2]))

from ofdma_agents.support import plotting
from tests.helpers.calibration import curves

DEPLOYMENTS = {"uma": "urban macro", "umi": "urban micro"}
MEASURES = {"coupling_gain_db": "coupling gain (dB)", "sinr_db": "SINR (dB)", "sir_db": "SIR (dB)"}

if __name__ == "__main__":
    figure = plotting.new_figure(4.8)
    panels = figure.subplots(2, 3, sharex="col", sharey=True)
    for row, (deployment, title) in zip(panels, DEPLOYMENTS.items(), strict=True):
        row[0].set_ylabel(f"{title}: percentile")
        for axes, (measure, own) in zip(row, curves(deployment).items(), strict=True):
            ours, levels = own["ours"], own["percentile"]
            inside = ((own["min"] <= ours) & (ours <= own["max"])).sum()
            print(deployment, measure, inside, "inside;", f"{abs(ours - own['mean']).max():.2f} dB")
            band = axes.fill_betweenx(levels, own["min"], own["max"], color="#A6D4F0")
            (line,) = axes.plot(ours, levels, color="#D55E00", lw=0.8, marker="o", markersize=1.8)
            axes.grid(alpha=0.25)
            axes.spines[["top", "right"]].set_visible(False)
    for axes, label in zip(panels[1], MEASURES.values(), strict=True):
        axes.set_xlabel(label)
    names = ["the range of 21 companies' results", "ofdma-gym"]
    figure.legend([band, line], names, loc="outside upper center", ncols=2, frameon=False)
    plotting.save(figure, Path(sys.argv[1]))

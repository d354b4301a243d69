"""Plot how the NR policies' lead fades with speed, and what CQI reports are worth.

Usage: python benchmarks/nr/doppler_and_cqi.py docs/images/nr-doppler-cqi.png
"""

import sys
from pathlib import Path

from ofdma_agents import sweep
from ofdma_agents.results.sweep_plot import draw_curves
from ofdma_agents.support import plotting

POLICIES, EPISODES = ["pf:link=causal-genie", "learned", "pf:link=belief", "pf"], 50
PANELS = {
    "doppler_hz": ("Doppler shift (Hz), with no reports", [2, 5, 10, 20, 40, 70, 140, 280]),
    "cqi_period": ("slots between CQI reports, at 10 Hz", [2, 5, 10, 20, 40, 80, 200]),
}

if __name__ == "__main__":
    figure = plotting.new_figure(6.4)
    for axes, (name, (label, values)) in zip(figure.subplots(2), PANELS.items(), strict=True):
        results = sweep(POLICIES, {name: values}, "nr-full-buffer", episodes=EPISODES)
        print(results)
        draw_curves(axes, results.points, name, "score")
        axes.set_xticks(values, map(str, values))
        axes.minorticks_off()
        plotting.finish(axes, label, "score (Mbit/s)")
    plotting.save(figure, Path(sys.argv[1]))

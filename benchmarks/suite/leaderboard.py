"""Score entries of the benchmark's leaderboard, and draw the baseline's learning curves.

Usage: python benchmarks/suite/leaderboard.py [ENTRY ...]

Each result goes to benchmarks/results/benchmark, from which benchmarks/tables.py writes the tables.
"""

import os
import sys
from pathlib import Path

import numpy as np

from ofdma_agents import BENCHMARK_TASKS, benchmark
from ofdma_agents.support import plotting
from ofdma_gym.files import write_json

ROOT = Path(__file__).resolve().parents[2]
BASELINE = Path("benchmarks/suite/baseline")
ENTRIES = {
    "gru": BASELINE / "gru",
    "no-gru": BASELINE / "none",
    "olla": dict.fromkeys(BENCHMARK_TASKS, "pf") | {"paper": "olla", "xr": "least-work"},
    "best-rule": {
        "link": "pf:link=belief",
        "paper": "optimistic",
        "full-buffer": "pf:link=belief,power=full",
        "xr": "least-work:link=belief",
        "tdd": "pf:link=belief,power=full",
        "network": "pf:link=belief",
    },
    "learned": "learned",
}


def draw_curves() -> None:
    """Draw each training run's score against its steps, with a panel for each task."""
    figure = plotting.new_figure(height=5)
    for axes, task in zip(figure.subplots(2, 3, sharex=True).flat, BENCHMARK_TASKS, strict=True):
        for name, style in plotting.styles(["gru", "no-gru"]).items():
            for path in sorted(Path(ENTRIES[name], task).glob("*.csv")):
                steps, scores = np.loadtxt(path, delimiter=",", skiprows=1, unpack=True)
                axes.plot(steps / 1e6, scores, label=name * (path.stem == "seed-0"), **style)
        axes.set_title(task)
    axes.legend()
    figure.supxlabel("millions of rows' steps")
    figure.supylabel("the task's score")
    plotting.save(figure, Path("docs/images/benchmark-curves.png"))


if __name__ == "__main__":
    os.chdir(ROOT)  # so that no result holds an absolute path
    for entry in sys.argv[1:] or ENTRIES:
        result = benchmark(ENTRIES[entry], progress=True)
        print(result)
        write_json(f"benchmarks/results/benchmark/{entry}.json", result.to_dict(), indent=None)
    draw_curves()

"""Run examples/nr_ppo.py on three seeds and both presets; print its leads and draw its curves.

Usage: python benchmarks/nr/stock_ppo.py FOLDER

A run whose record is in the folder already is not made again.
"""

import contextlib
import json
import os
import runpy
import sys
import time
from pathlib import Path

from matplotlib.figure import Figure

from ofdma_agents import evaluate
from ofdma_agents.core.intervals import plus_minus, ratio_interval
from ofdma_agents.results.tables import Grid, to_text

ROOT = Path(__file__).resolve().parents[2]
PRESETS = {"nr-full-buffer": "geometric-mean throughput (Mbit/s)", "nr-xr": "frames in time (%)"}
SEEDS, STEPS, CURVE_EPISODES = (1, 2, 3), 10_000_000, 75


def measure(preset: str, seed: int) -> dict:
    """Return one run's row of the table, and its curve."""
    sys.argv, began = ["nr_ppo.py", str(STEPS), preset, str(seed)], time.process_time()
    with contextlib.redirect_stdout(sys.stderr):
        run = runpy.run_path(str(ROOT / "examples" / "nr_ppo.py"))
    minutes, results, rule = (time.process_time() - began) / 60, run["results"], run["rule"]
    trained = results["PPO"].per_episode()
    leads = (ratio_interval(trained, results[name].per_episode()) for name in ("untrained", rule))
    row = [preset, str(seed), f"{minutes:.1f}", f"{results['PPO'].score:.2f}"]
    files = {p.stem.split("_")[1]: f"{p}:trust=true" for p in Path(run["folder"]).glob("*.zip")}
    files[str(run["model"].num_timesteps)] = run["model"]
    along = evaluate(files | {"rule": rule}, preset, CURVE_EPISODES, workers=1)
    return {
        "row": row + [plus_minus(*lead, percent=True) for lead in leads],
        "curve": sorted((int(steps), along[steps].score) for steps in files),
        "rule": [rule, along["rule"].score],
    }


def record(preset: str, seed: int) -> dict:
    """Return what ``measure`` does, from the folder if it is there."""
    path = Path(f"{preset}-seed-{seed}.json")
    if not path.exists():
        path.write_text(json.dumps(measure(preset, seed)))
    return json.loads(path.read_text())


if __name__ == "__main__":
    os.makedirs(sys.argv[1], exist_ok=True)
    os.chdir(sys.argv[1])
    runs = {(preset, seed): record(preset, seed) for seed in SEEDS for preset in PRESETS}
    header = ["preset", "seed", "minutes", "score", "over its start", "over the rule"]
    print(to_text(Grid(header, sorted(run["row"] for run in runs.values()), "")))
    figure = Figure(figsize=(9, 3.2), layout="constrained")
    for axes, (preset, score) in zip(figure.subplots(1, 2), PRESETS.items(), strict=True):
        for seed in SEEDS:
            steps, scores = zip(*runs[preset, seed]["curve"], strict=True)
            axes.plot([s / 1e6 for s in steps], scores, marker=".", label=f"PPO, seed {seed}")
        rule, level = runs[preset, SEEDS[0]]["rule"]
        axes.axhline(level, color="black", linestyle="--", label=rule)
        axes.set(title=preset, xlabel="millions of users' steps", ylabel=score)
        axes.legend(fontsize="small")
    figure.savefig("stock-ppo.png", dpi=110)

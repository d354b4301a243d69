"""Train a tracker on a trace with sudden blockage, and score it on the part that was held out.

Usage: python benchmarks/nr/blockage.py FOLDER

The trace is the preset's fading, in which each user loses 15 dB for a quarter of the time, in
spells of 50 slots on average. Each estimator gets the best of a few options on the training part.
"""

import sys
from pathlib import Path

import numpy as np

from ofdma_agents import evaluate, train
from ofdma_agents.core.intervals import plus_minus, ratio_interval
from ofdma_agents.results.tables import Grid, to_text
from ofdma_gym import NrScenario
from ofdma_gym.nr.simulator import NrSimulator

SLOTS, LOSS_DB, SPELL, SHARE = 30_000, 15, 50, 0.25
MARGINS = [f"margin_db={db},bonus={bonus}" for db in (-2, -1.5, -1) for bonus in (-1, -0.5, 0)]
STEPS = [f"step_db={db},target={target}" for db in (0.5, 0.75, 1.5) for target in (0.2, 0.3, 0.4)]


def write_trace(path: Path) -> None:
    """Save the (slots, subchannels, users) gains."""
    rng, simulator = np.random.default_rng(0), NrSimulator(NrScenario(), 1, SLOTS)
    simulator.reset([rng])
    blocked, gains = np.zeros(simulator.scenario.n_users, bool), []
    for _ in range(SLOTS):
        blocked ^= rng.random(len(blocked)) < np.where(blocked, 1, SHARE / (1 - SHARE)) / SPELL
        gains.append(simulator.channel.gains(0)[0] * 10 ** (-LOSS_DB * blocked / 10))
        simulator.channel.advance()
    np.save(path, np.array(gains, np.float32))


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    write_trace(folder / "blockage.npy")
    cell = NrScenario(
        channel="trace", trace=str(folder / "blockage.npy"), trace_axes="slot,subchannel,user"
    )
    tracker = folder / "tracker"
    train(
        tracker,
        cell,
        method="tracker",
        steps=960_000,
        checkpoint_every=320_000,
        resume=tracker.exists(),
    )
    best = {}
    for link, options in {"olla": STEPS, "belief": MARGINS, str(tracker): MARGINS}.items():
        names = [f"pf:link={link},{own}" for own in options]
        tried = evaluate(names, cell.replace(trace_range=(0, 0.8)), 25, seed=1000, workers=1)
        best[Path(link).name] = next(iter(tried.ranked()))
    print(best, file=sys.stderr)
    policies = best | {"shipped tracker": "pf:link=learned", "untuned belief": "pf:link=belief"}
    results = evaluate(policies, cell.replace(trace_range=(0.8, 1)), 100, workers=1)
    belief = results["belief"].per_episode()
    rows = [
        [
            name,
            plus_minus(result.score, result.score_ci95),
            plus_minus(*ratio_interval(result.per_episode(), belief), percent=True),
        ]
        for name, result in results.items()
    ]
    print(to_text(Grid(["policy", "score", "share of the tuned belief"], rows, "")))

"""Print `learned` over the best hand-built policy, on NR cells that neither was tuned for.

For each cell, every hand-built policy of the leaderboard that sees no channel plays some tuning
episodes. The best two then meet `learned` on the reported seed, and the better of them counts.
"""

from typing import Any

from ofdma_agents import evaluate
from ofdma_agents.core.intervals import plus_minus, ratio_interval
from ofdma_agents.results.tables import Grid, to_text
from ofdma_agents.suites import suite_of
from ofdma_gym import make_scenario

EPISODES, TUNING_EPISODES, TUNING_SEED = 75, 10, 1000
CELLS: dict[str, list[dict[str, Any]]] = {
    "nr-full-buffer": [
        {"n_users": 2},
        {"n_users": 24},
        {"delay_spread_ns": 10},
        {"delay_spread_ns": 1000},
        {"doppler_hz": 1},
        {"doppler_hz": 70},
        {"doppler_hz": 250},
        {"cqi_period": 1},
        {"cqi_period": 5},
        {"cqi_period": 40},
        {"snr_db": 3},
        {"snr_db": 26, "mcs": "nr-256qam"},
        {"channel": "tdl-c", "n_subchannels": 106, "group_size": 8},
    ],
    "nr-xr": [
        {"n_users": 3, "rate_mbps": 10},
        {"n_users": 20, "rate_mbps": 1.5},
        {"delay_spread_ns": 1000},
        {"doppler_hz": 1},
        {"doppler_hz": 250},
        {"cqi_period": 1},
        {"cqi_period": 5},
        {"cqi_period": 40},
        {"rate_mbps": 1.5},
        {"rate_mbps": 8},
        {"deadline_s": 0.003},
        {"deadline_s": 0.04},
    ],
    "nr-ftp": [{"packet_bytes": 500}, {"packet_bytes": 20_000, "deadline_s": 0.03}],
}


def compare(preset: str, fields: dict[str, Any]) -> tuple[float, list[str]]:
    """Return one cell's ratio, and its row."""
    cell = make_scenario(preset, **fields)
    blind = [
        name
        for name in suite_of(cell).leaderboard(cell)
        if "genie" not in name and "learned" not in name
    ]
    finalists = list(evaluate(blind, cell, TUNING_EPISODES, seed=TUNING_SEED, workers=1).ranked())[
        :2
    ]
    results = evaluate(["learned", *finalists], cell, EPISODES, workers=1)
    best = max(finalists, key=lambda name: results[name].score)
    ratio, interval = ratio_interval(*(results[n].per_episode("score") for n in ("learned", best)))
    changes = ", ".join(f"{name}={value}" for name, value in fields.items())
    scores = (f"{results[name].score:.2f}" for name in (best, "learned"))
    return ratio or 0, [f"{preset}, {changes}", best, *scores, plus_minus(ratio, interval, True)]


if __name__ == "__main__":
    compared = [compare(preset, fields) for preset in CELLS for fields in CELLS[preset]]
    header, worst = ["cell", "best hand-built", "its score", "learned", "ratio"], min(compared)[1]
    caption = f"The worst case is {worst[-1]}, on {worst[0]}."
    print(to_text(Grid(header, [row for _, row in compared], caption)))

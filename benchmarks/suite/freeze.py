"""Derive version 1 of the benchmark: its cells, its episodes, and the scores of 0 and 100 points.

Usage: python benchmarks/suite/freeze.py [TASK ...]

The file that it writes is frozen: any change is a new version. The blind policy of a 5G task sends
one MCS to all. It is the best such policy on the task's own cell, on other episodes than the
benchmark's, and it plays the held-out cells as it is.
"""

import itertools
import json
import sys
from pathlib import Path

from ofdma_agents import benchmarking, evaluate
from ofdma_agents.nr.leaders import start_rule
from ofdma_gym import make_scenario
from ofdma_gym.files import write_json

FILE = Path(benchmarking.__file__).with_name("v1.json")
SEED, TUNING_SEED = 20261225, 1000
OTHER_CHANNEL = {"channel": "tdl-c", "delay_spread_ns": 200, "doppler_hz": 20}
#: Each task's preset, its episodes, and what its two held-out cells change.
TASKS = {
    "link": ("nr-link", 200, {"doppler_hz": 25}, {"channel": "tdl-c", "snr_db": 12}),
    "paper": ("paper", 50, {"alpha": 0.005}, {"n_subchannels": 12}),
    "full-buffer": ("nr-full-buffer", 50, OTHER_CHANNEL, {"n_users": 12}),
    "xr": ("nr-xr", 100, OTHER_CHANNEL, {"rate_mbps": 3}),
    "tdd": ("nr-tdd", 50, {"tdd": "DDDDDDDSUU", "special_symbols": 6}, {"cqi_period": 80}),
    "network": ("network-full-buffer", 10, {"deployment": "umi"}, {"n_users": 6}),
}


def best_blind(preset: str, episodes: int) -> str:
    """Return the best rule with one MCS, among those that need no ACK."""
    cell = make_scenario(preset)

    def best(policies: list[str]) -> str:
        results = evaluate(policies, cell, episodes, seed=TUNING_SEED, workers=1)
        return next(iter(results.ranked()))

    rules = ["round-robin", *["edf", "least-work"] * cell.has_packets]
    extras = ["", *[",reuse=3"] * (cell.n_cells > 1), *[",reserve=1.5"] * cell.has_packets]
    shapes = [
        f"{rule}:link=fixed,shrink={shrink}{extra}"
        for rule, shrink, extra in itertools.product(rules, (0.1, 0.35, 0.7, 1.0), extras)
    ]
    shape = shapes[0]
    for indices in (range(4, 29, 4), None):
        mcs = int(best([f"{shape},mcs={m}" for m in indices or range(1, 29)]).rpartition("=")[2])
        shape = best([f"{other},mcs={mcs}" for other in shapes]).rpartition(",")[0]
    return f"{shape},mcs={mcs}"


def freeze(preset: str, episodes: int, *changes: dict) -> dict:
    """Return the record of one task."""
    policies = {"blind": "fp-rus", "genie": "cgg"}
    if preset != "paper":
        rule = start_rule(make_scenario(preset).has_packets)
        blind = best_blind(preset, max(episodes // 4, 1))
        policies = {"blind": blind, "genie": f"{rule}:link=causal-genie"}
    cells = []
    for change in ({}, *changes):
        results = evaluate(
            policies, make_scenario(preset, **change), episodes, seed=SEED, workers=1
        )
        fields = {name: v for name, v in results.scenario.to_dict().items() if v is not None}
        scores = {name: results[name].per_episode("score").tolist() for name in policies}
        cells.append({"scenario": fields, **scores})
        print(
            preset, change, {policies[name]: results[name].score for name in policies}, flush=True
        )
    return {"protocol": vars(results.protocol), **policies, "cells": cells}


if __name__ == "__main__":
    for task in sys.argv[1:] or TASKS:
        record = freeze(*TASKS[task])
        write_json(FILE, json.loads(FILE.read_text()) | {task: record}, indent=None)

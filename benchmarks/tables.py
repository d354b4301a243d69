"""Write every table of results in the README and the docs from the files in benchmarks/results.

Usage: python benchmarks/tables.py [--measure PART ...]

A table stands between the lines ``<!-- table: NAME -->`` and ``<!-- end -->``. With ``--measure``,
those parts are first played again, on one core, and their files replaced.
"""

import argparse
import json
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ofdma_agents import BENCHMARK_TASKS, evaluate
from ofdma_agents.core.intervals import plus_minus, ratio_interval

ROOT = Path(__file__).resolve().parents[1]
STORE = ROOT / "benchmarks" / "results"
MARKED = re.compile(r"(<!-- table: (\S+) -->\n).*?(<!-- end -->)", re.DOTALL)
#: What is stored of a policy's result.
KEPT = ("genie", "score", "score_ci95", "satisfied_users", "satisfied_users_ci95")

Rows = list[list[str]]


class Part(NamedTuple):
    """An evaluation of a preset, by the default protocol.

    Attributes:
        policies: The rows. In these and in a table's, ``RULE`` stands for ``rule``.
        reference: The policy that the paired ratios are taken to.
        rule: The preset's leading rule.
        named: The policy of each row that is not called by its name.
        preset: The preset, unless the part is named after it.
        protocol: What differs from the default.
    """

    policies: Sequence[str]
    reference: str
    rule: str = ""
    named: Mapping[str, str] = {}
    preset: str = ""
    protocol: Mapping[str, int] = {}


PAPER = ["ncgg", "cgg", "optimistic", "learned", "ppo", "ppo-model-free", "thompson"]
PAPER += ["greedy-resampled", "olla", "greedy", "fp-rus"]
HARDER = ["cgg", "learned", "optimistic", "ppo", "olla", "greedy", "fp-rus"]
TINY = ["cgg", "optimal", "optimal:horizon=1", "greedy"]
BELIEF = "RULE:link=belief"
NR = ["pf:link=causal-genie", "learned", "ppo", "ppo-model-free", f"{BELIEF},power=full", BELIEF]
NR += ["RULE", "pf", "round-robin"]
WORTH = ["RULE", BELIEF, f"{BELIEF},power=full", "RULE:link=learned", "ppo", "ppo-model-free"]
WORTH += ["learned:networks=claim", "learned:networks=block", "learned"]
SATISFIED = ["learned", "ppo", BELIEF, "RULE", "pf", "pf:target=0.1"]
REUSE = f"{BELIEF},reuse=3"
NETWORK = ["learned", BELIEF, REUSE, f"{BELIEF},power=nominal", "RULE"]
STACKS = ["oai", "ocudu", "RULE", "RULE:link=salad-full", BELIEF, f"{BELIEF},power=full", "learned"]
LONG = {"episodes": 25, "slots": 40_000, "burn_in": 20_000}
XR_STACKS = " ".join(row.replace("RULE", "least-work") for row in STACKS if "power" not in row)
XR_STACKS += " least-work:target=0.01,step_db=0.5 least-work:link=belief,margin_db=3"


def harder(olla: str, *more: str) -> Part:
    """Return a part of the paper's task, with the options that were tuned for ``olla`` there."""
    return Part([*HARDER, *more], "optimistic", named={"olla": f"olla:{olla}"})


def bare(task: str, preset: str, *more: str) -> Part:
    """Return a part that scores the baseline's files for a task of the benchmark."""
    folders = {"gru": "gru", "no-gru": "none"} | {name: name for name in more}
    named = {row: f"benchmarks/suite/baseline/{folder}/{task}" for row, folder in folders.items()}
    return Part(["pf", "round-robin"], "pf", named=named, preset=preset)


PARTS = {
    "paper": Part(PAPER, "cgg"),
    "pedestrian": harder("step_db=1.5,start_db=6"),
    "vehicular": harder("target=0.05,step_db=0.25,start_db=6", "learned:tracker=false"),
    "cell-edge": harder("target=0.05,step_db=1.5,start_db=6"),
    "tiny": Part(TINY, "optimal"),
    "nr-full-buffer": Part(NR + WORTH, BELIEF, "pf"),
    "nr-xr": Part(NR + WORTH, BELIEF, "least-work"),
    "nr-xr-long": Part(SATISFIED, BELIEF, "least-work", preset="nr-xr", protocol={"slots": 3500}),
    "nr-ftp": Part(NR, BELIEF, "least-work"),
    "nr-cqi": Part(NR, BELIEF, "pf"),
    "network-full-buffer": Part(NETWORK, BELIEF, "pf"),
    "network-xr": Part(NETWORK, REUSE, "least-work"),
    "bare-full-buffer": bare("full-buffer", "nr-full-buffer", "blind"),
    "bare-xr": bare("xr", "nr-xr"),
    "bare-network": bare("network", "network-full-buffer"),
    "nr-tdd": Part(STACKS, f"{BELIEF},power=full", "pf", protocol=LONG),
    "nr-tdd-xr": Part(STACKS, BELIEF, "least-work"),
}
#: Parts that a program measures: Python's arguments, in which FOLDER is an empty folder.
PROGRAMS = {
    "claims": "-m ofdma_agents reproduce --out FOLDER",
    "stock-ppo": "benchmarks/nr/stock_ppo.py FOLDER",
    "actor-critic": "examples/nr_actor_critic.py",
    "blockage": "benchmarks/nr/blockage.py FOLDER",
    "other-cells": "benchmarks/nr/other_cells.py",
    "capacity": f"-m ofdma_agents capacity --burn-in 4000 --policy {XR_STACKS}",
    "speed-nr": "benchmarks/speed.py nr",
    "speed-release": "benchmarks/speed.py release",
    "speed-sionna": "benchmarks/speed.py sionna",
    "speed-threads": "benchmarks/speed.py threads",
    "speed-targets": "benchmarks/speed.py targets",
}


def measure(name: str) -> None:
    """Store the part's evaluation JSON, cut down to the scores and with the paired ratios."""
    part = PARTS[name]
    policies = {row: row for row in (row.replace("RULE", part.rule) for row in part.policies)}
    policies |= part.named
    preset = part.preset or name
    results = evaluate(policies, preset, **part.protocol, workers=1)
    record = results.to_dict() | {"scenario": preset}
    reference = results[part.reference.replace("RULE", part.rule)].per_episode("score")
    for row, whole in record["results"].items():
        ratio, interval = ratio_interval(results[row].per_episode("score"), reference)
        kept = {key: whole[key] for key in KEPT if whole.get(key) is not None}
        record["results"][row] = kept | {"ratio": ratio, "ratio_ci95": interval}
    rounded = json.loads(json.dumps(record), parse_float=lambda text: round(float(text), 7))
    (STORE / f"{name}.json").write_text(json.dumps(rounded, indent=1) + "\n", encoding="utf-8")


def run_program(name: str) -> None:
    """Store what the part's program prints."""
    with tempfile.TemporaryDirectory() as folder:
        arguments = [folder if word == "FOLDER" else word for word in PROGRAMS[name].split()]
        printed = subprocess.check_output([sys.executable, *arguments], cwd=ROOT)
    (STORE / f"{name}.txt").write_bytes(printed)


def stored(name: str) -> dict[str, dict]:
    """Return the stored result of each policy of a part."""
    return json.loads((STORE / f"{name}.json").read_text(encoding="utf-8"))["results"]


def scores(policies: Sequence[str], *columns: tuple[str, str, str]) -> Rows:
    """Return a row for each policy. A column is a heading, a part, and a stored measure."""
    rows = [["Policy", *(heading for heading, _, _ in columns)]]
    for policy in policies:
        found = [
            (stored(part)[policy.replace("RULE", PARTS[part].rule)], key)
            for _, part, key in columns
        ]
        cells = [plus_minus(own[key], own[f"{key}_ci95"], key != "score") for own, key in found]
        rows.append([f"`{policy}`" + " (genie)" * found[0][0]["genie"], *cells])
    return rows


def printed(name: str, *headings: str) -> Rows:
    """Return the last table that a program printed: the columns with these headings, or all."""
    text = (STORE / f"{name}.txt").read_text(encoding="utf-8")
    lines = re.findall(r"(?:^\|.*\n)+", text, re.MULTILINE)[-1].splitlines()
    rows = [[cell.strip() for cell in x.split("|")[1:-1]] for x in lines if x.startswith("| ")]
    columns = [rows[0].index(heading) for heading in headings or rows[0]]
    return [[row[column] for column in columns] for row in rows]


def costs() -> Rows:
    """Return today's side of the comparison with the last release."""
    rows = [[work, times.split(" / ")[0]] for work, times, *_ in printed("speed-release")[1:]]
    return [["Work", "Time"], *rows]


def entries() -> dict[str, dict]:
    """Return the stored results of the benchmark, best first."""
    found = {path.stem: json.loads(path.read_bytes()) for path in STORE.glob("benchmark/*.json")}
    return dict(sorted(found.items(), key=lambda item: -item[1]["points"]))


def points(result: dict, key: str = "points") -> str:
    """Return the points of a benchmark's result or of one of its tasks, with their interval."""
    return f"{result[key]:.1f} ± {result[f'{key}_ci95'][1] - result[key]:.1f}"


def leaderboard() -> Rows:
    """Return each entry's overall figures."""
    rows = [
        [f"`{name}`", result["track"], points(result), points(result, "held_out_points")]
        for name, result in entries().items()
    ]
    return [["Entry", "Track", "Points", "Held-out points"], *rows]


def points_by_task() -> Rows:
    """Return each entry's points on each task's own cell."""
    rows = [[f"`{name}`", *map(points, r["tasks"].values())] for name, r in entries().items()]
    return [["Entry", *BENCHMARK_TASKS], *rows]


def each(key: str, *parts: str) -> list[tuple[str, str, str]]:
    """Return a column of ``key`` for each of the ``parts``, under its name."""
    return [(f"`{part}`", part, key) for part in parts]


GOODPUT = [("Goodput, bits per slot", "paper", "score"), ("Share of CGG", "paper", "ratio")]
NETWORKS = ("network-full-buffer", "network-xr")
TIMES = ("Comparison", "µs a slot", "Ratio")
TABLES: dict[str, Callable[[], Rows]] = {
    "benchmark": leaderboard,
    "benchmark-tasks": points_by_task,
    "bare": partial(
        scores,
        ["gru", "no-gru", "round-robin"],
        *((task, f"bare-{task}", "ratio") for task in ("full-buffer", "xr", "network")),
    ),
    "paper": partial(scores, PAPER, *GOODPUT),
    "harder": partial(scores, HARDER, *each("score", "pedestrian", "vehicular", "cell-edge")),
    "tiny": partial(
        scores, TINY, ("Bits per slot", "tiny", "score"), ("Share of `optimal`", "tiny", "ratio")
    ),
    "claims": partial(printed, "claims"),
    "nr": partial(scores, NR, *each("score", "nr-full-buffer", "nr-cqi", "nr-xr", "nr-ftp")),
    "satisfied": partial(
        scores,
        SATISFIED,
        ("Packets in time, %", "nr-xr-long", "score"),
        ("Users with 99%", "nr-xr-long", "satisfied_users"),
    ),
    "worth": partial(scores, WORTH, *each("ratio", "nr-full-buffer", "nr-xr")),
    "network": partial(scores, NETWORK, *each("score", *NETWORKS)),
    "stacks": partial(
        scores,
        STACKS,
        ("`nr-tdd`, Mbit/s", "nr-tdd", "score"),
        ("Ratio to the best rule", "nr-tdd", "ratio"),
    ),
    "tdd-xr": partial(
        scores,
        ["RULE", BELIEF, "learned"],
        ("Frames in time, %", "nr-tdd-xr", "score"),
        ("Ratio to the best rule", "nr-tdd-xr", "ratio"),
    ),
    "capacity": partial(printed, "capacity", "policy", "capacity", "1"),
    "costs": costs,
    "sionna": partial(printed, "speed-sionna", *TIMES),
    "nr-ratios": partial(printed, "speed-nr", *TIMES),
}


def pages() -> list[Path]:
    """Return the files that may hold tables."""
    return [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def with_tables(text: str) -> str:
    """Return a page's ``text``, with each marked table as the stored results give it."""

    def table(marked: re.Match[str]) -> str:
        header, *rows = (f"| {' | '.join(row)} |" for row in TABLES[marked[2]]())
        rule = "|---" * (header.count("|") - 1) + "|"
        return "\n".join([marked[1], header, rule, *rows, "", marked[3]])

    return MARKED.sub(table, text)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--measure", nargs="+", default=[], choices=[*PARTS, *PROGRAMS])
    for name in parser.parse_args().measure:
        (measure if name in PARTS else run_program)(name)
    for page in pages():
        page.write_text(with_tables(page.read_text(encoding="utf-8")), encoding="utf-8")

"""Print the tables of docs/performance.md, in Markdown. All of them take about seven minutes."""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import argparse
from pathlib import Path

import against_release
import growth
import ratios
from tabulate import tabulate


def main() -> None:
    """Print the tables that the command line names, or all."""
    tables = {
        "targets": (ratios.HEADER, ratios.targets),
        "release": (against_release.HEADER, lambda: against_release.rows(options.release)),
        "others": (ratios.HEADER, ratios.others),
        "growth": (growth.GROWTH_HEADER, growth.tenfold),
        "runs": (growth.RUNS_HEADER, growth.whole_runs),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", help=f"any of {', '.join(tables)} (default: all)")
    parser.add_argument(
        "--release", type=Path, help="a checkout of the last release (default: taken from git)"
    )
    options = parser.parse_args()
    if unknown := set(options.tables) - set(tables):
        parser.error(f"there is no table {min(unknown)!r}; choose from {', '.join(tables)}")
    if options.release and not (options.release / "agents").is_dir():
        parser.error(f"{options.release} is not a checkout of ofdma-gym")
    for name in options.tables or tables:
        header, rows = tables[name]
        text = tabulate(list(rows()), header, tablefmt="github", disable_numparse=True)
        print(f"<!-- python benchmarks/speed.py {name} -->\n\n{text}\n", flush=True)


if __name__ == "__main__":
    main()

"""Print the timings behind docs/results/speed.md. The main ones take about four minutes."""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import argparse
from pathlib import Path

import against_release
import growth
import ratios
from tabulate import tabulate


def main() -> None:
    """Print the tables that the command line names, or the main ones."""
    tables = {
        "release": (against_release.HEADER, lambda: against_release.rows(options.release)),
        "nr": (ratios.HEADER, ratios.nr),
        "sionna": (ratios.HEADER, ratios.sionna),
        "threads": (ratios.HEADER, ratios.threads),
        "view": (ratios.HEADER, ratios.view),
        "growth": (growth.GROWTH_HEADER, growth.tenfold),
        "targets": (ratios.HEADER, ratios.targets),
        "others": (ratios.HEADER, ratios.others),
        "runs": (growth.RUNS_HEADER, growth.whole_runs),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    names = f"any of {', '.join(tables)} (default: the first five)"
    parser.add_argument("tables", nargs="*", help=names)
    parser.add_argument(
        "--release", type=Path, help="a checkout of the last release (default: taken from git)"
    )
    options = parser.parse_args()
    if unknown := set(options.tables) - set(tables):
        parser.error(f"there is no table {min(unknown)!r}; choose from {', '.join(tables)}")
    if options.release and not (options.release / "agents").is_dir():
        parser.error(f"{options.release} is not a checkout of ofdma-gym")
    for name in options.tables or list(tables)[:5]:
        header, rows = tables[name]
        text = tabulate(list(rows()), header, tablefmt="github", disable_numparse=True)
        print(f"<!-- python benchmarks/speed.py {name} -->\n\n{text}\n", flush=True)


if __name__ == "__main__":
    main()

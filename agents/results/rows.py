"""Results as tidy rows, for data frames and CSV files."""

from collections.abc import Iterator, Mapping
from typing import Any

from ..core.result import BaseResult
from ..episodes.protocol import Protocol
from .runs_result import RunsResult

Row = dict[str, Any]


def result_rows(results: Mapping[str, BaseResult]) -> list[Row]:
    """Return a row for each of ``results``. An interval is two columns.

    Lists and the options are left out.
    """
    return padded([{"policy": name} | flat(result.to_dict()) for name, result in results.items()])


def padded(rows: list[Row]) -> list[Row]:
    """Give all ``rows`` the same columns, with None where one had no value."""
    blank = dict.fromkeys(column for row in rows for column in row)
    return [blank | row for row in rows]


def episode_rows(results: Mapping[str, BaseResult]) -> Iterator[Row]:
    """Yield a row for each episode of each of ``results``, and of each run where there are any."""
    numbered = any(isinstance(result, RunsResult) for result in results.values())
    for name, result in results.items():
        runs = enumerate(result.runs) if isinstance(result, RunsResult) else [(None, result)]
        for index, run in runs:
            start = {"policy": name, "run": index} if numbered else {"policy": name}
            columns = map(run.episode_values, run.episode_columns)
            for episode, values in enumerate(zip(*columns, strict=True)):
                measures = dict(zip(run.episode_columns, values, strict=True))
                yield start | {"episode": episode} | measures | {"genie": result.genie}


def setting_columns(scenario: str, protocol: Protocol) -> Row:
    """Return the columns that give a row's ``protocol`` and the name of its ``scenario``."""
    return {"scenario": scenario} | vars(protocol)


def flat(summary: Row) -> Row:
    """Return a result's ``summary`` as one row. An interval is two columns."""
    row = {}
    for name, value in summary.items():
        if name.endswith("ci95"):
            row[f"{name}_low"], row[f"{name}_high"] = value or (None, None)
        elif name in ("notes", "notices"):
            row[name] = " ".join(value)
        elif name != "options" and not isinstance(value, list):
            row[name] = value
    return row

"""A sweep's results, and their files: JSON that reads back whole, and two tidy CSVs."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ofdma_gym import __version__
from ofdma_gym.files.reading import PathLike, read_json
from ofdma_gym.files.writing import write_csv, write_json
from ofdma_gym.support import checks

from ..episodes.protocol import Protocol
from .summary import Result, summarise

FORMAT = 1
RESULTS = "results.json"


@dataclass(frozen=True)
class SweepPoint:
    """One point: its grid ``values``, its whole ``scenario`` as recorded, and the ``results``."""

    values: dict[str, Any]
    scenario: dict[str, Any]
    results: dict[str, Result]


@dataclass(frozen=True)
class Sweep:
    """The points of a sweep, in the grid's order."""

    protocol: Protocol
    points: list[SweepPoint]
    version: str = __version__

    def rows(self) -> list[dict[str, Any]]:
        """Return a row per point and policy, ready for ``pandas.DataFrame``."""
        return [
            point.values | {"policy": name} | _flat(result.to_dict())
            for point in self.points
            for name, result in point.results.items()
        ]

    def episode_rows(self) -> Iterator[dict[str, Any]]:
        """Yield a row per point, policy and episode."""
        for point in self.points:
            for name, result in point.results.items():
                columns = (result.episodes[score].tolist() for score in ("goodput", "utility"))
                for episode, (goodput, utility) in enumerate(zip(*columns, strict=True)):
                    scores = {"episode": episode, "goodput": goodput, "utility": utility}
                    yield point.values | {"policy": name} | scores

    def write(self, folder: Path) -> None:
        """Write ``results.json``, ``summary.csv`` and ``episodes.csv``."""
        header = {"format": FORMAT, "version": self.version}
        points = [
            {"values": p.values, "scenario": p.scenario, "episodes": _listed(p.results)}
            for p in self.points
        ]
        content = header | {"protocol": vars(self.protocol), "points": points}
        write_json(folder / RESULTS, content, indent=None)
        stamp = {"seed": self.protocol.seed} | header
        for name, rows in (("summary", self.rows()), ("episodes", self.episode_rows())):
            write_csv(folder / f"{name}.csv", (_cells(row | stamp) for row in rows))


def load_sweep(folder: PathLike) -> Sweep:
    """Read the results that a sweep, or one figure of ``reproduce``, left in ``folder``."""
    path = Path(folder, RESULTS)
    content = read_json(path, 2**32)
    checks.format_version(path, content.get("format"), FORMAT)
    try:
        points = [
            SweepPoint(point["values"], point["scenario"], summarise(_arrays(point["episodes"])))
            for point in content["points"]
        ]
        return Sweep(Protocol(**content["protocol"]), points, content["version"])
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise ValueError(f"{path} is damaged ({error!r}); run the sweep again") from None


def _listed(results: dict[str, Result]) -> dict[str, Any]:
    return {name: {k: v.tolist() for k, v in r.episodes.items()} for name, r in results.items()}


def _arrays(listed: dict[str, Any]) -> dict[str, Any]:
    def finite(values: Any) -> np.ndarray:
        return np.asarray_chkfinite(values, float)

    return {name: {k: finite(v) for k, v in own.items()} for name, own in listed.items()}


def _flat(summary: dict[str, Any]) -> dict[str, Any]:
    row = {}
    for name, value in summary.items():
        if name.endswith("ci95"):
            row[f"{name}_low"], row[f"{name}_high"] = value or (None, None)
        elif name != "user_goodput":
            row[name] = value
    return row


def _cells(row: dict[str, Any]) -> dict[str, Any]:
    return {name: json.dumps(v) if isinstance(v, list) else v for name, v in row.items()}

"""A sweep's results, their table, and their files: JSON that reads back whole, and two CSVs."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import starmap
from pathlib import Path
from typing import Any

import numpy as np

from ofdma_gym import __version__, make_scenario
from ofdma_gym.files.reading import PathLike, read_json
from ofdma_gym.files.writing import write_csv, write_json
from ofdma_gym.support import checks
from ofdma_gym.support.notices import quietly

from ..core.intervals import plus_minus
from ..core.result import BaseResult, Scores
from ..episodes import caveats
from ..episodes.protocol import Protocol
from ..suites import suite_of
from ..support.aliases import Json
from .captions import caption, marked, protocol_notes, row_notes, scenario_name, scenario_notices
from .rows import Row, episode_rows, padded, result_rows, setting_columns
from .summary import measures_of, summarise
from .tables import Grid, to_text

FORMAT = 1
RESULTS = "results.json"


@dataclass(frozen=True)
class SweepPoint:
    """One point: its grid ``values``, its whole ``scenario`` as recorded, and the ``results``."""

    values: Json
    scenario: Json
    results: dict[str, Any]


@dataclass(frozen=True, repr=False)
class Sweep:
    """The results of a sweep. Print it for a table.

    Attributes:
        protocol: The episodes that were scored at each point.
        points: The points, in the grid's order.
        version: The release that ran it.
    """

    protocol: Protocol
    points: list[SweepPoint]
    version: str = __version__

    def __repr__(self) -> str:
        return to_text(sweep_table(self))

    @property
    def score_label(self) -> str:
        """What the points' scores are, with their unit."""
        labels = (result.score_label for p in self.points for result in p.results.values())
        return " or ".join(dict.fromkeys(labels))

    @property
    def scenario_name(self) -> str:
        """The name of the scenario that the grid changes."""
        first = self.points[0]
        varied = {k for p in self.points for k, v in p.scenario.items() if v != first.scenario[k]}
        return scenario_name(first.scenario, {*varied, *first.values})

    def labels(self) -> dict[str, str]:
        """Return each policy's name, marked if it is a genie at every point."""
        names = self.points[0].results
        return {n: marked(n, all(p.results[n].genie for p in self.points)) for n in names}

    def rows(self) -> list[Row]:
        """Return a row per point and policy, ready for ``pandas.DataFrame``."""
        return padded([p.values | row for p in self.points for row in result_rows(p.results)])

    def episode_rows(self) -> Iterator[Row]:
        """Yield a row per point, policy and episode."""
        for point in self.points:
            yield from (point.values | row for row in episode_rows(point.results))

    def write(self, folder: Path) -> None:
        """Write ``results.json``, ``summary.csv`` and ``episodes.csv`` into ``folder``."""
        header = {"format": FORMAT, "version": self.version}
        content = {"protocol": vars(self.protocol), "points": list(map(_stored, self.points))}
        write_json(folder / RESULTS, header | content, indent=None)
        stamp = {"seed": self.protocol.seed} | header
        stamp |= setting_columns(self.scenario_name, self.protocol)
        for name, rows in (("summary", self.rows()), ("episodes", self.episode_rows())):
            write_csv(folder / f"{name}.csv", (_cells(row | stamp) for row in rows))


def sweep_table(sweep: Sweep) -> Grid:
    """Lay out the scores of a ``sweep``, with a row per point and a column per policy."""
    labels = sweep.labels()

    def cell(name: str, result: BaseResult) -> str:
        # A grid may make a genie of a policy at some points only.
        only_here = result.genie and labels[name] != marked(name, True)
        return marked(plus_minus(result.score, result.score_ci95), only_here)

    header = [*sweep.points[0].values, *labels.values()]
    rows = [[*map(str, p.values.values()), *starmap(cell, p.results.items())] for p in sweep.points]
    units = f"Score: {sweep.score_label}, ± 95% intervals"
    pairs = [pair for point in sweep.points for pair in point.results.items()]
    notices = scenario_notices(result for _, result in pairs)
    notes = notices + row_notes(pairs) + protocol_notes(sweep.protocol)
    return Grid(header, rows, caption(units, sweep.scenario_name, sweep.protocol), notes)


def load_sweep(folder: PathLike) -> Sweep:
    """Read the results that a sweep, or one figure of ``reproduce``, left in ``folder``."""
    path = Path(folder, RESULTS)
    content = read_json(path, 2**32)
    checks.format_version(path, content.get("format"), FORMAT)
    try:
        protocol = Protocol(**content["protocol"])
        points = [
            SweepPoint(p["values"], p["scenario"], summarise(_scores(p, protocol), p["scenario"]))
            for p in content["points"]
        ]
        return Sweep(protocol, points, content["version"])
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise ValueError(f"{path} is damaged ({error!r}); run the sweep again") from None


def _stored(point: SweepPoint) -> Json:
    """Return the entry of a ``point`` in ``results.json``."""
    episodes = {}
    marks = {}
    for name, result in point.results.items():
        episodes[name] = {key: values.tolist() for key, values in measures_of(result).items()}
        marks[name] = {"genie": result.genie, "notes": result.notes, "options": result.options}
    return {
        "values": point.values,
        "scenario": point.scenario,
        "episodes": episodes,
        "marks": marks,
        "notices": scenario_notices(point.results.values()),
    }


def _scores(point: Json, protocol: Protocol) -> dict[str, Scores]:
    """Return the scores of a stored point's policies, with their caveats."""
    notices = point["notices"] if "notices" in point else _notices(point, protocol)
    scores = {}
    for name, listed in point["episodes"].items():
        measures = {key: np.asarray_chkfinite(values, float) for key, values in listed.items()}
        marks = point["marks"][name] if "marks" in point else _caveats_from_name(name, point)
        scores[name] = measures | caveats.flags(
            bool(marks["genie"]),
            marks["notes"],
            len(measures["seconds"]),
            notices,
            marks.get("options"),
        )
    return scores


def _notices(point: Json, protocol: Protocol) -> list[str]:
    """Release 0.1.0 stored no notices, but its scenario states them if it can still be built."""
    try:
        with quietly():
            scenario = make_scenario(point["scenario"])
    except (ValueError, OSError):
        return []
    return [*scenario.notices(), *protocol.notices(scenario)]


def _caveats_from_name(name: str, point: Json) -> Json:
    """Release 0.1.0 stored no caveats, but a genie's name gave it away."""
    suite = suite_of(point["scenario"])
    genie = name in suite.policies and suite.genie(name, {})
    return {"genie": genie or name.endswith("(genie)"), "notes": []}


def _cells(row: Row) -> Row:
    return {name: json.dumps(v) if isinstance(v, list) else v for name, v in row.items()}

"""From the episodes' measures to each policy's result, and back."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from ..core.result import BaseResult, Scores
from ..episodes import caveats
from ..episodes.job import join, of_runs, runs_in
from ..suites import suite_of
from ..support.aliases import JsonView
from .runs_result import RunsResult, kept_runs


def summarise(
    scores: Mapping[str, Scores], scenario: JsonView | None = None
) -> dict[str, BaseResult]:
    """Return each policy's result from its ``scores`` on ``scenario``, given as recorded."""
    summarise_task = partial(suite_of(scenario).summarise, scenario=scenario or {})
    measures = {}
    fields = {}
    for name in scores:
        measures[name], fields[name] = caveats.split(scores[name])
    single = {name: measures[name] for name in measures if not runs_in(measures[name])}

    def pool(name: str, runs: list[Scores]) -> BaseResult:
        """Summarise the episodes of ``runs`` together, beside the single policies."""
        others = {other: join([single[other]] * len(runs)) for other in single}
        return replace(summarise_task(others | {name: join(runs)})[name], **fields[name])

    results = dict(summarise_task(single))
    for name in measures:
        if runs := runs_in(measures[name]):
            each = tuple(pool(name, [run]) for run in runs)
            results[name] = RunsResult(each, pool(name, [runs[i] for i in kept_runs(each)]))
    return {name: replace(results[name], **fields[name]) for name in scores}


def measures_of(result: BaseResult) -> Scores:
    """Return the measures from which ``summarise`` made ``result``."""
    if isinstance(result, RunsResult):
        return of_runs([run.episodes for run in result.runs])
    return result.episodes

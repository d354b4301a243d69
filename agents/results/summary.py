"""From the episodes' measures to each policy's result, and back."""

from collections.abc import Mapping
from dataclasses import replace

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
    suite, recorded = suite_of(scenario), scenario or {}
    parted = {name: caveats.split(own) for name, own in scores.items()}
    single = {name: own for name, (own, _) in parted.items() if not runs_in(own)}

    def beside_the_others(name: str, runs: list[Scores]) -> BaseResult:
        others = {other: join([own] * len(runs)) for other, own in single.items()}
        return suite.summarise(others | {name: join(runs)}, recorded)[name]

    results = dict(suite.summarise(single, recorded))
    for name, (own, said) in parted.items():
        if runs := runs_in(own):
            each = tuple(replace(beside_the_others(name, [run]), **said) for run in runs)
            pooled = beside_the_others(name, [runs[i] for i in kept_runs(each)])
            results[name] = RunsResult(each, replace(pooled, **said))
    return {name: replace(results[name], **said) for name, (_, said) in parted.items()}


def measures_of(result: BaseResult) -> Scores:
    """Return the measures from which ``summarise`` made ``result``."""
    if isinstance(result, RunsResult):
        return of_runs([run.episodes for run in result.runs])
    return result.episodes

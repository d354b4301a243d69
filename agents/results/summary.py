"""From the episodes' measures to each policy's result."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ..core.result import Scores
from ..episodes import marks
from ..suites import suite_of


def summarise(
    scores: Mapping[str, Scores], scenario: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """Return each policy's result from its ``scores`` on ``scenario``, given as recorded."""
    parted = {name: marks.split(own) for name, own in scores.items()}
    measures = {name: own for name, (own, _) in parted.items()}
    results = suite_of(scenario).summarise(measures, scenario or {})
    return {name: replace(result, **parted[name][1]) for name, result in results.items()}

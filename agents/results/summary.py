"""From the episodes' measures to each policy's result."""

from collections.abc import Mapping
from typing import Any

from ..core.result import Scores
from ..suites import suite_of


def summarise(
    scores: Mapping[str, Scores], scenario: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """Return each policy's result from its ``scores`` on ``scenario``, given as recorded."""
    return dict(suite_of(scenario).summarise(scores, scenario or {}))

"""The rules that lead on each kind of traffic. Training names them without loading numba."""

from typing import Any

from ofdma_gym.core.variation import Variation
from ofdma_gym.nr.scenario import FULL_BUFFER, NrScenario


def start_rule(has_packets: bool) -> str:
    """Return the leading rule, on which agents build, where traffic ``has_packets`` or not."""
    return "least-work" if has_packets else "pf"


def yardsticks(scenario: NrScenario) -> tuple[str, ...]:
    """Return the rules that a learning curve on ``scenario`` is drawn against."""
    usual = "m-lwdf" if scenario.has_packets else "pf"
    return usual, f"{start_rule(scenario.has_packets)}:link=belief"


def require_one_score(variation: Variation) -> None:
    """Refuse a ``variation`` between kinds of traffic that have different leaders and scores."""
    cells: list[Any] = [variation.scenario, *variation.corners()]
    kinds = {cell.has_packets for cell in cells}
    if len(kinds) > 1:
        raise ValueError(
            "traffic cannot vary between a full buffer and packets, whose scores differ; "
            "train an agent for each"
        )


def require_traffic(agent: str, trained_with: str, scenario: NrScenario) -> None:
    """Refuse a ``scenario`` with another score than the traffic ``agent`` was ``trained_with``."""
    if (trained_with != FULL_BUFFER) != scenario.has_packets:
        raise ValueError(
            f"{agent} was trained with traffic={trained_with!r}, and does not fit "
            f"traffic={scenario.traffic!r}, whose score is another; train an agent for that"
        )

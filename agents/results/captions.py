"""The words under a table: which scenario and protocol it shows, and notes on its rows."""

import functools
from collections.abc import Collection, Iterable

from ofdma_gym import make_scenario
from ofdma_gym.tasks import TASKS, task_of

from ..core.result import BaseResult
from ..episodes.caveats import spelled
from ..episodes.protocol import Protocol
from ..support.aliases import Json, JsonView
from .runs_result import RunsResult

#: With fewer episodes than this, even a widened interval may miss the rare episodes that go badly.
ENOUGH_EPISODES = 25


def scenario_name(recorded: JsonView, without: Collection[str] = ()) -> str:
    """Name a scenario by the closest preset, and by the fields in which it differs from that.

    Where that preset's name would mislead, the task's name stands for its defaults.

    Args:
        recorded: The scenario's fields, as ``to_dict`` gives them.
        without: Fields to leave out, such as those that a sweep varies.

    Examples:
        >>> scenario_name(make_scenario("vehicular", snr_db=25).to_dict())
        'vehicular with snr_db=25'
    """
    task = task_of(recorded)
    declared = task.scenario_type.settings()
    skipped = {*without, *task.scenario_type.unread(recorded)}
    known = [name for name in recorded if name in declared and name not in skipped]

    def changes(preset: str) -> Json:
        usual = _preset(preset)
        # A field that the preset does not read is expected at its default.
        expected = {n: declared[n]["default"] if usual[n] is None else usual[n] for n in known}
        return {
            name: recorded[name]
            for name in known
            if recorded[name] not in (expected[name], usual[name])
        }

    def is_true(preset: str) -> bool:
        # A name such as nr-xr is false of any other traffic.
        changed = (_preset(preset).get(name) for name in (*without, *changes(preset)))
        return preset.partition("-")[2] not in changed

    names = [*filter(is_true, task.presets), task.name]
    closest = min(names, key=lambda preset: len(changes(preset)))
    return f"{closest} with {spelled(changes(closest))}" if changes(closest) else closest


def caption(units: str, scenario: str | None, protocol: Protocol) -> str:
    """Give a table's ``units``, the name of its ``scenario`` and its ``protocol``."""
    where = f"Scenario: {scenario}. " if scenario else ""
    episodes = f"{protocol.episodes:,} episode{'s' * (protocol.episodes > 1)}"
    slots = f"slots {protocol.burn_in + 1}-{protocol.slots}"
    return f"{units}. {where}{episodes}, {slots}, seed {protocol.seed}."


def protocol_notes(protocol: Protocol) -> list[str]:
    """Return what a reader should know of the intervals under this ``protocol``."""
    if not 1 < protocol.episodes < ENOUGH_EPISODES:
        return []
    return [f"Too few episodes: with fewer than {ENOUGH_EPISODES}, an interval may be too narrow."]


def row_notes(results: Iterable[tuple[str, BaseResult]]) -> list[str]:
    """Return the notes on ``results``, pairs of a name and a result, each once."""
    names: dict[str, dict[str, None]] = {}
    for name, result in results:
        for note in _notes(result):
            names.setdefault(note, {})[name] = None
    return [f"Note on {', '.join(rows)}: {note}" for note, rows in names.items()]


def scenario_notices(results: Iterable[BaseResult]) -> list[str]:
    """Return what holds for ``results`` whatever their policies, each once."""
    return list(dict.fromkeys(notice for result in results for notice in result.notices))


def marked(name: str, genie: bool) -> str:
    """Return a policy's ``name``, with a mark if it is a ``genie``."""
    return f"{name} (genie)" if genie and not name.endswith("(genie)") else name


def _notes(result: BaseResult) -> tuple[str, ...]:
    if not isinstance(result, RunsResult):
        return result.notes
    count = len(result.runs)
    about = f"The interquartile mean of {count} runs, with an interval over runs and episodes."
    alone = "One run, so the interval is over episodes alone."
    return about if count > 1 else alone, *result.notes


@functools.cache
def _preset(name: str) -> Json:
    return make_scenario({"task": name} if name in TASKS else name).to_dict()

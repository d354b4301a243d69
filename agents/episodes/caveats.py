"""What a reader must know beside a score: whether it is a genie's, its options, and any notes.

Caveats travel among a job's scores, as flags with one value per episode, so they are stored and
sent wherever the scores are.
"""

import contextlib
import json
from collections.abc import Collection, Iterable, Iterator, Mapping

import numpy as np

from ofdma_gym import make_scenario
from ofdma_gym.core.scenario import BaseScenario
from ofdma_gym.files.traces import paths_of, trace_digest
from ofdma_gym.support.released import add_released_names
from ofdma_gym.tasks import task_of

from ..core.result import Scores
from ..support.aliases import Json, JsonView

#: A scenario, or its recorded fields.
Home = BaseScenario | JsonView

GENIE = "genie"
#: The flags that carry a text begin with one of these.
_KINDS = ("note ", "notice ", "options ")
WITHHELD = (
    "Its wrappers were handed the reward and info that a base station can measure, in place of "
    "those that show the channel."
)
# No policy reads the reward, and another part of one recording is the same channel.
IMMATERIAL = ("reward", "trace_range", "log_range")


def flags(
    genie: bool,
    notes: Iterable[str],
    episodes: int,
    notices: Iterable[str] = (),
    options: JsonView | None = None,
) -> Scores:
    """Return ``genie``, ``notes``, ``notices`` and ``options`` as scores of some ``episodes``."""
    texts = notes, notices, [json.dumps(options, default=str)] if options else []
    names = [GENIE] if genie else []
    for kind, of_kind in zip(_KINDS, texts, strict=True):
        # A name in an .npz file cannot hold every character, and hexadecimal can.
        names += [kind + text.encode(errors="replace").hex() for text in of_kind]
    return dict.fromkeys(names, np.ones(episodes, bool))


def is_caveat(name: str) -> bool:
    """Tell whether the score of this ``name`` is a caveat."""
    return name == GENIE or name.startswith(_KINDS)


def split(scores: Scores) -> tuple[Scores, Json]:
    """Return the measures among ``scores``, and their caveats as a result's fields."""
    notes, notices, options = (
        tuple(bytes.fromhex(n.removeprefix(kind)).decode() for n in scores if n.startswith(kind))
        for kind in _KINDS
    )
    measures = {name: values for name, values in scores.items() if not is_caveat(name)}
    return measures, {
        "genie": GENIE in scores,
        "notes": notes,
        "notices": notices,
        "options": json.loads(options[0]) if options else None,
    }


def differences(one: Home, other: Home, ignored: Collection[str] = IMMATERIAL) -> Json:
    """Return the fields of ``one`` scenario that a policy would find otherwise in the ``other``.

    The fields named in ``ignored`` are left out.
    """
    ours = _recorded(one)
    theirs = _recorded(other)
    task = task_of(ours)
    if task is not task_of(theirs):
        return {"task": task.name}
    skipped = set(ignored)
    for name in task.scenario_type.recordings:
        our_files, their_files = _files(ours, theirs, name)
        if our_files == their_files:
            skipped.add(name)
    found = {k: v for k, v in ours.items() if k not in skipped and v != theirs.get(k, v)}
    return {k: v for k, v in found.items() if v is not None} or found


def spelled(fields: JsonView) -> str:
    """Write a scenario's ``fields`` as ``snr_db=25, mcs=coded``."""
    return ", ".join(f"{name}={_spelled(value)}" for name, value in fields.items())


def notes_on(policy: object, scenario: BaseScenario) -> list[str]:
    """Say how ``scenario`` differs from those that ``policy`` was built, tuned and trained for."""
    notes = []
    home = getattr(policy, "scenario", None)
    trained_on = getattr(policy, "trained_on", None)
    built = isinstance(home, BaseScenario) and home != trained_on and differences(home, scenario)
    if built:
        notes.append(f"It was built for another scenario, with {spelled(built)}.")
    preset = getattr(policy, "tuned_on", None)
    if preset and (other := differences(make_scenario(preset), scenario)):
        notes.append(f"Its defaults were not tuned here, but on {preset}, with {spelled(other)}.")
    if isinstance(trained_on, BaseScenario | Mapping):
        trained_on = _recorded(trained_on)
        notes += _beyond_training(trained_on, getattr(policy, "varied", ()), scenario)
        notes += _overlaps(trained_on, scenario)
    return notes


def _beyond_training(
    trained_on: JsonView, varied: Collection[str], scenario: BaseScenario
) -> Iterator[str]:
    """Yield notes on the fields of ``scenario`` that have a value which training never met."""
    scored_on = scenario.to_dict()
    # Where the channel or the traffic is another, that says it all, or else it was varied.
    unread = scenario.unread(trained_on) | scenario.unread(scored_on)
    if other := differences(trained_on, scenario, (*IMMATERIAL, *varied, *unread)):
        yield f"It was trained on another scenario, with {spelled(other)}."
    for name, drawn in varied.items() if isinstance(varied, Mapping) else ():
        if isinstance(value := scored_on.get(name), int | float):
            (values,) = drawn.values()
            if not min(values) <= value <= max(values):
                yield f"It was trained only with {name} from {min(values):g} to {max(values):g}."


def _recorded(scenario: Home) -> JsonView:
    if isinstance(scenario, BaseScenario):
        return scenario.to_dict()
    return {"feedback_loss": 0.0, "feedback_error": 0.0, **scenario}  # an older record lacks them


def _spelled(value: object) -> str:
    if isinstance(value, list):
        if len(value) > 16 or any(isinstance(item, list) for item in value):
            return f"({len(value)} values of your own)"
        return f"[{', '.join(map(_spelled, value))}]"
    if isinstance(value, float):
        return f"{value:.12g}"
    return value if isinstance(value, str) else json.dumps(value).replace("null", "none")


def _files(one: JsonView, other: JsonView, name: str) -> list[list[str]]:
    """Return what identifies each file that the field ``name`` holds, in two scenarios."""
    both = [paths_of(scenario.get(name)) for scenario in (one, other)]
    if all(both):
        with contextlib.suppress(OSError, ValueError):
            return [list(map(trace_digest, paths)) for paths in both]
    # A file may have moved since. Its name is all that is left to go by.
    return [[path.replace("\\", "/").rpartition("/")[2] for path in paths] for paths in both]


def _overlaps(trained_on: JsonView, scenario: BaseScenario) -> Iterator[str]:
    """Yield a note for each recording whose scored part reaches into the part trained on."""
    scored_on = scenario.to_dict()
    for name, part in scenario.recordings.items():
        trained, scored = _files(trained_on, scored_on, name)
        start, stop = trained_on.get(part) or (0, 1)
        first, last = scored_on.get(part) or (0, 1)
        share = (min(stop, last) - max(start, first)) / (last - first)
        if share > 0 and (common := sum(file in trained for file in scored)):
            yield (
                f"It was trained on {100 * share * common / len(scored):.3g}% of the {name}'s "
                f"slots that it is scored on; use {part} to keep the two apart."
            )


add_released_names(__name__)

"""What a reader must know beside a score: that the policy is a genie, or ran far from home.

Caveats travel among a job's scores, as flags with one value per episode, so they are stored and
sent wherever the scores are.
"""

import contextlib
import json
from collections.abc import Collection, Iterable, Mapping

import numpy as np

from ofdma_gym.core.scenario import BaseScenario
from ofdma_gym.files.traces import trace_digest
from ofdma_gym.support.released import add_released_names
from ofdma_gym.tasks import task_of

from ..core.result import Scores
from ..support.aliases import Json, JsonView

#: A scenario, or its recorded fields.
Home = BaseScenario | JsonView

GENIE, _NOTE, _NOTICE = "genie", "note ", "notice "
WITHHELD = (
    "Its wrappers were handed the reward and info that a base station can measure, in place of "
    "those that show the channel."
)
# No policy reads the reward, and another part of one trace is the same channel.
IMMATERIAL = ("reward", "trace_range")


def flags(genie: bool, notes: Iterable[str], episodes: int, notices: Iterable[str] = ()) -> Scores:
    """Return the caveats ``genie``, ``notes`` and ``notices`` as scores of so many ``episodes``."""
    texts = [*((_NOTE, note) for note in notes), *((_NOTICE, notice) for notice in notices)]
    # A name in an .npz file cannot hold every character, and hexadecimal can.
    names = [GENIE] * genie + [kind + text.encode(errors="replace").hex() for kind, text in texts]
    return {name: np.ones(episodes, bool) for name in names}


def is_caveat(name: str) -> bool:
    """Tell whether the score of this ``name`` is a caveat."""
    return name == GENIE or name.startswith((_NOTE, _NOTICE))


def split(scores: Scores) -> tuple[Scores, Json]:
    """Return the measures among ``scores``, and their caveats as a result's fields."""
    notes, notices = (
        tuple(bytes.fromhex(n.removeprefix(kind)).decode() for n in scores if n.startswith(kind))
        for kind in (_NOTE, _NOTICE)
    )
    measures = {name: values for name, values in scores.items() if not is_caveat(name)}
    return measures, {"genie": GENIE in scores, "notes": notes, "notices": notices}


def differences(one: Home, other: Home, ignored: Collection[str] = IMMATERIAL) -> Json:
    """Return the fields of ``one`` scenario that a policy would find otherwise in the ``other``.

    The fields named in ``ignored`` are left out.
    """
    ours, theirs = _recorded(one), _recorded(other)
    if task_of(ours) is not task_of(theirs):
        return {"task": task_of(ours).name}
    skipped = {*ignored, *["trace"] * _same_trace(ours, theirs)}
    found = {k: v for k, v in ours.items() if k not in skipped and v != theirs.get(k, v)}
    return {k: v for k, v in found.items() if v is not None} or found


def spelled(fields: JsonView) -> str:
    """Write a scenario's ``fields`` as ``snr_db=25, mcs=coded``."""
    return ", ".join(f"{name}={_spelled(value)}" for name, value in fields.items())


def notes_on(policy: object, scenario: BaseScenario) -> list[str]:
    """Say how ``scenario`` differs from those that ``policy`` was built for and trained on."""
    notes, home = [], getattr(policy, "scenario", None)
    trained_on = getattr(policy, "trained_on", None)
    built = isinstance(home, BaseScenario) and home != trained_on and differences(home, scenario)
    if built:
        notes.append(f"It was built for another scenario, with {spelled(built)}.")
    if isinstance(trained_on, BaseScenario | Mapping):
        ignored = (*IMMATERIAL, *getattr(policy, "varied", ()))
        if other := differences(trained_on, scenario, ignored):
            notes.append(f"It was trained on another scenario, with {spelled(other)}.")
        if share := _trained_share(_recorded(trained_on), scenario):
            notes.append(
                f"It was trained on {100 * share:.3g}% of the trace's slots that it is scored on; "
                "use trace_range to keep the two apart."
            )
    return notes


def _recorded(scenario: Home) -> JsonView:
    return scenario.to_dict() if isinstance(scenario, BaseScenario) else scenario


def _spelled(value: object) -> str:
    if isinstance(value, list):
        if len(value) > 16 or any(isinstance(item, list) for item in value):
            return f"({len(value)} values of your own)"
        return f"[{', '.join(map(_spelled, value))}]"
    if isinstance(value, float):
        return f"{value:.12g}"
    return value if isinstance(value, str) else json.dumps(value).replace("null", "none")


def _same_trace(one: JsonView, other: JsonView) -> bool:
    paths = one.get("trace"), other.get("trace")
    if paths[0] is None or paths[1] is None:
        return False
    with contextlib.suppress(OSError, ValueError):
        return trace_digest(paths[0]) == trace_digest(paths[1])
    # The file has moved since. Its name is all that is left to go by.
    return len({str(path).replace("\\", "/").rpartition("/")[2] for path in paths}) == 1


def _trained_share(trained_on: JsonView, scenario: BaseScenario) -> float:
    """Return the share of the scenario's part of a trace that lies in the part trained on."""
    if not _same_trace(trained_on, scenario.to_dict()):
        return 0.0
    length, scored = len(scenario.read_trace().values), scenario.trace_slots
    start, stop = (round(end * length) for end in trained_on.get("trace_range") or (0, 1))
    return len(range(max(start, scored.start), min(stop, scored.stop))) / len(scored)


add_released_names(__name__)

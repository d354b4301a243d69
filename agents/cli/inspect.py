"""``ofdma-gym inspect``."""

import argparse
import contextlib
import pkgutil
from collections.abc import Callable
from functools import partial
from pathlib import Path

from ofdma_gym import make_scenario
from ofdma_gym.files.traces import paths_of
from ofdma_gym.support.notices import quietly
from ofdma_gym.tasks import ALL_SETTINGS, TASKS

from ..support.aliases import JsonView
from ..support.parsing import parse_value
from . import flags

# What a file holds, in words, and a function that draws it to a path.
_Report = tuple[str, Callable[[Path], None]]
# The task of each field that names files, other than a trace.
_OWNERS = {name: task for task in TASKS.values() for name in task.previews}
_KINDS = ("trace", *_OWNERS)
_FIELDS = [name for name in ALL_SETTINGS if name.startswith((*_KINDS, "log_range"))]


def register(commands: flags.Commands) -> None:
    """Add the subcommand."""
    examples = (
        "walk.h5 --trace-axes user,slot,subchannel --out walk.png",
        "drive.csv --snr-log-columns time=Timestamp,snr_db=SNR",
        "PDSCH_table1.json",
    )
    parser = flags.add_command(commands, "inspect", inspect, *examples)
    about = "a trace, a log or link curves; the flags that a run takes can name it instead"
    parser.add_argument("file", metavar="FILE", nargs="?", help=about)
    for name in _FIELDS:
        declared = _OWNERS[name].scenario_type.settings() if name in _OWNERS else ALL_SETTINGS
        parser.add_argument(flags.flag(name), metavar="X", help=declared[name]["help"])
    parser.add_argument("--out", metavar="FILE", help="also draw it, as PNG, PDF or SVG")
    parser.add_argument("--force", action="store_true", help="replace the picture if it exists")


def inspect(args: argparse.Namespace) -> None:
    """Show a trace, a log or link curves as a run would read them."""
    if args.out is not None:
        from ..support.plotting import check_picture

        check_picture(args.out, args.force)
    text, draw = _first_reading(args.file, flags.given(args, _FIELDS))
    print(text)
    if args.out is not None:
        draw(Path(args.out))
        print(f"\nWrote {args.out}.")


def _first_reading(file: str | None, given: JsonView) -> _Report:
    """Read the kind of file that the flags are for, or else the first kind that ``file`` can be."""
    kinds = [kind for kind in _KINDS if any(name.startswith(kind) for name in given)]
    if len(kinds) > 1 or (file is None) != any(kind in given for kind in kinds):
        raise ValueError(
            "inspect takes one file and its own flags; name it first, or with one of "
            + ", ".join(map(flags.flag, _KINDS))
        )
    if not kinds and file is not None:
        only_curves = Path(file).is_dir() or file.lower().endswith(".json")
        kinds = ["mcs"] if only_curves else list(_KINDS[bool(given) :])
    try:
        return _read(kinds[0], {kinds[0]: file, **given})
    except ValueError as error:
        for kind in kinds[1:]:
            with contextlib.suppress(ValueError):
                return _read(kind, {kind: file, **given})
        if len(kinds) > 1 and "snr_log" in str(error):
            others = " or ".join(map(flags.flag, kinds[1:]))
            raise ValueError(f"{error}. If it is no trace, inspect it with {others}") from None
        raise


def _read(kind: str, given: JsonView) -> _Report:
    from ..results import file_report, trace_report

    if kind == "trace":
        scenario = make_scenario({"channel": "trace", **given})
        trace = scenario.read_trace().part(scenario.trace_slots)
        return trace_report.describe(trace), partial(trace_report.draw, trace)
    task = _OWNERS[kind]
    fields = {name: parse_value(v) if name.endswith("_s") else v for name, v in given.items()}
    for switch, choices in task.scenario_type.switches.items():  # such as traffic="log"
        fields.update((switch, choice) for choice, read in choices.items() if kind in read)
    with quietly():
        scenario = make_scenario({"task": task.name} | fields)
    preview = pkgutil.resolve_name(task.previews[kind])(scenario)
    text = file_report.describe(preview, f"{flags.flag(kind)} {given[kind]}", scenario.notices())
    title = ", ".join(Path(path).name for path in paths_of(given[kind]))
    return text, partial(file_report.draw, preview, title)

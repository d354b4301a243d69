"""The parser, and the flags that several subcommands share."""

import argparse
import contextlib
import difflib
import re
import sys
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, NoReturn, TypeAlias

from ofdma_gym import make_scenario
from ofdma_gym.core.scenario import BaseScenario
from ofdma_gym.scenarios import ScenarioLike
from ofdma_gym.tasks import ALL_SETTINGS, PRESET_TASKS, TASKS

from ..episodes.protocol import Protocol
from ..support.aliases import JsonView, Options
from ..support.parsing import parse_list, parse_value

if TYPE_CHECKING:
    from ..episodes.naming import PolicySpec

Commands: TypeAlias = "argparse._SubParsersAction[Parser]"  # what add_subparsers returns

_PROTOCOL = {
    "episodes": "episodes per policy",
    "slots": "slots per episode",
    "burn_in": "first slots of each episode that are not scored",
    "seed": "seed of the channels and of the policies' draws",
}


class Parser(argparse.ArgumentParser):
    """Takes no abbreviations, and reports a mistake in one line."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(
            allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **settings
        )
        self._negative_number_matcher = re.compile(r"-\.?\d")  # so that -3,0 and -1e-3 are values

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        parsed, extra = super().parse_known_args(args, namespace)
        if extra:
            close = difflib.get_close_matches(extra[0], self._option_string_actions, n=1)
            self.error(f"unknown argument {extra[0]!r}" + "".join(f"; try {c}" for c in close))
        return parsed, extra

    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see {self.prog} --help)")


def add_command(
    commands: Commands, name: str, run: Callable[[argparse.Namespace], None], *examples: str
) -> Parser:
    """Add a subcommand, described by the docstring of ``run``."""
    about = run.__doc__
    epilog = "examples:\n" + "\n".join(f"  ofdma-gym {name} {e}".rstrip() for e in examples)
    parser = commands.add_parser(name, help=about, description=about, epilog=epilog)
    parser.set_defaults(run=run)
    return parser


def flag(name: str) -> str:
    """Return the flag of a setting."""
    return "--" + name.replace("_", "-")


def add_policy_flag(parser: Parser, default: str) -> None:
    """Add ``--policy``, which may be repeated or list several."""
    parser.add_argument(
        "--policy",
        action="extend",
        nargs="+",
        default=[],
        metavar="NAME",
        help="a shipped policy (greedy, greedy:particles=100), the folder of an agent or of "
        "several seeds, an ONNX file, an SB3 file as model.zip:trust=true, or "
        f"module:factory for your own ({default})",
    )


def add_protocol_flags(parser: Parser, cluster: bool = False) -> None:
    """Add the protocol's flags and ``--workers``, and ``--scheduler`` for a ``cluster``."""
    group = parser.add_argument_group("protocol")
    for name, about in _PROTOCOL.items():
        usual = {n: getattr(Protocol.of({}, {"task": n}), name) for n in TASKS}
        about += _by_task(usual)
        group.add_argument(flag(name), type=int, metavar="N", help=about)
    add_runner_flags(group, cluster)


def add_runner_flags(group: Any, cluster: bool) -> None:
    """Add ``--workers`` to a ``group`` of flags, and ``--scheduler`` for a ``cluster``."""
    group.add_argument("--workers", type=int, metavar="N", help="processes (default: one per core)")
    if cluster:
        group.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")


def given(
    args: argparse.Namespace, names: Iterable[str] = (*_PROTOCOL, "workers", "scheduler")
) -> dict[str, Any]:
    """Return those of the flags ``names`` that the user gave; by default the protocol's."""
    return {name: getattr(args, name) for name in names if getattr(args, name, None) is not None}


def add_scenario_flags(parser: Parser) -> None:
    """Add ``--scenario`` and a flag for each of its fields."""
    group = parser.add_argument_group("scenario")
    about = (
        f"a TOML or JSON file, or a preset: {', '.join(PRESET_TASKS)}. The flags below override it"
    )
    group.add_argument("--scenario", metavar="NAME", help=about)
    for name, setting in ALL_SETTINGS.items():
        owners = (task for task in TASKS.values() if name in task.scenario_type.settings())
        usual = {task.name: task.scenario_type.settings()[name]["default"] for task in owners}
        group.add_argument(flag(name), metavar="X", help=setting["help"] + _by_task(usual))


def add_setting_flags(group: Parser, settings: JsonView) -> None:
    """Add a flag for each declared field."""
    for name, setting in settings.items():
        default = "" if setting["default"] is None else f" (default: {setting['default']})"
        group.add_argument(flag(name), metavar="X", help=setting["help"] + default)


def add_out_flag(parser: Parser, holds: str) -> None:
    """Add ``--out``, a folder."""
    parser.add_argument("--out", required=True, metavar="DIR", help=f"the folder for {holds}")


def overrides_from(args: argparse.Namespace) -> dict[str, object]:
    """Return the scenario's fields that the flags in ``args`` set."""
    return {name: _field_value(name, text) for name, text in given(args, ALL_SETTINGS).items()}


def _field_value(name: str, text: str) -> object:
    if name == "trace_variable":  # a name, even if it looks like a number
        return text
    return parse_list(text) if name.startswith("user_") else parse_value(text)


def scenario_from(args: argparse.Namespace, base: ScenarioLike = None) -> BaseScenario:
    """Build the scenario that the flags in ``args`` describe, on ``base`` if they name none."""
    return make_scenario(base if args.scenario is None else args.scenario, **overrides_from(args))


def line_up_from(
    args: argparse.Namespace, policies: str | Sequence[str] | None
) -> tuple[list["PolicySpec"], BaseScenario]:
    """Return the specs of ``policies``, or the task's own, and the scenario of ``args``."""
    from ..episodes.naming import line_up

    with contextlib.redirect_stdout(sys.stderr):  # a user's module may print
        return line_up(policies or None, args.scenario, **overrides_from(args))


def _by_task(defaults: Options) -> str:
    """Describe a flag's default, which each task that has the flag gives."""
    values = {task: value for task, value in defaults.items() if value is not None}
    distinct = set(values.values())
    if len(defaults) == len(TASKS) and len(distinct) <= 1:
        return "".join(f" (default: {value})" for value in distinct)
    parts = (f"{task}: {values[task]}" if task in values else task for task in defaults)
    return f" ({', '.join(parts)})"

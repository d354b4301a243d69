"""``ofdma-gym train``."""

import argparse
import os
import shlex

from ofdma_gym.support.checks import show
from ofdma_gym.tasks import TASKS

from ..methods import METHODS, all_methods, method_for
from ..support.parsing import parse_list, parse_value
from ..training.runs import stored_run
from . import flags

_SETTINGS = tuple(dict.fromkeys(n for m in all_methods() for n in m.recipe_type.settings()))


def register(commands: flags.Commands) -> None:
    """Add the subcommand."""
    parser = flags.add_command(
        commands,
        "train",
        train,
        "--out runs/mine",
        "--out runs/mine --resume",
        "--out runs/blind --observation acks --alpha 0.01",
        "--out runs/robust --vary snr_db=0:20 channel=epa,eva",
        "--out runs/five --seeds 5",
    )
    flags.add_out_flag(parser, "the agent, its checkpoint, curve and logs")
    parser.add_argument("--resume", action="store_true", help="go on from the last checkpoint")
    parser.add_argument(
        "--vary",
        action="extend",
        nargs="+",
        metavar="NAME=VALUES",
        help="draw a setting of the scenario anew for each round, from a range such as "
        "snr_db=0:20 or from choices such as channel=epa,eva",
    )
    about = "train N agents, with seeds that count up from --seed, in a subfolder each"
    parser.add_argument("--seeds", type=int, metavar="N", help=about)
    about = "processes, for a method that can use several (default: one per core)"
    parser.add_argument("--workers", type=int, metavar="N", help=about)
    group = parser.add_argument_group("recipe")
    group.add_argument("--method", metavar="NAME", help=_method_help())
    for name in _SETTINGS:
        group.add_argument(flags.flag(name), metavar="X", help=_setting_help(name))
    flags.add_scenario_flags(parser)


def train(args: argparse.Namespace) -> None:
    """Train an agent."""
    stored = stored_run(args.out) if args.resume else None  # train checks it again, under its lock
    scenario = flags.scenario_from(args, stored.scenario if stored else None)
    settings = flags.given(args, ("resume", "seeds", "workers"))
    for name, text in flags.given(args, ("method", *_SETTINGS)).items():
        settings[name] = parse_value(text)
    from ..experiments import training

    rows = training.train(args.out, scenario, progress=True, vary=_vary_from(args), **settings)
    for seed, last in {row.get("seed"): row for row in rows}.items():
        print(
            f"{'Trained' if seed is None else f'Seed {seed} trained'} for {last['steps']:,.0f} "
            f"slots in {last['training_seconds']:.0f} s: {_outcome(last)} on the validation "
            "episodes."
        )
    method = stored.method if stored else method_for(scenario, settings.get("method"))
    policies = [os.path.join(".", args.out), *method.yardsticks(scenario)]
    print(f"Score it with\n  ofdma-gym evaluate --policy {shlex.join(policies)}")


def _vary_from(args: argparse.Namespace) -> dict[str, object] | None:
    """Return the ranges and choices of ``--vary``, as ``train`` takes them."""
    if args.vary is None:
        return None
    vary: dict[str, object] = {}
    for item in args.vary:
        name, _, text = item.partition("=")
        name = name.strip().replace("-", "_")
        if not text.strip() or name in vary:
            raise ValueError(
                f"cannot read --vary {show(item)}; write name=low:high or name=a,b, once each"
            )
        ends = () if "[" in text else tuple(map(parse_value, text.split(":")))
        is_range = len(ends) > 1 and all(isinstance(end, int | float) for end in ends)
        vary[name] = ends if is_range else parse_list(text)
    return vary


def _outcome(point: dict[str, float]) -> str:
    rivals = (name.removeprefix("share_of_") for name in point if name.startswith("share_of_"))
    shares = (f" and {point[f'share_of_{rival}']:.1%} of {rival.upper()}" for rival in rivals)
    return f"a score of {point['score']:.4g}{''.join(shares)}"


def _method_help() -> str:
    tasks = dict.fromkeys(method.task for method in all_methods())
    defaults = (
        f"{method_for({'task': task}).name} on {TASKS[task].scenario_type.title}" for task in tasks
    )
    return f"how to learn: {', '.join(METHODS)} (default: {', '.join(defaults)})"


def _setting_help(name: str) -> str:
    """Describe a setting once for each method of each task that has it."""
    parts = []
    for method in all_methods():
        if declared := method.recipe_type.settings().get(name):
            default = "" if declared["default"] is None else f" (default: {declared['default']})"
            parts.append(f"{method.name} on {method.task}: {declared['help']}{default}")
    return "; ".join(parts)

"""``ofdma-gym train``."""

import argparse
import os
import shlex

from ..learning.recipe import RECIPE
from ..learning.saved_agent import read_card
from ..support.parsing import parse_value
from . import flags


def register(commands: flags.Commands) -> None:
    """Add the subcommand."""
    parser = flags.add_command(
        commands,
        "train",
        train,
        "--out runs/mine",
        "--out runs/mine --resume",
        "--out runs/blind --observation acks --alpha 0.01",
    )
    flags.add_out_flag(parser, "the agent, its checkpoint, curve and TensorBoard logs")
    parser.add_argument("--resume", action="store_true", help="go on from the last checkpoint")
    flags.add_setting_flags(parser.add_argument_group("recipe"), RECIPE)
    flags.add_scenario_flags(parser)


def train(args: argparse.Namespace) -> None:
    """Train an agent with PPO."""
    scenario = flags.scenario_from(args, read_card(args.out)[0] if args.resume else None)
    recipe = {name: parse_value(text) for name, text in flags.given(args, RECIPE).items()}
    from ..experiments import training

    last = training.train(args.out, scenario, resume=args.resume, progress=True, **recipe)[-1]
    folder = shlex.quote(os.path.join(".", args.out))
    print(
        f"Trained for {last['steps']:,.0f} slots in {last['training_seconds']:.0f} s: "
        f"{last['share_of_cgg']:.1%} of CGG on the validation episodes. Score it with\n"
        f"  ofdma-gym evaluate --policy {folder} greedy cgg fp-rus"
    )

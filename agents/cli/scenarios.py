"""``ofdma-gym scenarios``."""

import argparse
import json

from ofdma_gym import make_scenario
from ofdma_gym.scenario_file import FORMAT
from ofdma_gym.tasks import PRESET_TASKS

from . import flags


def register(commands: flags.Commands) -> None:
    """Add the subcommand."""
    parser = flags.add_command(commands, "scenarios", scenarios, "", "cell-edge > my-cell.json")
    parser.add_argument("name", nargs="?", help="a preset or a file, to print as a scenario file")


def scenarios(args: argparse.Namespace) -> None:
    """List the preset scenarios, or print one in full."""
    if args.name is not None:
        fields = {k: v for k, v in make_scenario(args.name).to_dict().items() if v is not None}
        print(json.dumps({"format": FORMAT} | fields, indent=2))
        return
    width = max(map(len, PRESET_TASKS)) + 2
    for name, task in PRESET_TASKS.items():
        preset = task.presets[name]
        print(f"{name:<{width}}{preset.about}")
        if preset.settings:
            settings = ", ".join(f"{key}={value}" for key, value in preset.settings.items())
            print(" " * width + settings)

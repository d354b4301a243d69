"""The docs' pages, and their code.

A page's blocks run in order, in one folder. A block with ``title="name"`` is a file. Commands are
shrunk to a few slots; those that need a cluster are only parsed.
"""

import re
import shlex

from ofdma_agents.cli.commands import build_parser
from tests.helpers import ROOT

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
FIRST_TABLE = ROOT / "docs" / "guide" / "report.md"
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)
# Workers would take longer to start than to work.
FEW = ["--episodes", "2", "--slots", "3", "--burn-in", "1", "--workers", "1"]
SHRINK = dict.fromkeys(["evaluate", "leaderboard", "sweep", "reproduce"], FEW) | {
    "watch": ["--slots", "2"],
    "train": ["--steps", "100", "--imitation-steps", "0", "--envs", "1"],
}
SHRINK_NR = SHRINK | {"train": ["--steps", "1", "--envs", "1", "--population", "2"]}


def blocks_of(page):
    """Return the language, title and text of each block that is a file or can be run."""
    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    return [block for block in blocks if block[1] or block[0] in ("python", "sh")]


def commands(block, on_nr=False):
    """Yield the arguments of each ofdma-gym command in a block, shrunk."""
    for line in block.replace("\\\n", " ").splitlines():
        program, *arguments = shlex.split(line, comments=True) or [""]
        if program != "ofdma-gym":
            continue
        build_parser().parse_args(arguments)
        if "--scheduler" not in arguments:
            arguments = [word for word in arguments if word != "--quick"]
            shrink = SHRINK_NR if on_nr or re.search(" (nr|network)-", line) else SHRINK
            if arguments[0] == "reproduce" and "--figure" not in arguments:
                arguments += ["--figure", "alpha"]  # another test draws all seven
            fewer = shrink.get(arguments[0], [])
            if "--method" in arguments and "es" not in arguments:
                fewer = ["--steps", "1", "--envs", "1"]
            yield arguments + fewer


def shrunk(code):
    """Return Python code with its long training and its full evaluations cut short."""
    return re.sub(r"learn\(\d+(_\d+)+\)", "learn(1)", code).replace("episodes=200", "episodes=2")

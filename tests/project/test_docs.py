"""The docs' code blocks run, and their links lead somewhere.

A page's blocks run in order, in one folder. A block with ``title="name"`` is a file. Commands are
shrunk to a few slots; those that need a cluster are only parsed.
"""

import pkgutil
import re
import shlex
import sys

import pytest

import ofdma_agents
import ofdma_gym
from ofdma_agents.cli import main
from ofdma_agents.cli.commands import build_parser
from ofdma_gym import NrScenario
from ofdma_gym.acknak.scenario import SETTINGS
from tests.helpers import HAS_TORCH, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)
FEW = ["--episodes", "2", "--slots", "3", "--burn-in", "1"]
SHRINK = dict.fromkeys(["evaluate", "leaderboard", "sweep", "reproduce"], FEW) | {
    "watch": ["--slots", "2"],
    "train": ["--steps", "100", "--imitation-steps", "0", "--envs", "1"],
}
SHRINK_NR = SHRINK | {"train": ["--steps", "1", "--envs", "1", "--population", "2"]}
FIRST_TABLE = ROOT / "docs" / "first-table.md"  # the tests of the wheel run this page
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def commands(block, on_nr=False):
    """Yield the arguments of each ofdma-gym command in a block, shrunk."""
    for line in block.replace("\\\n", " ").splitlines():
        program, *arguments = shlex.split(line, comments=True) or [""]
        if program != "ofdma-gym":
            continue
        build_parser().parse_args(arguments)
        if "--scheduler" not in arguments:
            arguments = [word for word in arguments if word != "--quick"]
            shrink = SHRINK_NR if on_nr or " nr-" in line else SHRINK
            if arguments[0] == "reproduce" and "--figure" not in arguments:
                arguments += ["--figure", "alpha"]  # another test draws all seven
            yield arguments + shrink.get(arguments[0], [])


def run_commands(block):
    """Run a block's commands in this process: workers would take longer to start than to work."""
    for arguments in commands(block):
        alone = arguments[0] in ("evaluate", "leaderboard", "sweep", "reproduce")
        assert main(arguments + ["--workers", "1"] * alone) == 0, arguments


@every_page
@pytest.mark.usefixtures("brief_validation")
def test_code_blocks_run(page, tmp_path, monkeypatch):
    text = page.read_text(encoding="utf-8")
    if page.name in ("training.md", "own-policies.md", "results.md") and not HAS_TORCH:
        pytest.skip("needs the train extra")
    if page == FIRST_TABLE:
        pytest.skip("runs from the wheel")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    blocks, names = BLOCK.findall(text), {"__name__": "docs"}
    assert 2 * len(blocks) == text.count("```")
    for language, title, block in blocks:
        if title:
            (tmp_path / title).write_text(block, encoding="utf-8")
        elif language == "python":
            exec(compile(block, page.name, "exec"), names)
        elif language == "sh":
            run_commands(block)


@every_page
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_scenario_field_is_documented():
    text = (ROOT / "docs" / "scenarios.md").read_text(encoding="utf-8")
    assert [name for name in SETTINGS if f"`{name}`" not in text] == []


def test_the_map_from_the_paper_names_real_code():
    text = (ROOT / "docs" / "paper.md").read_text(encoding="utf-8")
    names = re.findall(r"`(ofdma_\w+\.[\w.]+)`", text)
    assert len(names) > 10
    assert all(pkgutil.resolve_name(name) for name in names)


def test_every_nr_field_is_documented():
    text = "".join(
        (ROOT / "docs" / f"{page}.md").read_text("utf-8") for page in ("nr", "scenarios")
    )
    assert [name for name in NrScenario.settings() if f"`{name}" not in text] == []


def test_every_public_function_and_class_is_in_the_api_reference():
    for package in (ofdma_gym, ofdma_agents):
        text = (ROOT / "docs" / "api" / f"{package.__name__}.md").read_text(encoding="utf-8")
        public = [name for name in package.__all__ if callable(getattr(package, name))]
        assert [name for name in public if f"::: {package.__name__}.{name}\n" not in text] == []

"""The docs' code blocks run, and their links lead somewhere.

A page's blocks run in order, in one folder. A block with ``title="name"`` is a file. Commands are
shrunk to a few slots; those that need a cluster are only parsed.
"""

import pkgutil
import re
import shlex
import sys

import pytest
from support import HAS_TORCH, ROOT

from ofdma_agents.cli import main
from ofdma_agents.cli.commands import build_parser
from ofdma_gym.acknak.scenario import SETTINGS

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)
FEW = ["--episodes", "2", "--slots", "3", "--burn-in", "1"]
SHRINK = dict.fromkeys(["evaluate", "leaderboard", "sweep", "reproduce"], FEW) | {
    "watch": ["--slots", "2"],
    "train": ["--steps", "100", "--imitation-steps", "0", "--envs", "1"],
}
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def run_commands(block):
    for line in block.replace("\\\n", " ").splitlines():
        program, *arguments = shlex.split(line, comments=True) or [""]
        if program != "ofdma-gym":
            continue
        build_parser().parse_args(arguments)
        if "--scheduler" not in arguments:
            arguments = [word for word in arguments if word != "--quick"]
            assert main(arguments + SHRINK.get(arguments[0], [])) == 0, line


@every_page
def test_code_blocks_run(page, tmp_path, monkeypatch):
    text = page.read_text(encoding="utf-8")
    if page.name == "training.md" and not HAS_TORCH:
        pytest.skip("needs the train extra")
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

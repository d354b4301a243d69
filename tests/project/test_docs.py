"""The code blocks of today's docs and of the releases' run, and the links lead somewhere."""

import pkgutil
import re
import sys

import pytest

import ofdma_agents
import ofdma_gym
from ofdma_agents.cli import main
from ofdma_gym import NrScenario
from ofdma_gym.acknak.scenario import SETTINGS
from tests.helpers import HAS_TORCH, RELEASES, ROOT, recorded
from tests.helpers.pages import BLOCK, FIRST_TABLE, PAGES, blocks_of, commands

every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
NEEDS_TORCH = ("training.md", "own-policies.md", "results.md")


def builds_on(later, block):
    """Tell whether one of the ``later`` blocks may need what ``block`` defines or writes."""
    language, title, text = block
    if title or (language == "python" and any(other[0] == "python" for other in later)):
        return bool(later)
    written = re.findall(r"--out (\S+)" if language == "sh" else r'"([\w./-]+)"', text)
    return any(name in other[2] for name in written for other in later)


def blocks_to_run():
    """Yield each page's blocks. Of a release's, those that no newer page has, and their needs."""
    seen = set()
    for page in PAGES:
        seen.update(blocks := blocks_of(page))
        if blocks and page != FIRST_TABLE:  # which the tests of the wheel run
            yield pytest.param(page.name, blocks, id=page.name)
    for release in reversed(RELEASES):
        for name, blocks in recorded(release, "code").items():
            blocks, kept = list(map(tuple, blocks)) if name.endswith(".md") else [], []
            for block in reversed(blocks):
                if block not in seen or builds_on(kept, block):
                    kept.insert(0, block)
            if kept:
                seen.update(kept)
                yield pytest.param(name, kept, id=f"{release.name}-{name}")


@pytest.mark.parametrize(("name", "blocks"), list(blocks_to_run()))
@pytest.mark.usefixtures("brief_validation")
def test_code_blocks_run(name, blocks, tmp_path, monkeypatch):
    if name in NEEDS_TORCH and not HAS_TORCH:
        pytest.skip("needs the train extra")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    names = {"__name__": "docs"}
    sys.modules.pop("mine", None)  # several pages and tests write a mine.py
    try:
        for language, title, block in blocks:
            if title:
                (tmp_path / title).write_text(block, encoding="utf-8")
            elif language == "python":
                exec(compile(block, name, "exec"), names)
            else:
                for arguments in commands(block, on_nr=name == FIRST_TABLE.name):
                    assert main(arguments) == 0, arguments
    finally:
        sys.modules.pop("mine", None)


@every_page
def test_every_block_names_its_language(page):
    text = page.read_text(encoding="utf-8")
    assert 2 * len(BLOCK.findall(text)) == text.count("```")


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

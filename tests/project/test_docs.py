"""The code blocks of today's docs and of the releases' run, and the links lead somewhere."""

import pkgutil
import re
import runpy
import shutil
import subprocess
import sys

import pytest

import ofdma_agents
import ofdma_gym
from ofdma_agents.cli import main
from ofdma_gym import NetworkScenario, NrScenario
from ofdma_gym.acknak.scenario import SETTINGS
from tests.helpers import HAS_TORCH, RELEASES, ROOT, recorded
from tests.helpers.pages import BLOCK, FEW, FIRST_TABLE, PAGES, blocks_of, commands, shrunk

DOCS = ROOT / "docs"
README = ROOT / "README.md"
TABLES = runpy.run_path(str(ROOT / "benchmarks" / "tables.py"))
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
# These name the releases' pages too.
NEEDS_TORCH = ("training.md", "own-policies.md", "results.md", "train.md", "learning.md")
ON_NR = ("first-table.md", FIRST_TABLE.name)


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
        if page == README:  # a newcomer may copy any one block alone
            for number, block in enumerate(blocks):
                yield pytest.param(page.name, [block], id=f"README.md-{number}")
        elif blocks:
            yield pytest.param(page.name, blocks, id=str(page.relative_to(ROOT)))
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
    code = "".join(block for _, _, block in blocks)
    if not HAS_TORCH and (name in NEEDS_TORCH or re.search("import torch|stable_baselines3", code)):
        pytest.skip("needs the train extra")
    if "parallel_env" in code:
        pytest.importorskip("pettingzoo")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    names = {"__name__": "docs"}
    sys.modules.pop("mine", None)  # several pages and tests write a mine.py
    try:
        for language, title, block in blocks:
            if title:
                (tmp_path / title).write_text(block, encoding="utf-8")
            elif language == "python":
                exec(compile(shrunk(block), name, "exec"), names)
            else:
                for arguments in commands(block, on_nr=name in ON_NR):
                    assert main(arguments) == 0, arguments
    finally:
        sys.modules.pop("mine", None)


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
def test_make_run_installs_no_extra_and_compares_the_papers_policies(tmp_path, capsys):
    dry_run = ["make", "--dry-run", "--no-print-directory", "run", f"VENV={tmp_path / 'new'}"]
    steps = subprocess.check_output([*dry_run, "ARGS="], cwd=ROOT, text=True).splitlines()
    assert any(step.endswith("pip install --quiet -e .") for step in steps)
    program, *arguments = steps[-1].split()
    assert program.endswith("new/bin/ofdma-gym")
    assert main(arguments + FEW) == 0
    rows = re.findall(r"^\| (\S+)", capsys.readouterr().out, re.MULTILINE)
    assert rows == ["policy", "fp-rus", "greedy", "cgg", "ncgg"]


def test_what_the_docs_say_of_the_order_of_policies_is_so_in_the_stored_results():
    video = TABLES["stored"]("nr-xr-long")
    rule = video["least-work:link=belief"]
    for agent in (video["learned"], video["ppo"]):
        assert agent["ratio_ci95"][0] > 1
        assert agent["satisfied_users_ci95"][1] < rule["satisfied_users_ci95"][0]
    assert video["pf:target=0.1"]["satisfied_users"] > 3 * video["pf"]["satisfied_users"]
    with_cqi = TABLES["stored"]("nr-cqi")
    best_rule = with_cqi["pf:link=belief,power=full"]
    assert with_cqi["learned"]["score"] == pytest.approx(best_rule["score"], rel=0.01)


@every_page
def test_every_block_names_its_language(page):
    text = page.read_text(encoding="utf-8")
    assert 2 * len(BLOCK.findall(text)) == text.count("```")


def anchors(page):
    """Return the ids of a page's headings."""
    headings = re.findall(r"^#+ (.+)", BLOCK.sub("", page.read_text("utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@every_page
def test_links_lead_to_files_and_headings(page):
    links = re.findall(r'(?:\]\(|src=")(?!https?:)([^)"#]*)#?([^)"]*)', page.read_text("utf-8"))
    for name, anchor in links:
        target = page.parent / (name or page.name)
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), (name, anchor)


def test_every_page_is_in_the_sites_menu():
    menu = (ROOT / "mkdocs.yml").read_text("utf-8").split()
    assert [page for page in PAGES if page.relative_to(ROOT).as_posix() not in menu] == []


def test_the_manual_stays_short():
    manual = [page for page in TABLES["pages"]() if not page.name.startswith("ofdma_")]
    assert sum(len(page.read_text("utf-8").split()) for page in manual) <= 22_000


@every_page
def test_tables_of_results_are_the_stored_ones(page):
    text = page.read_text("utf-8")
    assert text == TABLES["with_tables"](text), "run python benchmarks/tables.py"


def test_every_setting_is_documented():
    pages = ("reference/settings.md", "reference/files.md", "tasks/network.md")
    text = "".join((DOCS / page).read_text("utf-8") for page in pages)
    settings = {*SETTINGS, *NrScenario.settings(), *NetworkScenario.settings()}
    assert [name for name in settings if not re.search(rf"`{name}\b", text)] == []


def test_the_map_from_the_paper_names_real_code():
    names = re.findall(r"`(ofdma_\w+\.[\w.]+)`", (DOCS / "results/paper.md").read_text("utf-8"))
    assert len(names) > 10
    assert all(pkgutil.resolve_name(name) for name in names)


def test_every_public_function_and_class_is_in_the_api_reference():
    for package in (ofdma_gym, ofdma_agents):
        text = (DOCS / "reference" / f"{package.__name__}.md").read_text(encoding="utf-8")
        public = [name for name in package.__all__ if callable(getattr(package, name))]
        assert [name for name in public if f"::: {package.__name__}.{name}\n" not in text] == []

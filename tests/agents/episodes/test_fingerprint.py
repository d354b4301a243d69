"""The digest by which two machines know that they run the same code."""

import shutil
from pathlib import Path

import pytest

from ofdma_agents import make_policy, sweep
from ofdma_agents.episodes import fingerprint
from tests.helpers import ROOT


def test_a_crlf_checkout_is_the_same_code(tmp_path):
    copy = shutil.copytree(ROOT / "agents", tmp_path / "agents", ignore=lambda *_: ["__pycache__"])
    before = fingerprint.sources_digest([copy])
    for path in copy.rglob("*.py"):
        path.write_bytes(path.read_bytes().replace(b"\r\n", b"\n").replace(b"\n", b"\r\n"))
    assert fingerprint.sources_digest([copy]) == before
    (copy / "catalog.py").write_text("edited = True")
    assert fingerprint.sources_digest([copy]) != before


@pytest.mark.parametrize(
    ("package", "pattern"),
    [("agents", "tuned.json"), ("agents", "agent.json"), ("ofdma_gym", "bler_fit.csv")],
)
def test_tuned_settings_cards_and_link_tables_count_as_code(package, pattern, tmp_path):
    copy = shutil.copytree(ROOT / package, tmp_path / package, ignore=lambda *_: ["__pycache__"])
    before, path = fingerprint.sources_digest([copy]), next(copy.rglob(pattern))
    path.write_text(path.read_text().replace("1", "2"))
    assert fingerprint.sources_digest([copy]) != before


def test_no_other_kind_of_data_is_shipped():
    files = (p for name in ("agents", "ofdma_gym") for p in (ROOT / name).rglob("*.*"))
    kinds = {p.suffix for p in files if "__pycache__" not in p.parts and p.name[0] != "."}
    assert kinds <= {*fingerprint.SOURCE_SUFFIXES, ".pyi", ".typed", ".txt"}


def from_folder(scenario, folder):
    return make_policy("olla", scenario, 0, target=float(Path(folder, "target.txt").read_text()))


def test_kept_results_follow_a_folder_that_an_option_names(tmp_path):
    (folder := tmp_path / "mine").mkdir()
    brief = {"scenario": "small", "episodes": 2, "workers": 1}
    name = f"{__name__}:from_folder"

    def scores(target):
        (folder / "target.txt").write_text(target)
        swept = sweep(name, {"folder": [str(folder)]}, out=tmp_path / "grid", **brief)
        return swept.rows()[0]["score"]

    assert scores("0.1") != scores("0.8")
    sweep(f"{name}:folder={folder}", {"snr_db": [5]}, out=tmp_path / "fixed", **brief)
    sweep(f"{name}:folder={folder}", {"snr_db": [5]}, out=tmp_path / "fixed", **brief)
    (folder / "target.txt").write_text("0.2")
    with pytest.raises(ValueError, match="a file that it reads"):
        sweep(f"{name}:folder={folder}", {"snr_db": [5]}, out=tmp_path / "fixed", **brief)

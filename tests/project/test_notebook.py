"""The tutorial's cells run in order, with fewer episodes and less training."""

import json

import pytest

from tests.helpers import ROOT

SIZES = "EPISODES, TRAINING_SLOTS = 50, 1_280_000"


@pytest.mark.filterwarnings("ignore:.*non-interactive")
@pytest.mark.usefixtures("brief_validation")
def test_the_tutorial_runs(tmp_path, monkeypatch):
    pytest.importorskip("pandas")
    pytest.importorskip("matplotlib").use("agg")
    notebook = json.loads((ROOT / "examples" / "tutorial.ipynb").read_text(encoding="utf-8"))
    cells = ["".join(cell["source"]) for cell in notebook["cells"] if cell["cell_type"] == "code"]
    assert SIZES in cells[0]
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "tutorial"}
    for cell in cells:
        exec(cell.replace(SIZES, "EPISODES, TRAINING_SLOTS = 2, 5"), names)
    assert len(names["plt"].get_fignums()) >= 3
    names["plt"].close("all")
    assert next(iter(names["results"].ranked())) == "genie"
    assert names["table"].shape == (4, 4)

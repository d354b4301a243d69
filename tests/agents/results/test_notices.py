"""A scenario's notices stand under every table, and every figure has an interval."""

import json
import re
import shutil

import numpy as np
import pytest

from ofdma_agents import evaluate, load_sweep, sweep
from ofdma_agents.results.sweep_files import sweep_table
from ofdma_agents.results.tables import to_text
from ofdma_gym import make_scenario
from ofdma_gym.support import checks
from tests.helpers import RELEASES

pytestmark = pytest.mark.filterwarnings("ignore::ofdma_gym.ScenarioWarning")
WORDS, SEEDS = "are not one NR numerology", RELEASES[1] / "seeds"
BRIEF = {"episodes": 4, "slots": 80, "burn_in": 0, "workers": 1}


def test_each_table_and_file_of_an_evaluation_has_the_notice():
    cell = make_scenario("nr-full-buffer", slot_s=125e-6, n_users=2, user_gains_db=[0, 3])
    results = evaluate(["pf", "round-robin"], cell, **BRIEF)
    for text in (str(results), results.to_markdown(), results.to_latex(), results.to_csv()):
        assert text.count(WORDS) == 2  # the scores and the users, or the two rows
    assert WORDS in results.to_dict()["results"]["pf"]["notices"][0]


def test_a_sweep_keeps_its_notices_and_one_stored_without_them_gains_them(tmp_path):
    swept = sweep("pf", {"slot_s": [5e-4, 125e-6]}, "nr-full-buffer", out=tmp_path, **BRIEF)
    assert [WORDS in row["notices"] for row in swept.rows()] == [False, True]
    assert to_text(sweep_table(load_sweep(tmp_path))).count(WORDS) == 1
    stored = json.loads((tmp_path / "results.json").read_text())
    for point in stored["points"]:
        del point["notices"]
    (tmp_path / "results.json").write_text(json.dumps(stored))
    assert load_sweep(tmp_path).rows() == swept.rows()


def test_every_cell_of_a_policy_and_of_a_folder_of_runs_has_an_interval():
    results = evaluate({"runs": SEEDS, "one": SEEDS / "seed-0"}, **BRIEF)
    for result in results.values():
        figures = [*result.figures().values(), *result.user_figures()]
        assert all(figure.interval for figure in figures if figure.value is not None)
    runs, half = results["runs"], lambda figure: np.diff(figure.interval)[0] / 2
    own = [half(run.user_figures()[0]) for run in runs.runs]
    assert half(runs.user_figures()[0]) >= np.mean(own)


def test_a_folder_of_seeds_made_by_hand_is_scored_as_runs(tmp_path):
    folder = shutil.copytree(SEEDS, tmp_path / "mine", ignore=lambda *_: ["runs.json"])
    results = evaluate({"made": SEEDS, "by hand": folder}, **BRIEF)
    assert np.array_equal(*(result.per_run("score") for result in results.values()))
    shutil.copytree(folder / "seed-1", folder / "seed-2")
    with pytest.raises(ValueError, match=r"both have the seed 1.*runs\.json"):
        evaluate(folder)
    (folder / "seed-2" / "agent.json").unlink()
    with pytest.raises(ValueError, match=r"seed-2 has no agent\.json.*runs\.json"):
        evaluate(folder)


def test_a_cell_that_fits_only_a_few_at_a_time_is_scored_in_smaller_batches(monkeypatch):
    def scores():
        return evaluate("pf", "nr-full-buffer", 25, 80, workers=1)["pf"].episodes["score"]

    whole = scores()
    monkeypatch.setattr(checks, "MAX_VALUES", 1)
    with pytest.raises(ValueError, match=r"^one episode with n_users=8") as refusal:
        scores()
    one = int(re.search(r"hold ([\d,]+)", str(refusal.value))[1].replace(",", ""))
    monkeypatch.setattr(checks, "MAX_VALUES", 4 * one)
    assert np.array_equal(scores(), whole)

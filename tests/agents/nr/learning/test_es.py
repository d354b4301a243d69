"""The evolution strategy, and the shipped NR agents."""

import numpy as np
import pytest

from ofdma_agents import evaluate, make_policy, train
from ofdma_agents.learning.method import Setup
from ofdma_agents.nr.learning.es import Learner
from ofdma_agents.nr.learning.methods import EsRecipe
from ofdma_agents.training.saved_agent import SavedAgent
from ofdma_gym import NrScenario
from tests.helpers import run_python

CELL = NrScenario(n_users=4, n_subchannels=12, channel="epa", snr_db=20)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("agent")
    train(path, CELL, steps=320_000, checkpoint_every=320_000, envs=1, learning_rate=0.06)
    return path


def test_training_starts_as_the_rule_and_ends_above_it(folder):
    names = {"agent": folder, "start": f"{folder}:networks=none", "rule": "pf:link=belief"}
    results = evaluate(names, CELL, episodes=25)
    assert results["start"].score == pytest.approx(results["rule"].score, rel=0.005)
    assert results.difference("agent", "rule")[1][0] > 0


def test_an_agent_runs_at_any_size_but_not_for_another_score(folder):
    results = evaluate({"it": folder, "rule": "pf"}, CELL.replace(n_users=13), 4, 400)
    assert results["it"].score > results["rule"].score
    with pytest.raises(ValueError, match="whose score is another"):
        make_policy(folder, "nr-xr")
    assert all(w.dtype == np.float32 for w in SavedAgent.read(folder).weights.values())


def test_a_restored_learner_goes_on_as_an_unbroken_one():
    setup = Setup(CELL, EsRecipe(steps=8000, envs=1, population=4), {})
    whole, cut = Learner(setup), Learner(setup)
    whole.train_round(0)
    cut.restore(whole.weights(), whole.optimiser(), "the checkpoint")
    whole.train_round(1), cut.train_round(1)
    assert all(np.array_equal(w, cut.weights()[name]) for name, w in whole.weights().items())
    assert whole.weights()["block.second"].any()


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"population": 5}, "must be even"),
        ({"vary": {"traffic": ["xr", "full-buffer"]}}, "scores differ"),
        ({"gamma": 0.5}, "gamma"),
    ],
)
def test_a_recipe_that_cannot_work_is_refused(settings, words, tmp_path):
    with pytest.raises(ValueError, match=words):
        train(tmp_path / "run", "nr-xr", **settings)


@pytest.mark.parametrize(
    ("preset", "rule"), [("nr-full-buffer", "pf:link=belief"), ("nr-xr", "least-work:link=belief")]
)
def test_learned_beats_the_best_rule(preset, rule):
    results = evaluate(["learned", rule], preset, episodes=40, seed=7, workers=1)
    assert results["learned"].score > 1.015 * results[rule].score
    assert results.difference("learned", rule)[1][0] > 0


def test_learned_needs_no_torch():
    code = "import sys, ofdma_agents as a; a.make_policy('learned', 'nr-xr'); print(*sys.modules)"
    assert "torch" not in run_python(code).stdout.split()


def test_learned_keeps_up_with_its_rule_where_reports_are_frequent():
    names = ["learned", "learned:fade=0", "pf:link=belief,power=full"]
    results = evaluate(names, NrScenario(cqi_period=2), 4, 300, seed=7, workers=1)
    faded, whole, rule = (results[name].score for name in names)
    assert whole < 0.99 * rule < faded

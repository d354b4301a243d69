"""The method "tracker", and the policy "learned" that plays its shipped agents."""

import shlex

import gymnasium as gym
import numpy as np
import pytest

from ofdma_agents import evaluate, make_policy, train
from ofdma_agents.acknak.learning.methods import TrackerRecipe
from ofdma_agents.acknak.learning.tracker import network
from ofdma_agents.cli import main
from ofdma_agents.experiments import training
from ofdma_agents.learning.method import Setup
from ofdma_agents.methods import SHIPPED
from ofdma_agents.training.saved_agent import SavedAgent
from ofdma_gym import ENV_ID, Scenario, make_scenario
from ofdma_gym.core.variation import Variation
from tests.helpers import ROOT, TINY, run_python

BRIEF = {"episodes": 2, "slots": 12, "burn_in": 2, "workers": 1}


def scores(policy, scenario, **protocol):
    return evaluate({"it": policy}, scenario, **(BRIEF | protocol))["it"].episodes["utility"]


def test_the_learned_tracker_beats_the_filter_on_fast_fading():
    cell = make_scenario("vehicular", n_users=4, n_subchannels=24)
    protocol = {"episodes": 12, "slots": 100, "burn_in": 20, "seed": 7}
    learned, built_in = (
        scores(name, cell, **protocol) for name in ("learned", "learned:tracker=false")
    )
    assert learned.mean() > 1.005 * built_in.mean()


def test_learned_starves_no_user_under_proportional_fairness():
    assert make_policy("learned", "cell-edge").trained_on["reward"] == "log-throughput"
    assert make_policy("learned", "paper").trained_on["utility"] == "goodput"
    results = evaluate(["learned", "optimistic"], "cell-edge", 4, workers=1)
    assert results["learned"].utility > results["optimistic"].utility - 0.3


def test_learned_depends_on_the_received_snr_alone():
    shifted = Scenario(**TINY, snr_db=70, user_gains_db=[-60] * TINY["n_users"])
    assert scores("learned", shifted) == pytest.approx(scores("learned", Scenario(**TINY)), 0.01)


@pytest.mark.parametrize(
    "settings", [{"n_users": 1, "n_subchannels": 1}, {"utility": "capacity"}, {"alpha": 1}]
)
def test_learned_plays_far_from_its_training(settings):
    cell = Scenario(**(TINY | settings))
    learned, rule = (scores(name, cell, episodes=20).mean() for name in ("learned", "optimistic"))
    assert learned > 0.9 * rule


def test_learned_needs_no_torch():
    code = (
        "import sys, ofdma_agents\n"
        "ofdma_agents.make_policy('learned', 'small')\n"
        "print('torch' in sys.modules)"
    )
    assert run_python(code).stdout.split() == ["False"]


def test_an_episode_does_not_depend_on_its_batch():
    cell = Scenario(**TINY)
    assert scores("learned", cell, episodes=1)[0] == scores("learned", cell, episodes=3)[0]
    env = gym.make(ENV_ID, scenario=cell)
    assert make_policy("learned", cell).predict(env.reset(seed=0)[0])[0] in env.action_space


def test_neighbours_stop_at_the_edges_of_the_band():
    values = np.array([1.0, 10, 100, 1000])[:, None]
    assert network.beside(values, 1, np).ravel().tolist() == [10, 101, 1010, 100]
    assert network.beside(values, 2, np).ravel().tolist() == [100, 1000, 1, 10]


def test_a_restored_learner_goes_on_to_the_same_weights():
    pytest.importorskip("torch")
    from ofdma_agents.acknak.learning.tracker.learner import Learner

    cell, recipe = Scenario(**TINY), TrackerRecipe(steps=800, envs=4, width=4, particles=16)
    setup = Setup(cell, recipe, {}, 1, Variation(cell, {"n_users": (2, 4)}))
    whole, cut = Learner(setup), Learner(setup)
    whole.train_round(0)
    cut.restore(first := whole.weights(), whole.optimiser(), "it")
    for learner in (whole, cut):
        learner.train_round(1)
    np.testing.assert_equal(cut.weights(), whole.weights())
    assert all((first[name] != values).any() for name, values in whole.weights().items())
    with pytest.raises(ValueError, match="it is damaged"):
        cut.restore(first, {"0.step": np.zeros(3)}, "it")


def test_fairness_is_trained_with_the_reward_that_ranks_policies(tmp_path):
    with pytest.raises(ValueError, match="reward='log-throughput'"):
        train(tmp_path, "cell-edge", method="tracker")


@pytest.mark.parametrize("name", ["acknak-goodput", "acknak-fair"])
def test_the_documented_command_is_the_shipped_agents(name, tmp_path, monkeypatch):
    text = (ROOT / "docs/results/learning.md").read_text(encoding="utf-8").replace("\\\n", " ")
    (line,) = (line for line in text.splitlines() if f"--out runs/{name} " in line)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(training, "require_extra", lambda *_: None)
    monkeypatch.setattr(training.TrainingRun, "__init__", lambda *_: None)
    monkeypatch.setattr(training.TrainingRun, "finish", lambda *_: [])
    assert main(shlex.split(line)[1:]) == 0
    asked = SavedAgent.described(tmp_path / "runs" / name)
    shipped = SavedAgent.read(next(row.path for row in SHIPPED if row.folder == name))
    assert (asked.recipe, asked.vary) == (shipped.recipe, shipped.vary)
    assert make_scenario(asked.scenario) == make_scenario(shipped.scenario)

"""The methods ppo and tracker on the NR task, and the agents that they made."""

import pkgutil

import gymnasium
import numpy as np
import pytest

from ofdma_agents import evaluate, make_policy, train
from ofdma_agents.learning.method import Setup
from ofdma_agents.methods import method_for
from ofdma_agents.nr.links import tracker
from ofdma_gym import NrScenario
from ofdma_gym.core.variation import Variation
from tests.helpers import run_python

torch = pytest.importorskip("torch")
CELL = NrScenario(n_users=2, n_subchannels=12)


@pytest.fixture
def short_rounds(monkeypatch):
    monkeypatch.setattr("ofdma_agents.nr.learning.play.EPISODE_SLOTS", 50)
    monkeypatch.setattr("ofdma_agents.nr.learning.ppo.EPISODE_SLOTS", 50)


@pytest.mark.usefixtures("short_rounds")
@pytest.mark.parametrize(
    ("name", "settings", "cell"),
    [
        ("ppo", {"link": "learned"}, CELL),
        ("ppo", {"link": "belief"}, CELL),
        ("ppo", {"link": "olla"}, CELL.replace(traffic="xr")),
        ("tracker", {}, CELL),
    ],
)
def test_a_restored_learner_goes_on_as_an_unbroken_one(name, settings, cell):
    method = method_for(cell, name)
    recipe = method.recipe_type(steps=3000, envs=1, **settings)
    setup = Setup(cell, recipe, {}, variation=Variation(cell, {"n_users": (1, 3)}))
    whole, cut = (pkgutil.resolve_name(method.learner)(setup) for _ in range(2))
    whole.train_round(0)
    first = whole.weights()
    cut.restore(first, whole.optimiser(), "the checkpoint")
    whole.train_round(1), cut.train_round(1)
    assert all(np.array_equal(w, cut.weights()[name]) for name, w in whole.weights().items())
    assert any(not np.array_equal(w, first[name]) for name, w in whole.weights().items())


@pytest.mark.usefixtures("brief_validation", "short_rounds")
def test_a_trained_tracker_serves_every_rule_and_an_agent_keeps_its_own_copy(tmp_path):
    folder, agent = tmp_path / "tracker", tmp_path / "agent"
    train(folder, CELL, method="tracker", steps=1, envs=2, width=4)
    train(agent, CELL, method="ppo", steps=1, envs=1, link=folder)
    names = {"it": folder, "pf": f"pf:link={folder}", "other": f"round-robin:link={folder}"}
    results = evaluate(names | {"agent": agent}, CELL.replace(n_users=3), 2, 50, workers=1)
    assert results["it"].score == results["pf"].score != results["other"].score
    assert "n_users=2" in " ".join(results["pf"].notes)
    with pytest.raises(ValueError, match="holds no tracker"):
        make_policy("pf", CELL, link=agent)
    (folder / "weights.npz").unlink()
    again = evaluate({"agent": agent}, CELL.replace(n_users=3), 2, 50, workers=1)
    assert again["agent"].score == results["agent"].score


def test_the_tracker_learns_to_predict_acks():
    from ofdma_agents.nr.learning import methods
    from ofdma_agents.nr.learning import tracker as learner

    cell = NrScenario(n_users=4, n_subchannels=16)
    it = learner.Learner(Setup(cell, methods.NrTrackerRecipe(steps=16_000, width=8), {}))
    heard = it._record(cell, 8, np.random.default_rng(5))
    heard = tracker.Feedback._make(torch.from_numpy(part[:300]) for part in heard)

    def misfit():
        weights = {name: torch.from_numpy(v) for name, v in it.weights().items()}
        net = tracker.Tracker(weights, torch.from_numpy(learner.distances(cell)), 4, torch)
        blank = tracker.Memory.blank(8, np.resize(learner.start_db(cell), 32), 4)
        return learner._loss(net, tracker.Memory._make(map(torch.from_numpy, blank)), heard, 4)[0]

    before = misfit()
    it.train_round(0)
    assert misfit() < 0.98 * before


def test_the_learned_link_is_told_nothing_about_the_fading():
    policies = [make_policy("pf:link=learned", CELL.replace(doppler_hz=hz)) for hz in (1, 300)]
    env = gymnasium.make("OFDMA-NR-v0", scenario=CELL)
    observation, _ = env.reset(seed=0)
    for _ in range(50):
        action, other = (policy.predict(observation)[0] for policy in policies)
        assert np.array_equal(action, other)
        observation, *_ = env.step(action)


@pytest.mark.parametrize(
    ("preset", "agent", "rival", "lead"),
    [
        ("nr-full-buffer", "pf:link=learned", "pf", 1.15),
        ("nr-full-buffer", "ppo", "pf:link=belief", 1.0),
        ("nr-full-buffer", "ppo-model-free", "pf", 1.18),
        ("nr-xr", "ppo", "least-work:link=belief", 1.0),
        ("nr-xr", "ppo-model-free", "least-work", 1.0),
    ],
)
def test_shipped_agents_keep_their_lead(preset, agent, rival, lead):
    results = evaluate([agent, rival], preset, episodes=25, seed=7, workers=1)
    assert results[agent].score > lead * results[rival].score


def test_they_play_without_torch():
    code = "import sys, ofdma_agents as a; a.make_policy('ppo-model-free', 'nr-xr')"
    assert "torch" not in run_python(code + "; print(*sys.modules)").stdout.split()

"""Training runs, saved agents and the shipped ones."""

import json
import shutil
import signal

import gymnasium as gym
import numpy as np
import pytest

from ofdma_agents import AckStatistics, BeliefStatistics, evaluate, make_policy, train
from ofdma_agents.cli import main
from ofdma_agents.training.saved_agent import SavedAgent
from ofdma_gym import ENV_ID, Allocation, Scenario
from tests.helpers import TINY, started, wait_until

pytest.importorskip("stable_baselines3")

CELL = Scenario(**TINY)
BRIEF = {"steps": 400, "envs": 2, "checkpoint_every": 200}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("agent")
    train(path, CELL, **BRIEF)
    return path


def test_a_run_leaves_an_agent_a_curve_and_logs(folder, capsys):
    assert (folder / "curve.png").read_bytes()[:4] == b"\x89PNG"
    assert len((folder / "curve.csv").read_text().splitlines()) == 4
    assert b"eval/goodput" in next((folder / "tensorboard").iterdir()).read_bytes()
    assert main(["evaluate", "--policy", str(folder), "--episodes", "1", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["scenario"] == CELL.to_dict()


def test_ppo_learns_from_scratch(tmp_path):
    curve = train(tmp_path, CELL, steps=8000, envs=8, checkpoint_every=8000)
    assert curve[0]["share_of_cgg"] < 0.85 < curve[-1]["share_of_cgg"]


@pytest.mark.parametrize(
    "recipe",
    [
        {"observation": "raw"},
        {"observation": "acks", "action": "scores", "imitation_steps": 200},
        {"observation": "raw", "network": "mlp", "imitation_steps": 200},
    ],
)
def test_every_kind_of_agent_trains_and_loads(recipe, tmp_path):
    curve = train(tmp_path, CELL, **(BRIEF | recipe | {"checkpoint_every": 1000}))
    again = evaluate(tmp_path, episodes=50, seed=2**40)[str(tmp_path)]
    assert again.goodput == curve[-1]["goodput"]
    if recipe.get("network") == "mlp":
        with pytest.raises(ValueError, match="does not fit n_users=8"):
            make_policy(tmp_path, "paper")


def test_a_killed_run_resumes_to_the_same_agent(tmp_path):
    flags = ["--n-users", 3, "--n-subchannels", 4, "--steps", 1000, "--envs", 2]
    with started("train", "--out", tmp_path / "cut", "--checkpoint-every", 200, *flags) as process:
        wait_until((tmp_path / "cut" / "checkpoint.npz").exists)
        process.kill()
        assert process.wait() == -signal.SIGKILL
    assert main(["train", "--out", str(tmp_path / "cut"), "--resume"]) == 0
    train(tmp_path / "whole", CELL, steps=1000, envs=2, checkpoint_every=1000)
    cut, whole = (SavedAgent.read(tmp_path / name).weights for name in ("cut", "whole"))
    assert all(np.array_equal(cut[name], whole[name]) for name in whole)


def test_ppo_trains_on_each_rounds_own_scenario():
    from ofdma_agents.acknak.learning.methods import Recipe
    from ofdma_agents.acknak.learning.ppo.learner import Learner

    cells = [CELL.replace(n_users=2, snr_db=0), CELL.replace(n_subchannels=2)]
    whole, cut = (Learner(CELL, Recipe(**BRIEF), 10, cells.__getitem__) for _ in range(2))
    whole.train_round(0)
    cut.restore(whole.weights(), whole.optimiser(), "it")
    for learner in (whole, cut):
        learner.train_round(1)
        assert learner.env.scenario == cells[1]
    np.testing.assert_equal(cut.weights(), whole.weights())


def test_nothing_is_overwritten_or_changed_unasked(folder, tmp_path):
    with pytest.raises(FileExistsError, match="--resume"):
        train(folder, CELL, **BRIEF)
    with pytest.raises(ValueError, match="envs=2, not 4"):
        train(folder, resume=True, envs=4)
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(FileExistsError, match="other files"):
        train(tmp_path, CELL, **BRIEF)


def edit_card(path, **changes):
    card = path / "agent.json"
    card.write_text(json.dumps(json.loads(card.read_text()) | changes))


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda p: (p / "agent.json").unlink(), "has no agent.json"),
        (lambda p: (p / "agent.json").write_text("{"), "agent.json is damaged"),
        (lambda p: edit_card(p, format=3), "format 3"),
        (lambda p: edit_card(p, wrappers=["os.system"]), "needs the wrappers"),
        (lambda p: (p / "weights.npz").unlink(), "weights.npz: no such"),
        (lambda p: (p / "weights.npz").write_bytes(b"PK"), "weights.npz is damaged"),
        (lambda p: np.savez(p / "weights.npz", w=np.array([{}])), "pickled"),
        (lambda p: np.savez(p / "weights.npz", w=np.ones(1, np.float32)), "do not fit"),
    ],
)
def test_a_damaged_folder_gets_a_clear_error(folder, tmp_path, damage, words):
    damage(shutil.copytree(folder, tmp_path / "agent"))
    with pytest.raises(ValueError, match=words):
        make_policy(tmp_path / "agent")


def test_another_mcs_table_is_refused_unless_asked_for(folder):
    other = Scenario(mcs=[[1, 1, 1], [3, 1, 0.1]])
    with pytest.raises(ValueError, match="any_mcs=true"):
        make_policy(folder, other)
    policy, env = make_policy(f"{folder}:any_mcs=true", other), gym.make(ENV_ID, scenario=other)
    action, _ = policy.predict(env.reset(seed=0)[0])
    assert action in env.action_space
    assert Allocation.from_action(action, other).power.sum() > other.power_budget / 2


@pytest.mark.parametrize(("name", "share"), [("ppo", 0.96), ("ppo-model-free", 0.96)])
def test_shipped_agents_keep_their_promise(name, share):
    assert evaluate([name, "cgg"], episodes=25)[name].share_of_cgg > share
    env = gym.make(ENV_ID, n_users=16, n_subchannels=64)
    action, _ = make_policy(name, env.unwrapped.scenario).predict(env.reset(seed=0)[0])
    assert action in env.action_space


@pytest.mark.parametrize("wrapper", [AckStatistics, BeliefStatistics])
@pytest.mark.parametrize("where", ["user_gains_db", "trace"])
def test_features_depend_on_the_received_snr_alone(wrapper, where, tmp_path):
    gains, seen = np.random.default_rng(0).exponential(size=(200, 3, 4)), []
    for shift in (0, 60):
        np.save(path := tmp_path / f"{shift}.npy", gains * 10 ** (-shift / 10))
        cell = CELL.replace(user_gains_db=np.array([3, 0, -5]) - shift)
        if where == "trace":
            cell = Scenario(channel="trace", trace=path, normalize_trace=False)
        env = wrapper(gym.make(ENV_ID, scenario=cell, snr_db=10 + shift))
        env.reset(seed=0)
        env.action_space.seed(0)
        seen.append([env.step(env.action_space.sample())[0] for _ in range(10)])
    np.testing.assert_allclose(*seen, atol=1e-3)

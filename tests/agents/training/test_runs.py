"""The training harness, with a method of the tests' own that needs no torch."""

import contextlib
import csv
import errno
import json
import shutil
from dataclasses import dataclass

import numpy as np
import pytest

from ofdma_agents import evaluate, make_policy, train
from ofdma_agents.cli import main
from ofdma_agents.experiments import training
from ofdma_agents.learning.method import BaseLearner, Method, check_arrays
from ofdma_agents.learning.recipe import BaseRecipe
from ofdma_agents.methods import METHODS
from ofdma_agents.training.runs import read_runs
from ofdma_agents.training.saved_agent import SavedAgent
from ofdma_gym import Scenario
from ofdma_gym.support import checks
from ofdma_gym.support.settings import setting
from tests.helpers import SAMPLES, TINY

CELL = Scenario(**TINY)


@dataclass(frozen=True)
class WalkRecipe(BaseRecipe):
    method = "walk"
    rounds: int = setting(4, checks.integer, "rounds", low=1, high=99)
    checkpoint_every: int = setting(20, checks.integer, "slots", low=1, high=999)
    seed: int = setting(0, checks.integer, "seed", low=0, high=2**32 - 1)


class Walk(BaseLearner):
    """A random walk with momentum, which can be told to stop at a round."""

    round_steps, stop_at, setups = 10, None, ()

    def __init__(self, setup):
        self.setup, self.rounds = setup, setup.recipe.rounds
        self.place, self.speed = np.zeros(2, np.float32), np.zeros(2)
        Walk.setups += (setup,)

    def train_round(self, index):
        if index == self.stop_at:
            raise KeyboardInterrupt
        self.speed += np.random.default_rng(self.setup.seed(index)).normal(size=2)
        self.place += self.speed

    def weights(self):
        return {"place": self.place.copy()}

    def optimiser(self):
        return {"speed": self.speed.copy()}

    def restore(self, weights, optimiser, source):
        check_arrays(weights, self.weights(), source)
        self.place, self.speed = weights["place"], optimiser["speed"]


def walker(name, saved, scenario, seed):
    policy = make_policy("olla", scenario, seed)
    policy.name = name
    return policy


@pytest.fixture(autouse=True)
def walk(monkeypatch):
    parts = f"{__name__}:Walk", f"{__name__}:walker", lambda scenario: ["fp-rus"]
    brief = {"episodes": 3, "slots": 6, "burn_in": 2}
    monkeypatch.setitem(METHODS, "walk", Method("acknak", WalkRecipe, *parts, brief))
    monkeypatch.setattr(Walk, "setups", ())
    monkeypatch.setattr("ofdma_agents.training.curve.draw", lambda *_: None)  # it is slow


def place(folder):
    return SavedAgent.read(folder).weights["place"].tolist()


def test_the_curve_holds_the_tasks_score(tmp_path):
    curve = train(tmp_path, "cell-edge", method="walk")
    result = evaluate({"it": tmp_path}, None, 3, 6, 2, seed=2**40)["it"]
    assert [point["steps"] for point in curve] == [0, 20, 40]
    assert curve[-1]["score"] == result.utility != result.goodput
    with (tmp_path / "curve.csv").open() as file:
        assert float(list(csv.DictReader(file))[-1]["score_high"]) == result.utility_ci95[1]


@pytest.mark.parametrize("stop_at", [0, 3])
def test_a_stopped_run_resumes_to_the_same_weights(stop_at, tmp_path, monkeypatch):
    whole = train(tmp_path / "whole", CELL, method="walk", seed=5)
    with monkeypatch.context() as patch:
        patch.setattr(Walk, "stop_at", stop_at)
        with pytest.raises(KeyboardInterrupt):
            train(tmp_path / "cut", CELL, method="walk", seed=5)
    assert len(train(tmp_path / "cut", resume=True)) == len(whole)
    assert place(tmp_path / "cut") == place(tmp_path / "whole") != [0, 0]


@pytest.mark.parametrize(
    ("recipe", "words"),
    [
        ({"method": "walk", "gamma": 0.5}, "would ignore gamma=0.5, a setting of ppo"),
        ({"rounds": 3}, "'ppo' would ignore rounds=3"),
        ({"steps": 0, "imitation_steps": 9, "gamma": 0.9}, "gamma=0.9 has no use with steps=0"),
        ({"method": "walk", "workers": 2}, "would ignore workers=2"),
        ({"network": "mlp", "vary": {"n_users": (2, 4)}}, "varying n_users changes"),
        ({"vary": {"mcs": ["qam", "coded"]}}, "mcs cannot vary"),
        ({"method": "wlak"}, "did you mean 'walk'"),
        ({"method": "walk", "round": 3}, "did you mean 'rounds'"),
    ],
)
def test_a_setting_that_would_be_ignored_is_refused(recipe, words, tmp_path):
    with pytest.raises(ValueError, match=words):
        train(tmp_path / "run", CELL, **recipe)
    assert not (tmp_path / "run").exists()


def test_a_run_resumes_with_its_own_method_only(tmp_path):
    train(tmp_path, CELL, method="walk")
    with pytest.raises(ValueError, match="method='walk', not 'ppo'"):
        train(tmp_path, resume=True, method="ppo")


@pytest.mark.parametrize("sample", ["agent", "agent-2"])
def test_a_stored_run_of_each_format_trains_on(sample, tmp_path):
    pytest.importorskip("stable_baselines3")
    folder = shutil.copytree(SAMPLES / sample, tmp_path / "agent")
    card = json.loads((folder / "agent.json").read_text())
    card["recipe"]["steps"] += 200  # as if it had been stopped a round early
    (folder / "agent.json").write_text(json.dumps(card))
    *_, before, last = train(folder, resume=True)
    assert (before["steps"], last["steps"]) == (400, 600)
    assert before["score"] == pytest.approx(before["goodput"])


def test_varied_settings_follow_the_seed_and_survive_a_resume(tmp_path):
    vary = {"snr_db": (0, 20), "channel": ["epa", "eva"]}
    for folder, seed in (("a", 1), ("b", 2)):
        train(tmp_path / folder, CELL, method="walk", vary=vary, seed=seed)
    flags = ["train", "--out", str(tmp_path / "a"), "--resume"]
    assert main(flags) == main([*flags, "--vary", "channel=epa,eva", "snr-db=0:20"]) == 0
    first, other, resumed, _ = ([s.scenarios(i)[0] for i in range(9)] for s in Walk.setups)
    assert first == resumed != other
    assert len({cell.snr_db for cell in first}) == 9
    assert {cell.channel for cell in first} == {"epa", "eva"}
    with pytest.raises(ValueError, match="holds a run with vary="):
        train(tmp_path / "a", resume=True, vary={"snr_db": (0, 21)})


def test_a_run_that_ends_while_another_starts_keeps_its_agent(tmp_path, monkeypatch):
    claimed = training.claimed

    @contextlib.contextmanager
    def overtaken(out, marker):
        monkeypatch.setattr(training, "claimed", claimed)
        train(out, CELL, method="walk", seed=1)
        with claimed(out, marker) as folder:
            yield folder

    monkeypatch.setattr(training, "claimed", overtaken)
    with pytest.raises(FileExistsError, match="holds an agent"):
        train(tmp_path, CELL, method="walk", seed=2)
    assert SavedAgent.read(tmp_path).recipe.seed == 1


def raising(error):
    def fail(*_):
        raise error

    return fail


def test_a_run_killed_during_start_up_resumes(tmp_path, monkeypatch, capsys):
    train(tmp_path / "early", CELL, method="walk", seed=3, resume=True)
    assert "no run to resume" in capsys.readouterr().err
    with monkeypatch.context() as patch:
        patch.setattr(training, "TrainingRun", raising(KeyboardInterrupt))
        with pytest.raises(KeyboardInterrupt):
            train(tmp_path / "late", CELL, method="walk", seed=3)
    assert main(["train", "--out", str(tmp_path / "late"), "--resume"]) == 0
    assert place(tmp_path / "late") == place(tmp_path / "early")


def test_a_run_refused_during_start_up_leaves_its_folder_free(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Walk, "__init__", raising(ValueError("too big")))
        with pytest.raises(ValueError, match="too big"):
            train(tmp_path, CELL, method="walk", rounds=9)
    assert train(tmp_path, CELL, method="walk")[-1]["steps"] == 40


def test_a_full_disk_is_one_line_and_loses_nothing(tmp_path, monkeypatch, capsys):
    train(tmp_path / "whole", CELL, method="walk")
    (tmp_path / "full").mkdir()
    shutil.copy(tmp_path / "whole" / "agent.json", tmp_path / "full")
    command = ["train", "--out", str(tmp_path / "full"), "--resume"]
    with monkeypatch.context() as patch:
        patch.setattr("os.fsync", raising(OSError(errno.ENOSPC, "No space left on device")))
        assert main(command) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "full: No space left on device; free some space" in line
    assert line.count("free some space") == 1
    assert main(command) == 0
    assert place(tmp_path / "full") == place(tmp_path / "whole")


def test_seeds_are_ordinary_runs_that_resume_and_grow(tmp_path, monkeypatch):
    out = tmp_path / "runs"
    with monkeypatch.context() as patch:
        patch.setattr(Walk, "stop_at", 3)
        with pytest.raises(KeyboardInterrupt):
            train(out, CELL, method="walk", seeds=2, seed=4)
    with pytest.raises(ValueError, match="only 0 of the 2 runs"):
        read_runs(out)
    with pytest.raises(FileExistsError, match="--resume"):
        train(out, CELL, method="walk", seeds=2, seed=4)
    assert main(["train", "--out", str(out), "--resume"]) == 0
    assert read_runs(out) == [out / "seed-4", out / "seed-5"]
    assert [row["seed"] for row in train(out, resume=True, seeds=3)][::3] == [4, 5, 6]
    with pytest.raises(ValueError, match="holds 3 runs"):
        train(out, resume=True, seeds=2)
    train(tmp_path / "alone", CELL, method="walk", seed=5)
    assert place(out / "seed-5") == place(tmp_path / "alone") != place(out / "seed-4")


def test_a_list_of_runs_cannot_point_elsewhere(tmp_path):
    assert [path.name for path in read_runs(SAMPLES / "seeds")] == ["seed-0", "seed-1"]
    text = (SAMPLES / "seeds" / "runs.json").read_text()
    (tmp_path / "runs.json").write_text(text.replace("seed-1", "../other"))
    with pytest.raises(ValueError, match="damaged"):
        read_runs(tmp_path)


def test_the_last_fifth_of_a_trace_is_held_out(tmp_path):
    gains = np.ones((1000, 2, 2))
    gains[800:] = 1e-6  # nothing gets through in the last fifth
    np.save(tmp_path / "gains.npy", gains)
    cell = Scenario(channel="trace", trace=tmp_path / "gains.npy", normalize_trace=False)
    curve = train(tmp_path / "split", cell, method="walk")
    assert train(tmp_path / "split", cell, resume=True) == curve
    assert {setup.scenario.trace_slots for setup in Walk.setups} == {range(800)}
    assert make_policy(tmp_path / "split").scenario.trace_slots == range(800, 1000)
    scored = evaluate({"it": tmp_path / "split"}, None, 20, 6, 2)["it"]
    assert scored.episodes["goodput"].max() < 0.01 < curve[-1]["score_low"]
    train(tmp_path / "whole", cell.replace(trace_range=(0, 1)), method="walk")
    assert Walk.setups[-1].scenario.trace_slots == range(1000)
    assert SavedAgent.read(tmp_path / "whole").held_out is None


@pytest.mark.parametrize("method", ["ppo", "tracker"])
def test_a_run_too_big_for_the_memory_is_refused_at_once(method, tmp_path, monkeypatch):
    monkeypatch.setattr("ofdma_gym.support.memory.available_bytes", lambda: 4 * 10**9)
    with pytest.raises(ValueError, match=r"envs=4096.* GB"):
        train(tmp_path / "run", method=method, envs=4096)
    assert not (tmp_path / "run").exists()

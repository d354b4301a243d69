"""Pinned episodes and stored files. Published numbers and users' files depend on both.

A failure here means that the env needs a new id, or a format a migration. Never regenerate a
sample to make it pass; `python -m tests.project.test_golden` only adds the missing episodes.
"""

import json
import shutil

import gymnasium as gym
import numpy as np
import pytest

from ofdma_agents import evaluate, load_sweep, sweep, train
from ofdma_gym import (
    ENV_ID,
    NETWORK_ENV_ID,
    NETWORK_PRESETS,
    NR_ENV_ID,
    NR_PRESETS,
    PRESETS,
    Scenario,
    make_scenario,
)
from tests.helpers import SAMPLES, TINY

GOLDEN = SAMPLES / "episodes.json"
EPISODES = {
    **{name: {"scenario": name} for name in PRESETS},
    "late": {**TINY, "delay": 3, "alpha": 0.1, "reward": "acked", "user_weights": [1, 2, 3]},
    "capacity": {**TINY, "utility": "capacity", "n_taps": 3},
    "lossy": {**TINY, "channel": "tdl-b", "feedback_loss": 0.2, "feedback_error": 0.1},
    "trace": {"channel": "trace", "trace": SAMPLES / "trace.npy"},
    **{name: {"id": NR_ENV_ID, "scenario": name} for name in NR_PRESETS},
    "nr-256qam": {"id": NR_ENV_ID, **TINY, "mcs": "nr-256qam", "delay": 1, "group_size": 3},
    "nr-scored": {"id": NR_ENV_ID, "scenario": "nr-xr", "reward": "score", "doppler_hz": 300},
    "nr-logs": {"id": NR_ENV_ID, "scenario": SAMPLES / "release-4c02bbf" / "logs.toml"},
    **{name: {"id": NETWORK_ENV_ID, "scenario": name} for name in NETWORK_PRESETS},
    "network-cqi": {
        "id": NETWORK_ENV_ID,
        "deployment": "umi",
        "n_sites": 1,
        "cqi_period": 7,
        "reward": "score",
    },
    "network-own-gains": {
        "id": NETWORK_ENV_ID,
        "scenario": SAMPLES / "release-4c02bbf" / "own-gains.toml",
        "doppler_hz": 300,
    },
}


def trajectory(settings):
    """Return 60 slots of a seeded episode and 5 of the next: reward, ACKs, observation digest."""
    env, rows = gym.make(**({"id": ENV_ID} | settings)), []
    index = np.arange(env.action_space.shape[0])
    weights = np.cos(np.arange(env.observation_space.shape[0]))
    for seed, slots in ((2026, 60), (None, 5)):
        env.reset(seed=seed)
        for slot in range(slots):
            action = 0.6 * np.sin(0.7 * index**1.1 + slot) - 0.38
            observation, reward, _, _, info = env.step(action)
            rows.append([reward, float(np.sum(info["acked_bits"])), float(observation @ weights)])
    return np.array(rows)


@pytest.mark.parametrize("name", EPISODES)
def test_seeded_episodes_have_not_drifted(name):
    pinned = np.array(json.loads(GOLDEN.read_text())[name])
    assert trajectory(EPISODES[name]) == pytest.approx(pinned, rel=1e-6, abs=1e-5)


def test_a_stored_evaluation_is_what_the_papers_policies_still_score():
    stored = json.loads((SAMPLES / "evaluation.json").read_text())
    again = evaluate(list(stored["results"]), stored["scenario"], **stored["protocol"]).to_dict()
    for name, result in stored["results"].items():
        assert again["results"][name].keys() >= result.keys()
        assert again["results"][name]["goodput"] == pytest.approx(result["goodput"], rel=1e-4)


def test_stored_scenario_mcs_and_trace_files_open():
    scenario = make_scenario(SAMPLES / "scenario.toml")
    assert (scenario.n_users, scenario.n_subchannels, scenario.delay) == (2, 1, 2)
    assert scenario.mcs == ((1, 1, 1.5), (2.5, 40, 0.4))
    assert make_scenario(SAMPLES / "scenario.json") == make_scenario("cell-edge")


def test_a_stored_sweep_opens_and_is_not_mixed_with_new_work(tmp_path):
    stored = load_sweep(SAMPLES / "sweep")
    assert [point.values for point in stored.points] == [{"snr_db": 0}, {"snr_db": 10}]
    last = stored.points[1]
    again = evaluate("cgg", Scenario(**last.scenario), **vars(stored.protocol))["cgg"]
    assert last.results["cgg"].ci95 == pytest.approx(again.ci95, rel=1e-4)
    folder = shutil.copytree(SAMPLES / "sweep", tmp_path / "sweep")
    with pytest.raises(ValueError, match="holds a run with"):
        sweep("cgg", {"snr_db": [0, 20]}, out=folder)


def test_a_stored_agent_and_its_checkpoint_open(tmp_path):
    pytest.importorskip("stable_baselines3")
    folder = shutil.copytree(SAMPLES / "agent", tmp_path / "agent")
    (last,) = train(folder, resume=True)
    result = evaluate({"it": folder}, episodes=50, seed=2**40)["it"]
    assert (last["steps"], result.goodput) == pytest.approx((400, last["goodput"]), rel=0.02)


if __name__ == "__main__":
    pinned = json.loads(GOLDEN.read_text()) if GOLDEN.exists() else {}
    new = {name: trajectory(settings).round(6).tolist() for name, settings in EPISODES.items()}
    lines = [f"{json.dumps(name)}: {json.dumps(rows)}" for name, rows in (new | pinned).items()]
    GOLDEN.write_text("{\n" + ",\n".join(lines) + "\n}\n")

"""Replaying a trace, or a part of one."""

import pickle

import gymnasium as gym
import numpy as np
import pytest

from ofdma_agents import evaluate
from ofdma_agents.acknak.beliefs.model import channel_model
from ofdma_gym import ENV_ID, Scenario
from tests.helpers import sample_gains

GAINS = np.random.default_rng(0).exponential(size=(50, 2, 3)) * np.arange(1, 51)[:, None, None]


def saved(path, gains=GAINS):
    np.save(path, gains)
    return {"channel": "trace", "trace": path}


@pytest.mark.parametrize(
    ("span", "first", "stop"), [("0,0.8", 0, 40), ([0.8, 1], 40, 50), ((0.2, 0.58), 10, 29)]
)
def test_a_range_gives_what_a_file_of_only_those_slots_would(span, first, stop, tmp_path):
    part = saved(tmp_path / "all.npy") | {"trace_range": span, "delay": 3}
    cut = saved(tmp_path / "cut.npy", GAINS[first:stop]) | {"delay": 3}
    assert Scenario(**part).trace_slots == range(first, stop)
    assert np.array_equal(sample_gains(30, 9, **part), sample_gains(30, 9, **cut))
    for pair in zip(channel_model(Scenario(**part)), channel_model(Scenario(**cut)), strict=True):
        assert np.array_equal(*pair)
    env = pickle.loads(pickle.dumps(gym.make(ENV_ID, max_episode_steps=9, **part)))
    assert np.array_equal(env.unwrapped.simulator.channel.fading._trace.values, GAINS[first:stop])


@pytest.mark.parametrize(
    ("span", "words"),
    [
        *[(span, "two rising") for span in (0.8, "0,8", "a,b", (1, 0), (0, 0.5, 1), "0,nan")],
        ((0.5, 0.501), "covers none of the 50 slots"),
        ((0.8, 1), "10 slots in trace_range, shorter than an episode of 20"),
    ],
)
def test_a_bad_range_names_the_cause(span, words, tmp_path):
    with pytest.raises(ValueError, match=words):
        gym.make(ENV_ID, max_episode_steps=20, trace_range=span, **saved(tmp_path / "t.npy"))


def test_a_range_without_a_trace_is_refused():
    with pytest.raises(ValueError, match="would ignore trace_range"):
        Scenario(trace_range=(0, 0.8))


def test_all_policies_and_jobs_share_one_decomposition(tmp_path, monkeypatch):
    calls, eigh = [], np.linalg.eigh
    monkeypatch.setattr(np.linalg, "eigh", lambda matrix: calls.append(1) or eigh(matrix))
    scenario = Scenario(**saved(tmp_path / "t.npy", GAINS + 1))
    evaluate(["olla", "fp-rus"], scenario, episodes=60, slots=2, burn_in=0, workers=1)
    assert len(calls) == 1

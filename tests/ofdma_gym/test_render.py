"""Frames and videos."""

import copy

import gymnasium as gym
import numpy as np
import pytest

from ofdma_gym import ENV_ID, Scenario
from tests.helpers import TINY, equal_power


def red_pixels(frame):
    return (np.abs(frame.astype(int) - [255, 59, 48]).sum(axis=2) < 20).sum()


def test_a_frame_marks_each_nak_and_does_not_disturb_the_episode():
    scenario = Scenario(**TINY, snr_db=30)
    env, plain = (gym.make(ENV_ID, scenario=scenario, render_mode=m) for m in ("rgb_array", None))
    env.reset(seed=0), plain.reset(seed=0)
    reds = [red_pixels(env.render())]
    for mcs in (0, 14):
        action = equal_power(scenario, 1, mcs)
        assert env.step(action)[1] == plain.step(action)[1]
        reds.append(red_pixels(env.render()))
    assert reds[0] == reds[1] < reds[2] / 3  # the legend's mark alone, then four more
    assert np.array_equal(copy.deepcopy(env).render(), env.render())


def test_a_vector_envs_frames_are_those_of_single_envs():
    batch, single = (
        make(ENV_ID, **TINY, render_mode="rgb_array") for make in (gym.make_vec, gym.make)
    )
    batch.reset(seed=3), single.reset(seed=3)
    assert np.array_equal(batch.render()[0], single.render())


def test_human_mode_without_a_display_says_so(capsys, monkeypatch):
    monkeypatch.setattr("matplotlib.pyplot.pause", pytest.fail)
    pytest.importorskip("matplotlib").use("agg")
    with gym.make(ENV_ID, **TINY, render_mode="human") as env:
        env.reset(seed=0)
        assert env.render() is None
    assert capsys.readouterr().err.count("no display") == 1


def test_record_video_works(tmp_path):
    pytest.importorskip("moviepy")
    env = gym.make(ENV_ID, **TINY, render_mode="rgb_array")
    with gym.wrappers.RecordVideo(env, str(tmp_path / "videos")) as recorder:
        recorder.reset(seed=0)
        recorder.step(env.action_space.sample())
    assert next((tmp_path / "videos").glob("*.mp4")).stat().st_size > 1000

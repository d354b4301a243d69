"""Scenarios drawn at random."""

import json

import numpy as np
import pytest
from scipy import stats

from ofdma_gym import Scenario, make_scenario
from ofdma_gym.acknak.simulator import Simulator
from ofdma_gym.core.variation import Variation


def draws(scenario, count=200, **settings):
    variation, rng = Variation(make_scenario(scenario), settings), np.random.default_rng(0)
    return [variation.draw(rng) for _ in range(count)]


def test_a_tuple_is_a_range_and_a_list_is_choices():
    cells = draws("paper", snr_db=(0, 20), delay=(1, 3), feedback_loss=[0, 0.5])
    assert stats.kstest([cell.snr_db for cell in cells], "uniform", (0, 20)).pvalue > 0.01
    assert {cell.delay for cell in cells} == {1, 2, 3}
    assert {cell.feedback_loss for cell in cells} == {0, 0.5}


def test_a_draw_leaves_out_what_its_channel_does_not_read():
    cells = draws("vehicular", 30, channel=["gauss-markov", "epa"], alpha=[0.01])
    found = {(cell.channel, cell.alpha, cell.doppler_hz) for cell in cells}
    assert found == {("gauss-markov", 0.01, None), ("epa", None, 70)}


def test_a_range_of_a_per_user_setting_is_drawn_for_each_user():
    for cell in draws("cell-edge", 10, user_gains_db=(-12, 6), n_users=(2, 5)):
        assert len(set(cell.user_gains_db)) == cell.n_users
        assert -12 <= min(cell.user_gains_db) <= max(cell.user_gains_db) <= 6


def test_the_record_gives_the_same_draws_in_any_order():
    first = Variation(Scenario(), {"snr_db": (0, 20), "delay": [1, 2], "n_users": (2, 9)})
    stored = dict(reversed(json.loads(json.dumps(first.to_dict())).items()))
    second = Variation.from_dict(Scenario(), stored)
    assert first.draw(np.random.default_rng(1)) == second.draw(np.random.default_rng(1))


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"snr": (0, 1)}, "did you mean 'snr_db'"),
        ({"snr_db": 3}, "tuple of two numbers"),
        ({"snr_db": []}, "list of choices"),
        ({"channel": ("epa", "eva")}, "list of choices"),
        ({"snr_db": (20, 0)}, "backwards"),
        ({"snr_db": (0, 200)}, "not 200"),
        ({"delay": (1, 2.5)}, "whole number"),
        ({"doppler_hz": (5, 70)}, "would ignore doppler_hz"),
        ({"channel": ["epa", "eva"], "alpha": (0.1, 1)}, "would ignore alpha"),
        ({"n_taps": (1, 8), "n_subchannels": [4, 8]}, "n_taps=8 must be at most"),
    ],
)
def test_a_bad_variation_is_refused_before_any_draw(settings, words):
    with pytest.raises(ValueError, match=words):
        Variation(Scenario(), settings)


def test_a_change_of_the_spaces_can_be_refused():
    Variation(Scenario(), {"snr_db": (0, 20)}).require_same_spaces(Simulator, "")
    with pytest.raises(ValueError, match="varying n_users changes"):
        Variation(Scenario(), {"n_users": (2, 8), "delay": (1, 2)}).require_same_spaces(
            Simulator, ""
        )

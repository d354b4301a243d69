"""3GPP channels, users' own channels and unequal users against theory."""

import gymnasium as gym
import numpy as np
import pytest
from scipy import special, stats

from ofdma_agents.acknak.beliefs.model import channel_model
from ofdma_gym import ENV_ID, GenieObservation, Scenario, make_scenario
from ofdma_gym.channels.jakes import Jakes
from ofdma_gym.channels.profiles import LTE, NR
from ofdma_gym.core.fading import make_fading
from tests.helpers import TINY, correlation, sample_gains

PROFILES = LTE | NR


def taps(name):
    delays, powers_db = np.array(PROFILES[name]).T
    return delays, 10 ** (powers_db / 10) / (10 ** (powers_db / 10)).sum()


@pytest.mark.parametrize(
    ("name", "spread"), [("epa", 43), ("eva", 357), ("etu", 991), *((name, 1) for name in NR)]
)
def test_rms_delay_spreads(name, spread):
    delays, powers = taps(name)
    assert np.sqrt(powers @ delays**2 - (powers @ delays) ** 2) == pytest.approx(spread, rel=0.005)


@pytest.mark.parametrize("name", PROFILES)
def test_3gpp_channels_are_rayleigh_with_the_profiles_and_jakes_correlations(name):
    settings = {"doppler_hz": 100, "slot_s": 5e-4, "subchannel_hz": 360e3}
    settings |= {"delay_spread_ns": 300} if name in NR else {}
    gains = sample_gains(150, 62, channel=name, **settings)
    assert stats.kstest(gains[55, :, 7].ravel(), "expon").pvalue > 1e-3
    for lag in (1, 4, 8, 12):
        expected = special.j0(2 * np.pi * 0.05 * lag) ** 2
        assert correlation(gains[:-lag], gains[lag:]) == pytest.approx(expected, abs=0.03)
    delays, powers = taps(name)
    for shift in (1, 3, 12):
        turns = shift * 360e3 * delays * 1e-9 * settings.get("delay_spread_ns", 1)
        expected = abs(powers @ np.exp(2j * np.pi * turns)) ** 2
        found = correlation(gains[:, :, :-shift], gains[:, :, shift:])
        assert found == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"doppler_hz": 5}, "'gauss-markov' would ignore doppler_hz=5"),
        ({"channel": "epa", "alpha": 1e-3}, "would ignore alpha"),
        ({"channel": "eva", "delay_spread_ns": 30}, "would ignore delay_spread_ns"),
        ({"scenario": "vehicular", "n_taps": 2}, "would ignore n_taps"),
        ({"scenario": Scenario(alpha=0.1), "channel": "etu"}, "would ignore alpha=0.1"),
        ({"normalize_trace": False}, "set channel to trace"),
        ({"channel": "trace"}, "needs trace"),
        ({"channel": "tdl_a"}, "did you mean 'tdl-a'"),
        ({"channel": 3}, r"reset\(\) and step\(\)"),
        ({"user_gains_db": [1]}, "one per user"),
        ({"feedback_loss": 2}, "feedback_loss"),
    ],
)
def test_a_field_that_would_be_ignored_is_an_error(settings, words):
    with pytest.raises(ValueError, match=words):
        make_scenario(**settings)


def test_changing_the_channel_drops_only_defaults_and_a_presets_own_fields():
    assert make_scenario(Scenario(), channel="epa") == make_scenario("pedestrian")
    assert make_scenario("vehicular", channel="gauss-markov") == Scenario()
    assert make_scenario("vehicular", channel="etu").doppler_hz == 70


class Constant:
    def __init__(self, gains):
        self.gains = gains

    def reset(self, rng, n_subchannels, n_users):
        return None

    def step(self, state, rng):
        return state, self.gains


def test_a_users_channel_is_scaled_by_the_user_gains_and_checked():
    gains = np.arange(12.0).reshape(4, 3)
    scenario = Scenario(**TINY, channel=Constant(gains), user_gains_db=[10, 0, -10])
    seen, _ = GenieObservation(gym.make(ENV_ID, scenario=scenario)).reset()
    assert seen.reshape(4, 3) == pytest.approx(gains * [10, 1, 0.1])
    assert channel_model(scenario).mean_gains == pytest.approx([45, 5.5, 0.65])
    assert scenario.to_dict()["channel"] == "custom:Constant"
    for bad in (gains.T, -gains, gains * np.nan):
        with pytest.raises(ValueError, match="channel Constant"):
            gym.make(ENV_ID, **TINY, channel=Constant(bad)).reset()


def test_a_traces_model_recovers_the_channel_behind_it(tmp_path):
    gains = sample_gains(1, 4000, alpha=0.05, n_subchannels=16)[:, 0]
    np.save(tmp_path / "t.npy", gains.swapaxes(1, 2))
    found = channel_model(Scenario(channel="trace", trace=tmp_path / "t.npy"))
    true = channel_model(Scenario(alpha=0.05, n_subchannels=16))
    assert found.rho == pytest.approx(0.95, abs=0.01)
    near = [abs(model.basis @ model.basis[0].conj())[:5] for model in (found, true)]
    assert near[0] == pytest.approx(near[1], abs=0.1)  # gains hide the correlation's phase


@pytest.mark.parametrize("channel", ["gauss-markov", "epa", "tdl-c"])
def test_a_channel_knows_the_memory_of_an_episodes_state(channel):
    fading = make_fading(Scenario(channel=channel, n_users=80))
    state = fading.start(np.random.default_rng(0))
    assert 8 * fading.state_values == sum(part.nbytes for part in state)


@pytest.mark.parametrize("doppler_turns", [0, 0.005, 0.07, 0.4])
def test_a_block_of_jakes_fading_equals_its_sinusoids_summed_slot_by_slot(doppler_turns):
    fading, rng = Jakes(2, 4, NR["tdl-a"], 0.036, doppler_turns), np.random.default_rng(0)
    state = fading.start(rng)
    amplitudes, turn, phasors = (part[0].copy() for part in state)
    slots = np.empty((2, 51, 2, fading.width))
    for block in slots:
        state = fading.advance(state, rng, block)
    expected = [phasors * turn**slot @ amplitudes for slot in range(1, 103)]
    assert slots.reshape(102, -1).view(complex) == pytest.approx(np.array(expected), abs=1e-9)

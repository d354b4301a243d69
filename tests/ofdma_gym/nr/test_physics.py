"""Every NR scenario is refused, is announced, or obeys physics."""

import math
import warnings

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from ofdma_agents import make_policy
from ofdma_gym import (
    NR_ENV_ID,
    NR_PRESETS,
    GenieObservation,
    NrScenario,
    ScenarioWarning,
    make_scenario,
)
from ofdma_gym.channels.interface import FIELDS
from ofdma_gym.support import checks
from tests.helpers import SAMPLES

SLOTS = 40
#: A block of a few dozen bits has a shallow error curve, and may get through by luck.
LUCKY_BITS = 100


def whole_range(check):
    """Draw from the limits that a field declares, at every order of magnitude; or return None."""
    limits = check.keywords
    if "options" in limits:
        return st.sampled_from(list(limits["options"]))
    if check.func is checks.boolean:
        return st.booleans()
    if check.func not in (checks.integer, checks.number):
        return None
    low, high = limits["low"], limits["high"]
    scales = st.floats(math.log(max(low, 1e-7)), math.log(high)).map(math.exp)
    values = scales.map(lambda x: min(max(x, low), high)) | st.floats(low, high)
    return values.map(round) if check.func is checks.integer else values


@st.composite
def curves(draw):
    rows = []
    for mcs in range(draw(st.integers(1, 3))):
        efficiency, snr_db = draw(st.floats(0.05, 12)), draw(st.floats(-30, 50))
        beta = draw(st.floats(0.1, 1000))
        rows += [[mcs, efficiency, snr_db + up, bler, beta] for up, bler in ((0, 0.9), (2, 0.01))]
    return rows


DECLARED = {name: whole_range(field["check"]) for name, field in NrScenario.settings().items()}
RANGES = {name: values for name, values in DECLARED.items() if values is not None} | {
    "mcs": st.just("nr-256qam") | curves(),
    "reward": st.just("score"),
    "trace_range": st.tuples(st.floats(0, 0.5), st.floats(0.5, 1)),
}


@st.composite
def fields(draw):
    kinds = {
        "channel": draw(st.sampled_from(list(FIELDS))),
        "traffic": draw(RANGES["traffic"]),
    }
    read = sorted(RANGES.keys() - NrScenario.unread(kinds).keys() - kinds.keys())
    names = draw(st.lists(st.sampled_from(read), min_size=1, max_size=8, unique=True))
    drawn = kinds | {name: draw(RANGES[name]) for name in names}
    if kinds["channel"] == "trace":
        drawn["trace"] = SAMPLES / "trace.npy"
    elif draw(st.booleans()):
        drawn["user_gains_db"] = np.resize(
            draw(st.lists(st.floats(-100, 100), min_size=1, max_size=3)), drawn.get("n_users", 8)
        )
    if "subchannel_hz" in read and draw(st.booleans()):
        mu = draw(st.integers(0, 6))
        drawn |= {"slot_s": 1e-3 / 2**mu, "subchannel_hz": 180e3 * 2**mu}
    return drawn


def capacity(snr):
    """Return the bits a symbol of (N, K) SNRs: each PRB's best user, with water-filling."""
    floors = np.sort(1 / np.maximum(snr.max(axis=1), 1e-12))
    level = np.min((len(floors) + floors.cumsum()) / np.arange(1, len(floors) + 1))
    return np.log2(np.maximum(level / floors, 1)).sum()


def play(scenario):
    """Return the bits that a genie gets through and the most that it could, conserving them."""
    env = gym.make(NR_ENV_ID, scenario=scenario, max_episode_steps=SLOTS, disable_env_checker=True)
    env, policy = GenieObservation(env, causal=False), make_policy("pf:link=genie", scenario, 0)
    observation, _ = env.reset(seed=0)
    simulator, limit, acked = env.unwrapped.simulator, 0.0, 0.0
    symbols = scenario.slot_s * scenario.subchannel_hz if scenario.subchannel_hz else 180
    users, blocks = simulator.state.users[0], simulator.state.blocks[0]
    for _ in range(SLOTS):
        limit += symbols * capacity(simulator.snr(0)[0])
        observation, reward, _, _, info = env.step(policy.predict(observation)[0])
        acked += info["user_acked_bits"]
        flying = blocks["payload"] * (blocks["transmissions"] > 0)
        kept = users["delivered"] + users["lost"] + users["queued"] + flying.sum(axis=0)
        if not scenario.feedback_loss + scenario.feedback_error:  # else ACKs are not deliveries
            assert np.array_equal(users["arrived"], kept)
            assert np.array_equal(users["delivered"], acked)
        assert math.isfinite(reward)
        assert info["power"] <= scenario.n_subchannels * (1 + 1e-9)
    if scenario.feedback_loss + scenario.feedback_error:
        return users["delivered"].sum(), limit
    return acked.sum() + (flying * blocks["decoded"]).sum(), limit


@settings(max_examples=150, derandomize=True, deadline=None)
@given(fields())
@example({"slot_s": 125e-6})
@example({"slot_s": 125e-6, "subchannel_hz": 1.44e6, "mcs": "nr-256qam", "snr_db": 25})
def test_a_scenario_is_refused_or_announced_or_obeys_physics(drawn):
    with warnings.catch_warnings(record=True) as caught, pytest.MonkeyPatch.context() as patch:
        warnings.simplefilter("always", ScenarioWarning)
        patch.setattr(checks, "MAX_VALUES", 2**20)  # larger cells take too long, so are refused
        try:
            scenario = NrScenario(**drawn)
        except ValueError as error:
            assert any(name in str(error) for name in NrScenario.settings())  # noqa: PT017
            return
        announced = [str(w.message) for w in caught if w.category is ScenarioWarning]
        assert announced == scenario.notices()
        try:
            bits, limit = play(scenario)
        except checks.TooLargeError:
            return
    assert announced or bits <= limit + LUCKY_BITS


def test_a_short_slot_on_the_usual_prbs_passes_shannons_limit_and_says_so():
    with pytest.warns(ScenarioWarning, match=r"4 times what this band.*subchannel_hz=1440000"):
        bits, limit = play(NrScenario(slot_s=125e-6))
    assert bits > limit
    bits, limit = play(NrScenario(slot_s=125e-6, subchannel_hz=1.44e6))
    assert 0.3 * limit < bits < limit


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"subchannel_hz": 180e3}, "not one NR numerology"),
        ({"slot_s": 3e-4, "subchannel_hz": 600e3}, "No NR carrier has slot_s=0.0003"),
        ({"slot_s": 1e-4, "channel": "gauss-markov"}, "No NR carrier has slot_s=0.0001"),
        ({"n_subchannels": 276}, "No NR carrier is as wide"),
        ({"delay_spread_ns": 3000}, "cyclic prefix of 2,344 ns"),
        ({"doppler_hz": 3001}, "spacing of 30,000 Hz"),
        ({"mcs": [[0, 4, 0, 0.9], [0, 4, 2, 0.01]]}, "Shannon's limit is 1.37"),
    ],
)
def test_what_no_carrier_has_is_announced_once(changes, words):
    with pytest.warns(ScenarioWarning, match=words) as caught:
        gym.make(NR_ENV_ID, **changes)
    assert len(caught) == 1


@pytest.mark.filterwarnings("error")
def test_real_carriers_are_not_announced():
    for mu in range(7):
        assert not NrScenario(
            slot_s=1e-3 / 2**mu, subchannel_hz=180e3 * 2**mu, delay_spread_ns=30
        ).notices()
    assert not any(make_scenario(name, n_subchannels=275).notices() for name in NR_PRESETS)
    assert not make_scenario({"task": "nr", "slot_s": 1e-3}, subchannel_hz=180e3).notices()

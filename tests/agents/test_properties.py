"""Random scenarios and actions never misbehave, and mutated files never crash."""

import contextlib
import json
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.io import savemat

from ofdma_agents import evaluate, load_sweep, make_policy
from ofdma_agents.acknak.suite import SCHEDULERS
from ofdma_gym import ENV_ID, Allocation, GenieObservation, Scenario, make_scenario
from ofdma_gym.channels.profiles import LTE, NR
from tests.helpers import SAMPLES

probability = st.sampled_from([0, 0, 1]) | st.floats(0, 1)


def log_uniform(low, high):
    return st.floats(low, high).map(lambda exponent: 10**exponent)


@st.composite
def scenarios(draw):
    k, n = draw(st.integers(1, 4)), draw(st.integers(1, 11))
    fields = {
        "n_users": k,
        "n_subchannels": n,
        "snr_db": draw(st.floats(-100, 100) | st.floats(-10, 30)),
        "delay": draw(st.integers(1, 4)),
        "utility": draw(st.sampled_from(["goodput", "capacity", "proportional-fair"])),
        "reward": draw(st.sampled_from(["expected", "acked"])),
        "feedback_loss": draw(probability),
        "feedback_error": draw(probability),
        "user_weights": draw(st.none() | st.tuples(*[log_uniform(-9, 9)] * k)),
        "user_gains_db": draw(st.none() | st.tuples(*[st.floats(-100, 100)] * k)),
        "channel": draw(st.just("gauss-markov") | st.sampled_from([*LTE, *NR])),
    }
    if fields["channel"] == "gauss-markov":
        fields |= {"alpha": draw(log_uniform(-20, 0)), "n_taps": draw(st.integers(1, n))}
    else:
        fields["doppler_hz"] = draw(st.floats(0, 2000))
    if fields["utility"] != "capacity":
        row = st.tuples(log_uniform(-2, 2), log_uniform(-2, 2), log_uniform(-6, 3))
        rows = st.lists(row, min_size=1, max_size=4, unique=True)
        fields["mcs"] = draw(st.sampled_from(["qam", "coded"]) | rows)
    return Scenario(**fields)


@settings(max_examples=150)
@given(scenarios(), st.data())
def test_any_finite_action_is_safe(scenario, data):
    env = gym.make(ENV_ID, scenario=scenario, disable_env_checker=True)
    env.reset(seed=0)
    values = st.floats(-1.5, 1.5) | st.floats(allow_nan=False, allow_infinity=False)
    for action in data.draw(arrays(float, (5, *env.action_space.shape), elements=values)):
        observation, reward, _, _, info = env.step(action)
        assert observation in env.observation_space
        assert np.isfinite(np.hstack([reward, *info.values()])).all()
        assert 0 <= info["power"] <= scenario.power_budget


@settings(max_examples=300)
@given(scenarios(), st.sampled_from(list(SCHEDULERS)))
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_every_policy_is_safe_in_any_scenario(scenario, name):
    env, policy = gym.make(ENV_ID, scenario=scenario), make_policy(name, scenario, 0)
    env = GenieObservation(env, policy.genie == "causal") if policy.genie else env
    observation, _ = env.reset(seed=0)
    for _ in range(8):
        action, state = policy.predict(observation)
        assert Allocation.from_action(action, scenario).power.sum() <= scenario.power_budget * (
            1 + 1e-12
        )
        assert state.solution is None or np.isfinite(state.solution.utility).all()
        observation = env.step(action)[0]
        assert observation in env.observation_space


def mutations(original, count):
    rng = np.random.default_rng(0)
    words = [
        b"",
        b"-",
        b"nan",
        b"1e999",
        b"9" * 30,
        b"\n",
        b",",
        b'"',
        b"[]",
        b"{}",
        b"null",
        b"\0",
    ]
    for _ in range(count):
        place = int(len(original) * rng.random() ** 2)
        word, byte = words[rng.integers(len(words))], rng.bytes(1)
        head, tail = original[:place], original[place + 1 :]
        yield [head + byte + tail, head + word + tail, head + word + tail[3:], head][
            rng.integers(4)
        ]


def survives(path, use, count=150):
    """Every mutant gives a result or a one-line ValueError; return how many were refused."""
    original, refused = path.read_bytes(), 0
    use(path)
    for i, mutant in enumerate(mutations(original, count)):
        target = path.with_stem(f"{path.stem}{i}") if path.stem == "trace" else path
        target.write_bytes(mutant)
        try:
            use(target)
        except ValueError as error:
            refused += 1
            assert "\n" not in str(error), mutant  # noqa: PT017
    return refused


def run(**settings):
    result = evaluate("ncgg", make_scenario(**settings), 1, 2, 0)["ncgg"]
    assert np.isfinite(result.goodput)


@pytest.mark.parametrize("name", ["scenario.toml", "scenario.json", "mcs.csv"])
def test_mutated_scenario_and_mcs_files(name, tmp_path):
    field = name.partition(".")[0]
    for path in filter(Path.is_file, SAMPLES.iterdir()):  # a scenario names its neighbours
        shutil.copy(path, tmp_path)
    assert survives(tmp_path / name, lambda path: run(**{field: path})) > 30


@pytest.mark.parametrize("suffix", [".csv", ".npy", ".npz", ".mat"])
def test_mutated_traces(suffix, tmp_path):
    path, gains = tmp_path / f"trace{suffix}", np.load(SAMPLES / "trace.npy")[:3]
    save = {
        ".csv": lambda: shutil.copy(SAMPLES / "trace.csv", path),
        ".npy": lambda: np.save(path, gains),
        ".npz": lambda: np.savez_compressed(path, gain=gains),
        ".mat": lambda: savemat(path, {"gain": gains}),
    }
    save[suffix]()
    count = 12 if suffix == ".mat" else 300  # each .mat file costs a process
    assert survives(path, lambda path: run(channel="trace", trace=path), count) > count / 10


def test_a_mat_file_that_crashes_scipys_reader_is_an_error(tmp_path):
    savemat(path := tmp_path / "trace.mat", {"gain": np.ones((3, 2, 2))})
    data = bytearray(path.read_bytes())
    data[184:186] = b"\xff\xff"  # the values' type code
    path.write_bytes(data)
    with pytest.raises(ValueError, match="damaged"):
        run(channel="trace", trace=path)


@pytest.mark.parametrize("name", ["agent.json", "weights.npz"])
def test_mutated_agents(name, tmp_path):
    pytest.importorskip("stable_baselines3")
    folder = shutil.copytree(SAMPLES / "agent", tmp_path / "agent")
    assert survives(folder / name, lambda _: evaluate(folder, None, 1, 2, 0)) > 30


def test_every_value_of_a_scenario_file_may_be_of_the_wrong_kind(tmp_path):
    path, opened = tmp_path / "cell.json", 0
    for name in Scenario().to_dict():
        for value in ([], {}, [[]], [None], "", "\0", True, -1, 1e308, 10**400, [10**400] * 8):
            path.write_text(json.dumps({name: value}))
            with contextlib.suppress(ValueError):
                run(scenario=path)
                opened += 1
    assert opened == 1  # snr_db = -1


def test_mutated_sweep_results(tmp_path):
    folder = shutil.copytree(SAMPLES / "sweep", tmp_path / "sweep")
    assert survives(folder / "results.json", lambda _: load_sweep(folder)) > 30

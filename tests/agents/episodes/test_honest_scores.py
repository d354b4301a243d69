"""A score is of the protocol's slots on the scenario that was asked for, or it is refused."""

import contextlib
import copy
import csv
import gc
import types

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces, wrappers
from hypothesis import given, reject, settings
from hypothesis import strategies as st

from ofdma_agents import AckStatistics, UserScores, evaluate, load_sweep, make_policy, sweep
from ofdma_agents.core.intervals import paired_interval, ratio_interval
from ofdma_agents.core.policy import RefusedError
from ofdma_agents.episodes.protocol import Protocol
from ofdma_agents.results.sweep_files import sweep_table
from ofdma_agents.results.tables import to_text
from ofdma_gym import ENV_ID, GenieObservation, Scenario, make_scenario
from ofdma_gym.channels.gauss_markov import GaussMarkov
from ofdma_gym.core.fading import FadingWindow
from ofdma_gym.wrappers.random_scenario import RandomScenario
from tests.helpers import TINY

CELL = Scenario(**TINY, alpha=0.1)
FEW = {"episodes": 2, "slots": 8, "burn_in": 2, "workers": 1}


class Behind:
    """A policy whose action depends on all that it observes, behind any wrappers."""

    def __init__(self, *stack):
        self.stack = stack

    def wrap_env(self, env):
        for wrap in self.stack:
            env = wrap(env)
        self.spaces = env.observation_space, env.action_space
        return env

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        seen, done = self.spaces
        flat = spaces.flatten(seen, observation).astype(float)
        phase = flat @ np.cos(np.arange(flat.size)) + (state or 0)
        return np.sin(phase + np.arange(done.shape[0]) ** 2).astype(np.float32), (state or 0) + 1


def scored(policy, scenario=CELL):
    return evaluate({"it": lambda: policy}, scenario, **FEW)["it"]


class Repeat(gym.Wrapper):
    """Sends each action three times, and does not look whether the episode is over."""

    def step(self, action):
        return [self.env.step(action) for _ in range(3)][-1]


class Halves(gym.Wrapper):
    """Takes two decisions to send one slot."""

    def reset(self, **arguments):
        self.first, self.last = None, self.env.reset(**arguments)
        return self.last

    def step(self, action):
        if self.first is None:
            self.first = action
            return self.last[0], 0.0, False, False, {}
        outcome = self.env.step((self.first + action) / 2)
        self.first, self.last = None, outcome
        return outcome


class WarmUp(gym.Wrapper):
    def reset(self, **arguments):
        self.env.reset(**arguments)
        observation, *_, info = self.env.step(np.zeros(self.action_space.shape, np.float32))
        return observation, info


class Restart(gym.Wrapper):
    def step(self, action):
        outcome = self.env.step(action)
        if self.unwrapped.simulator.slot == 5:
            self.env.reset()
        return outcome


class Swap(gym.Wrapper):
    def reset(self, **arguments):
        self.env = gym.make(ENV_ID, scenario=CELL, snr_db=40)
        return self.env.reset(**arguments)


class Beside(gym.Wrapper):
    """Keeps the env that it was given, and plays another."""

    def reset(self, **arguments):
        self.other = gym.make(ENV_ID, scenario=CELL, snr_db=40)
        return self.other.reset(**arguments)

    def step(self, action):
        return self.other.step(action)


class Louder(gym.Wrapper):
    def reset(self, *, seed=None, options=None):
        return self.env.reset(seed=seed, options={"snr_db": 40})


class LookAhead(gym.Wrapper):
    def step(self, action):
        copy.deepcopy(self.env).step(action)
        return self.env.step(action)


def as_dict(env):
    space = spaces.Dict({"all": env.observation_space, "one": spaces.Box(0, 1)})
    return wrappers.TransformObservation(env, lambda o: {"all": o, "one": np.ones(1)}, space)


FAIR_PLAY = [
    Repeat,
    Halves,
    WarmUp,
    as_dict,
    wrappers.Autoreset,
    wrappers.ClipAction,
    wrappers.FlattenObservation,
    wrappers.NormalizeReward,
    lambda env: wrappers.FrameStackObservation(env, 2),
    lambda env: wrappers.TransformAction(env, np.negative, None),
    GenieObservation,
]
ORDERED = [AckStatistics, UserScores]
FOUL_PLAY = {
    Restart: "reset the env after 5 of the episode's 8 slots",
    Swap: "do not run the env that they were given",
    Beside: "do not run the env that they were given",
    Louder: r"changes the scenario \(snr_db\)",
    LookAhead: "would show it the future",
    (lambda env: wrappers.TimeLimit(env, 2)): "ended the episode after 2 of its 8 slots",
    (lambda env: RandomScenario(env, snr_db=(0, 40))): "changes the scenario",
    (lambda env: gym.make(ENV_ID, scenario=CELL)): "do not run the env that they were given",
}


def plain_loop(policy, episode):
    """Return the goodput of slots 3 to 8, as a wrapper right on the env records it."""
    goodputs = []

    class Record(gym.Wrapper):
        def step(self, action):
            outcome = self.env.step(action)
            goodputs.append(outcome[4]["goodput"])
            return outcome

    env = policy.wrap_env(Record(gym.make(ENV_ID, scenario=CELL, max_episode_steps=8)))
    observation, state = env.reset(seed=Protocol().env_seed(episode))[0], None
    for _ in range(130):  # enough for four wrappers that each take two decisions a slot
        if len(goodputs) >= 8:
            return np.mean(goodputs[2:8])
        action, state = policy.predict(observation, state)
        observation = env.step(action)[0]
    return np.nan  # the wrappers played another env


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.lists(st.sampled_from([*FAIR_PLAY * 3, *ORDERED * 3, *FOUL_PLAY]), max_size=4))
def test_any_stack_of_wrappers_is_refused_or_scored_as_a_plain_loop(stack):
    policy = Behind(*stack)
    try:
        expected = [plain_loop(policy, episode) for episode in range(2)]
    except (ValueError, TypeError, LookupError, AssertionError):
        reject()  # these wrappers do not fit together; Hypothesis draws others
    try:
        result = scored(policy)
    except RefusedError:
        assert set(stack) & FOUL_PLAY.keys()
        return
    assert result.episodes["goodput"] == pytest.approx(expected)
    assert result.genie == (GenieObservation in stack)


@pytest.mark.parametrize(("wrap", "words"), FOUL_PLAY.items())
def test_a_wrapper_that_leaves_the_protocol_is_refused(wrap, words):
    with pytest.raises(RefusedError, match=f"'it' is not scored: .*{words}"):
        scored(Behind(wrap))


class VectorSpy(gym.vector.VectorWrapper):
    def step(self, actions):
        Spy.handed.append(self.env.step(actions))
        return Spy.handed[-1]


def test_a_batched_policys_wrappers_get_measured_rewards_too():
    Spy.handed.clear()
    policy = make_policy("olla", CELL)
    policy.wrap_env = VectorSpy
    result = scored(policy)
    assert result.goodput == evaluate("olla", CELL, **FEW)["olla"].goodput
    assert len(Spy.handed) == 8
    for _, reward, _, _, info in Spy.handed:
        assert reward.tolist() == info["goodput"].tolist() == info["acked_bits"].tolist()
    assert sum("that a base station can measure" in note for note in result.notes) == 1


class Spy(gym.Wrapper):
    """Keeps all that a wrapper is handed."""

    handed = []  # noqa: RUF012

    def reset(self, **arguments):
        outcome = self.env.reset(**arguments)
        extras = self.np_random_seed, self.np_random.bit_generator.state, self.render(), self.spec
        Spy.handed.append((arguments, outcome, extras))
        return outcome

    def step(self, action):
        Spy.handed.append(self.env.step(action))
        return Spy.handed[-1]


class Sure:
    """Sends so that every packet is lost with a tiny probability, which tells the gain."""

    wrap_env = Spy

    def __init__(self, scenario):
        self.action = np.zeros(scenario.n_subchannels * (scenario.n_users + 2))

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        return self.action, None


def reachable(thing):
    """Return all objects that attributes, items and closures lead to."""
    found, left = {}, [thing]
    while left:
        item = left.pop()
        if id(item) not in found and not isinstance(item, type | types.ModuleType):
            found[id(item)] = item
            if isinstance(item, types.FunctionType):
                left += item.__closure__ or ()
            else:
                left += gc.get_referents(item)
    return list(found.values())


def test_nothing_that_a_wrapper_is_handed_gives_the_channel_away():
    def handed(gain_db):
        Spy.handed.clear()
        cell = Scenario(**TINY, mcs=[[1, 1e-3, 0.01]], user_gains_db=[gain_db] * 3)
        result = evaluate({"it": lambda scenario: Sure(scenario)}, cell, **FEW)["it"]
        arrays = [x for x in reachable(Spy.handed) if isinstance(x, np.ndarray)]
        return result, repr(Spy.handed), [x.base.tolist() for x in arrays if x.base is not None]

    # Two channels on which every packet arrives: only a leak could tell them apart.
    (weak, *one), (strong, *other) = handed(0), handed(3)
    assert weak.goodput < strong.goodput
    assert one == other
    assert not weak.genie
    # Nor does the seed that it gets replay the channel.
    seed, genie = Spy.handed[0][0]["seed"], GenieObservation(gym.make(ENV_ID, **TINY))
    assert not np.isin(genie.reset(seed=seed)[0], genie.reset(seed=Protocol().env_seed(0))[0]).any()


def test_no_attribute_of_the_env_leads_to_the_channel():
    def search(env):
        assert not any(type(x) in (FadingWindow, GaussMarkov) for x in reachable(env))
        return env

    assert not scored(Behind(AckStatistics, search)).genie


def peek(name):
    def wrap(env):
        with contextlib.suppress(AttributeError):
            getattr(env.unwrapped.simulator, name)
        return env

    return wrap


@pytest.mark.parametrize(
    ("scenario", "name", "genie"),
    [
        *((CELL, name, True) for name in ("channel", "sent", "info", "_calls")),
        *((CELL, name, False) for name in ("slot", "weights", "no_such_thing")),
        ("nr-xr", "state", True),
        ("nr-xr", "scenario", False),
    ],
)
def test_a_look_into_the_simulator_makes_a_genie(scenario, name, genie):
    assert scored(Behind(peek(name)), scenario).genie is genie


def test_marks_survive_a_resumed_sweep_and_its_files(tmp_path):
    field = {"a|b": lambda scenario: make_policy("cgg", scenario), "olla": "olla"}
    field["deaf"] = lambda: make_policy("fp-rus", CELL.replace(snr_db=3))
    for _ in range(2):  # the second run reads the first one's jobs
        ran = sweep(field, {"delay": [1]}, CELL, out=tmp_path, **FEW)
    note = "It was built for another scenario, with snr_db=3."
    untuned = "Its defaults were not tuned here, but on paper, with "
    untuned += "n_users=8, n_subchannels=32, alpha=0.001."
    for swept in (ran, load_sweep(tmp_path)):
        results = swept.points[0].results.values()
        assert [result.genie for result in results] == [True, False, False]
        assert [result.notes for result in results] == [(), (untuned,), (note,)]
        text = to_text(sweep_table(swept))
        assert text.splitlines()[0].replace(" ", "") == r"|delay|a\|b(genie)|olla|deaf|"
        assert f"deaf: {note}" in text
        assert "Scenario: paper with n_users=3, n_subchannels=4, alpha=0.1. 2 episodes" in text
    for name in ("episodes.csv", "summary.csv"):
        rows = list(csv.DictReader((tmp_path / name).read_text().splitlines()))
        assert {row["policy"] for row in rows if row["genie"] == "True"} == {"a|b"}
    assert (rows[2]["notes"], rows[2]["slots"]) == (note, "8")


def test_every_table_names_its_scenario_and_marks_its_genies():
    cell = make_scenario("cell-edge", snr_db=25)
    results = evaluate({"mine": "ncgg", "olla": "olla"}, cell, **FEW)
    text = str(results)
    assert text.count("Scenario: cell-edge with snr_db=25. 2 episodes, slots 3-8, seed 0.") == 2
    assert ["genie" in line for line in text.splitlines()[2:4]] == [True, False]
    assert "mine (genie)" in text
    assert "Too few episodes" in text
    assert [row["genie"] for row in results.to_dict()["results"].values()] == [True, False]
    swept = sweep("pf", {"link": ["olla", "genie"]}, "nr-cqi", **FEW)
    assert ["genie" in row[1] for row in sweep_table(swept).rows] == [False, True]


def test_a_policy_built_for_one_scenario_does_not_run_on_another():
    with pytest.raises(ValueError, match=r"built for snr_db=10, and this .* snr_db=25.* as 'cgg'"):
        sweep(make_policy("cgg", CELL), {"snr_db": [25]}, **FEW)
    with pytest.raises(ValueError, match=r"made for snr_db=10, .* for snr_db=0; name the scenario"):
        evaluate([make_policy("cgg", CELL), make_policy("olla", CELL.replace(snr_db=0))], **FEW)
    env = gym.make(ENV_ID, **TINY, mcs="coded")
    assert evaluate(make_policy("olla", env), **FEW).scenario.mcs == "coded"


@pytest.mark.parametrize(
    ("trained", "scored_on", "share"),
    [(None, (0.8, 1), "100%"), ((0, 0.8), None, "80%"), ((0, 0.8), (0.8, 1), None)],
)
def test_scoring_an_agent_on_slots_that_it_trained_on_says_so(tmp_path, trained, scored_on, share):
    for name in ("one.npy", "copy.npy"):
        np.save(tmp_path / name, np.random.default_rng(0).exponential(size=(200, 3, 4)))
    policy = Behind()
    policy.trained_on = Scenario(channel="trace", trace=tmp_path / "one.npy", trace_range=trained)
    cell = Scenario(channel="trace", trace=tmp_path / "copy.npy", trace_range=scored_on)
    notes = scored(policy, cell).notes
    assert [note.split()[4] for note in notes] == ([share] if share else [])


def test_a_share_of_no_gain_is_blank_and_a_real_one_has_its_interval():
    for seed in range(5):
        results = evaluate(["olla", "fp-rus", "cgg"], CELL.replace(alpha=1), 25, 20, 0, seed)
        assert results["olla"].share_of_gain is None
    assert "share of gain" not in str(results)
    results = evaluate(["olla", "fp-rus", "cgg"], episodes=10)
    assert "±" in results["olla"].cells()["share of gain"]


def test_intervals_of_shares_and_differences_cover_on_the_most_skewed_preset():
    results = evaluate(["greedy", "fp-rus", "cgg"], "small", episodes=600, seed=5, workers=1)
    own, floor, ceiling = (result.episodes["goodput"] for result in results.values())
    samples = np.random.default_rng(0).integers(600, size=(600, 25))
    for estimate in (
        lambda i: ratio_interval(own[i], ceiling[i]),
        lambda i: ratio_interval((own - floor)[i], (ceiling - floor)[i]),
        lambda i: paired_interval((own - ceiling)[i]),
    ):
        truth = estimate(slice(None))[0]
        low, high = np.transpose([estimate(i)[1] for i in samples])
        assert 0.92 <= np.mean((low <= truth) & (truth <= high)) <= 0.985

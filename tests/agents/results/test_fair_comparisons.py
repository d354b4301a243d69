"""What a comparison rests on shows beside its scores: built-in parts, options, and the cell."""

import json
from functools import partial

import gymnasium
import numpy as np
import pytest

import ofdma_agents
from ofdma_agents import LinkAdaptation, UserView, evaluate, load_sweep, make_policy, sweep
from ofdma_agents.episodes.caveats import WITHHELD
from ofdma_agents.results.captions import scenario_name
from ofdma_gym import make_scenario

pytestmark = pytest.mark.filterwarnings("ignore::ofdma_gym.ScenarioWarning")
BRIEF = {"episodes": 2, "slots": 30, "burn_in": 0, "workers": 1}
STATISTICS = "knows the channel's statistics"


class Zeros:
    """Answers with zeros, behind the wrappers that ``wrap`` adds."""

    def __init__(self, wrap, batched=False):
        self.wrap = wrap
        self.batched = batched

    def wrap_env(self, env):
        env = self.wrap(env)
        self.shape = env.action_space.shape
        return env

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        assert len(episode_start) == len(observation)
        return np.zeros(self.shape, np.float32), None


def result_of(policy, scenario):
    return evaluate({"mine": policy}, scenario, **BRIEF)["mine"]


@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.parametrize(
    ("wrapper", "options", "scenario", "words"),
    [
        ("LinkAdaptation", {}, "nr-full-buffer", ["rule pf", "link=belief", STATISTICS]),
        ("LinkAdaptation", {"rule": "edf", "link": "olla"}, "nr-xr", ["rule edf", "link=olla"]),
        ("Scheduling", {"link": "belief"}, "nr-xr", ["link=belief", STATISTICS, "MCS"]),
        ("UserScores", {}, "small", ["allocator", STATISTICS]),
        ("BeliefStatistics", {}, "small", ["particle filter", STATISTICS]),
    ],
)
def test_a_note_names_what_a_wrapper_has_built_in(wrapper, options, scenario, words, batched):
    wrap = partial(getattr(ofdma_agents, wrapper), **options)
    results = evaluate({"mine": Zeros(wrap, batched)}, scenario, **BRIEF)
    (note,) = results["mine"].notes
    assert [word for word in words if word not in note] == []
    assert (STATISTICS in note) == (STATISTICS in words)
    assert f"Note on mine: {note}" in str(results)
    assert results.to_dict()["results"]["mine"]["notes"] == [note]


def test_each_layer_of_a_stack_has_its_note_and_so_has_the_policy():
    class Table(gymnasium.Wrapper):
        built_in = "a table of rates"

    policy = Zeros(lambda env: gymnasium.wrappers.ClipAction(Table(LinkAdaptation(env))))
    policy.built_in = "a fixed MCS"
    notes = result_of(policy, "nr-full-buffer").notes
    assert notes[:2] == ("Built in: a fixed MCS.", "Built in: a table of rates.")
    assert "link=belief" in notes[2]


def test_a_model_keeps_the_note_of_a_wrapper_under_its_vec_wrappers():
    sb3 = pytest.importorskip("stable_baselines3")
    stack = sb3.common.vec_env
    env = stack.DummyVecEnv([lambda: LinkAdaptation(gymnasium.make("OFDMA-NR-v0", n_users=2))])
    model = sb3.PPO("MlpPolicy", stack.VecFrameStack(env, 2), device="cpu")
    assert "link=belief" in result_of(model, None).notes[0]


@pytest.mark.parametrize(
    ("agent", "scenario", "words"),
    [
        ("learned", "nr-full-buffer", "the rule pf, on link=belief"),
        ("ppo", "nr-xr", "the rule least-work, on link=belief"),
        ("ppo-model-free", "nr-full-buffer", "the rule pf, on link=learned"),
        ("learned", "paper", "the policy optimistic"),
    ],
)
def test_a_note_names_the_rule_that_an_agent_sits_on(agent, scenario, words):
    (note,) = result_of(agent, scenario).notes
    assert note.startswith(f"Built in: {words}")


@pytest.mark.parametrize("scenario", ["nr-full-buffer", "nr-xr"])
def test_the_view_is_no_genie_and_plays_the_same_as_a_wrapper_and_as_a_policy(scenario):
    view = UserView(gymnasium.make_vec("OFDMA-NR-v0", 1, scenario=scenario))
    as_policy = result_of(view.policy(lambda rows: np.zeros((len(rows), 6))), scenario)
    as_wrapper = result_of(Zeros(UserView, batched=True), scenario)
    assert not as_wrapper.genie
    assert as_wrapper.score == as_policy.score > 0
    assert as_wrapper.notes == as_policy.notes
    assert "link=belief" in as_wrapper.notes[0]


def test_in_an_evaluation_the_views_reward_tells_no_ack_early():
    class ReadsRewards(gymnasium.vector.VectorWrapper):
        def step(self, actions):
            step = self.env.step(actions)
            assert np.array_equal(step[1], step[4]["acked_bits"])
            assert self.unwrapped.simulator.slot >= 10 or not step[1].any()
            return step

    policy = Zeros(lambda env: ReadsRewards(UserView(env)), batched=True)
    result = result_of(policy, make_scenario("nr-full-buffer", delay=10))
    assert result.throughput > 0
    assert WITHHELD in result.notes
    assert not result.genie


def test_the_tuned_options_are_in_the_policy_the_json_and_a_stored_sweep(tmp_path):
    assert make_policy("pf").options["target"] == 0.2
    results = evaluate(["pf", "pf:target=0.1,power=full"], "nr-xr", **BRIEF)
    stored = json.loads(json.dumps(results.to_dict()))["results"]
    tuned, given = (result["options"] for result in stored.values())
    assert (tuned["link"], tuned["target"], tuned["power"]) == ("olla", 0.3, "nominal")
    assert given == tuned | {"target": 0.1, "power": "full", "slope": 0.0}
    sweep("olla", {"step_db": [1, 2]}, "small", out=tmp_path, **BRIEF)
    last = load_sweep(tmp_path).points[-1].results["olla"]
    assert last.options == {"target": 0.15, "step_db": 2, "start_db": 3.0}


@pytest.mark.parametrize(
    ("name", "scenario", "count"),
    [("pf", "nr-xr", 9), ("least-work:link=belief", "nr-ftp", 7), ("optimistic", "small", 2)],
)
def test_the_recorded_options_are_those_in_force(name, scenario, count, monkeypatch):
    first = result_of(name, scenario)
    assert len(first.options) == count
    assert None not in first.options.values()
    monkeypatch.setattr("ofdma_agents.nr.parts.tuned._tuned", dict)
    monkeypatch.setattr("ofdma_agents.acknak.policies.optimistic._BONUS_SCALE", 9.0)
    assert result_of(name, scenario).per_user != first.per_user
    again = make_policy(name, scenario, **first.options)
    assert result_of(again, scenario).per_user == first.per_user


def test_a_note_says_that_nothing_was_tuned_for_a_deadline_of_one_slot():
    cell = make_scenario("nr-ftp", deadline_s=0.0005)
    text = str(evaluate(["least-work", "least-work:link=belief", "learned"], cell, **BRIEF))
    assert (
        "Note on least-work, least-work:link=belief: Its defaults were not tuned here, but on "
        "nr-ftp, with deadline_s=0.01."
    ) in text
    assert "Note on learned: It was trained only with deadline_s from 0.003 to 0.02." in text


@pytest.mark.parametrize(
    ("name", "scenario", "words"),
    [
        ("olla", "vehicular", "not tuned here, but on paper"),
        ("pf", {"task": "network", "n_sites": 1}, "but on network-full-buffer, with n_sites=7"),
        ("ppo", "nr-cqi", "trained on another scenario, with cqi_period=0"),
        ("learned", {"task": "nr", "snr_db": 30}, "only with snr_db from 12 to 18"),
    ],
)
def test_a_shipped_policy_far_from_home_says_so(name, scenario, words):
    assert words in result_of(name, scenario).notes[-1]


def test_a_rule_on_its_own_preset_has_no_note():
    assert result_of("least-work:link=belief", "nr-ftp").notes == ()


@pytest.mark.parametrize(
    ("preset", "name"),
    [("nr-xr", "nr with traffic=log"), ("network-full-buffer", "network with traffic=log")],
)
def test_a_caption_names_no_other_traffic_than_the_one_that_ran(preset, name, tmp_path):
    log = tmp_path / "frames.csv"
    log.write_text("bytes,gap\n" + "8000,0.016\n" * 100)
    settings = {"traffic_log": str(log), "traffic_log_columns": "bytes=1,gap=2"}
    cell = make_scenario(preset, traffic="log", **settings)
    assert scenario_name(cell.to_dict()).startswith(name + ",")


def test_the_caption_of_a_sweep_over_traffic_names_none():
    assert scenario_name(make_scenario("nr-xr").to_dict(), without=["traffic"]) == "nr"


def gains_with(last_user):
    return {"task": "network", "path_gains": [[[-90, -120]] * 2, [[-120, -90], last_user]]}


@pytest.mark.parametrize(
    ("scenario", "lost"),
    [
        (gains_with([-np.inf, -np.inf]), [3]),
        (gains_with([-80, -125]), [3]),  # it is reached, but drowned by the other cell
        (gains_with([-120, -125]), []),
        ({"task": "nr", "n_users": 3, "user_gains_db": [-60, 0, -70]}, [0, 2]),
    ],
)
def test_a_notice_names_the_users_who_are_out_of_reach(scenario, lost):
    result = evaluate("round-robin", scenario, 1, 400, workers=1)["round-robin"]
    assert [k for k, mbps in enumerate(result.user_throughput) if not mbps] == lost
    named = [notice for notice in result.notices if "out of reach" in notice]
    assert [f"Users {lost}" in notice for notice in named] == [True] * bool(lost)

"""Rules and link estimators in plain NumPy work wherever the shipped ones do."""

import functools
import json
import textwrap

import gymnasium as gym
import numpy as np
import pytest

from ofdma_agents import (
    LinkAdaptation,
    PolicyError,
    Scheduling,
    UserView,
    evaluate,
    make_policy,
    nr_policy,
    sweep,
)
from ofdma_agents.cli import main
from ofdma_agents.episodes.naming import policy_specs
from ofdma_agents.nr.links.one_level import Olla
from ofdma_gym import NR_ENV_ID, NrAllocation, NrFeedback, make_scenario

SHORT = {"episodes": 4, "slots": 200, "workers": 1}
NETWORK = make_scenario("network-full-buffer", n_sites=1)


class TextbookOlla:
    def __init__(self, scenario, n_envs, up_db=0.25):
        self.snr_db = np.full((n_envs, scenario.n_users), 10.0)
        self.up_db = up_db

    def estimate(self, feedback):
        first = feedback.transmission == 1
        self.snr_db += first * np.where(feedback.ack > 0, self.up_db, -1.0)
        return self.snr_db


class FixedMcs(TextbookOlla):
    mcs = 7

    def choose_mcs(self, grants):
        return np.full(grants.n_prbs.shape, self.mcs)


class TakingTurns:
    def __init__(self, scenario, n_envs):
        self.turn = np.eye(scenario.n_users)[[-1] * n_envs]

    def __call__(self, users):
        self.turn = np.roll(self.turn, 1, axis=1)
        return self.turn


def proportional_fair(users, exponent=1.0):
    return users.rate / users.average[..., None] ** exponent


def scores(policies, scenario="nr-full-buffer", **protocol):
    results = evaluate(policies, scenario, **(SHORT | protocol))
    return [result.per_episode() for result in results.values()]


def plans(policy, slots, scenario="nr-full-buffer"):
    env = gym.make(NR_ENV_ID, scenario=scenario)
    agent = make_policy(policy, env)
    observation, _ = env.reset(seed=0)
    for _ in range(slots):
        action, _ = agent.predict(observation)
        yield NrAllocation.from_action(action, env.unwrapped.scenario)
        observation = env.step(action)[0]


@pytest.mark.parametrize(
    ("link", "scenario"), [("olla", "nr-cqi"), ("belief", "nr-xr"), ("belief", NETWORK)]
)
def test_proportional_fair_in_numpy_is_pf(link, scenario):
    mine, ours = scores([nr_policy(proportional_fair, link), f"pf:link={link}"], scenario)
    assert mine.mean() == pytest.approx(ours.mean(), rel=0.02)


def test_a_textbook_olla_is_close_to_ours():
    mine, ours = scores([nr_policy(link=TextbookOlla), "pf"], episodes=25, slots=1000)
    assert mine.mean() == pytest.approx(ours.mean(), rel=0.05)


def test_options_may_follow_a_parts_name():
    typed = nr_policy("pf:window=50", "olla:target=0.2", shrink=0.9)
    mine, ours, usual = scores([typed, "pf:window=50,target=0.2,shrink=0.9", "pf"])
    assert mine.tolist() == ours.tolist() != usual.tolist()


def test_a_subclass_of_a_shipped_estimator_is_used_and_keeps_its_tuning():
    class Same(Olla):
        pass

    class Deaf(Olla):
        def update(self, heard, gains):
            self.plan.snr_db[:] = -10.0

    same, deaf, ours = scores([nr_policy(link=Same), nr_policy(link=Deaf), "pf"])
    assert same == pytest.approx(ours)
    assert (deaf < ours / 3).all()


def test_a_rule_may_remember_and_an_estimator_may_choose_the_mcs():
    for slot, plan in enumerate(plans(nr_policy(TakingTurns, FixedMcs), 4)):
        assert plan.user.tolist() == [slot] * 13
        assert plan.mcs[slot] == 7


def test_a_metric_of_zero_never_gets_the_group():
    wanted = np.zeros((1, 8, 13))
    wanted[0, 2, :3] = wanted[0, 5, 2:4] = 1
    wanted[0, 5, 2] = 100
    (plan,) = plans(nr_policy(lambda users: wanted), 1)
    assert plan.user.tolist() == [2, 2, 5, 5] + [-1] * 9


def test_the_average_is_in_bits_a_slot():
    seen = []

    def rule(users):
        seen.append((users.average[0], users.feedback.payload[0] * (users.feedback.ack[0] > 0)))
        return proportional_fair(users)

    list(plans(nr_policy(rule, window=1e9), 1000))
    assert seen[-1][0] == pytest.approx(np.mean([bits for _, bits in seen], axis=0), rel=0.05)


def test_keywords_are_options_and_workers_change_nothing():
    mine = nr_policy(proportional_fair, TextbookOlla, up_db=0.1)
    fixed = nr_policy(
        functools.partial(proportional_fair, exponent=0), functools.partial(TextbookOlla, up_db=0.1)
    )
    swept = sweep(mine, {"exponent": [0, 1]}, "nr-full-buffer", **(SHORT | {"workers": 2}))
    rows = [row["score"] for row in swept.rows()]
    assert rows == pytest.approx([s.mean() for s in scores({"a": fixed, "b": mine})])
    assert rows[0] < rows[1]


def test_a_change_to_a_part_changes_the_digest():
    one, same, other = (
        policy_specs(nr_policy(rule))[0].digest
        for rule in (lambda u: u.rate, lambda u: u.rate, lambda u: u.rate**2)
    )
    assert one == same != other


def test_the_command_line_takes_dotted_paths(tmp_path, monkeypatch, capsys):
    code = """
    class Fixed:
        def __init__(self, scenario, n_envs, level=0.0):
            self.level = level
        def estimate(self, feedback):
            return 0 * feedback.ack + self.level
    def best_rate(users):
        return users.rate
    """
    (tmp_path / "my_parts.py").write_text(textwrap.dedent(code))
    monkeypatch.chdir(tmp_path)
    names = ["pf:link=my_parts.Fixed", "pf:link=my_parts.Fixed,level=8", "my_parts.best_rate"]
    flags = [word for name in names for word in ("--policy", name)]
    main(["evaluate", *flags, "--episodes", "2", "--slots", "200", "--json"])
    results = json.loads(capsys.readouterr().out)["results"]
    assert results[names[0]]["first_bler"] < results[names[1]]["first_bler"]
    assert results[names[2]]["user_p5"] < results[names[0]]["user_p5"]


def test_the_wrappers_and_the_view_take_the_same_parts():
    envs = gym.make_vec(NR_ENV_ID, 2)
    cell = envs.unwrapped.scenario
    for env in (
        LinkAdaptation(envs, rule=TakingTurns, link="olla:target=0.2"),
        UserView(envs, link=FixedMcs, rule=TakingTurns),
    ):
        env.reset(seed=0)
        for _ in range(cell.delay):
            env.step(np.zeros(env.action_space.shape, np.float32))
        heard = NrFeedback.from_observation(envs.unwrapped.simulator.observation, cell)
        assert heard.groups.sum(axis=2).tolist() == [[13] + [0] * 7] * 2
    assert heard.mcs[:, 0].tolist() == [7, 7]


def test_scheduling_can_show_the_rates():
    class Slope(TextbookOlla):
        def estimate(self, feedback):
            return np.linspace(-10, 40, feedback.groups.size).reshape(feedback.groups.shape)

    env = Scheduling(gym.make(NR_ENV_ID), link=Slope, show_rates=True)
    observation, _ = env.reset(seed=0)
    rates = observation[-env.action_space.shape[0] :]
    assert observation in env.observation_space
    assert (np.diff(rates) >= 0).all()
    assert (rates[0], rates[-1]) == pytest.approx((0, 1), abs=0.02)


class Misshapen(TextbookOlla):
    def estimate(self, feedback):
        return self.snr_db[0]


class TooFast(FixedMcs):
    mcs = 29


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"link": Misshapen}, r"estimator Misshapen returned the shape \(8,\); .* \(4, 8\) or"),
        ({"link": TooFast}, "estimator TooFast chose MCS 29; choose an index from 0 to 28"),
        ({"link": TakingTurns}, "TakingTurns needs a method estimate"),
        ({"link": TextbookOlla(NETWORK, 1)}, "an instance of TextbookOlla; give the class"),
        ({"link": TextbookOlla, "target": 0.1}, "unknown option of pf with link=TextbookOlla"),
        ({"link": "olla:window=9"}, "unknown option of olla 'window'"),
        ({"link": "olla:target=0.1", "target": 0.2}, "target is given both"),
        ({"rule": lambda users: None}, "rule <lambda> returned None"),
        ({"rule": lambda users: np.nan * users.rate}, "rule <lambda> returned NaN"),
        ({"rule": lambda users: -users.rate}, "keep them finite and at least 0"),
        ({"rule": lambda users: users.rate / users.average}, "rule <lambda> raised ValueError"),
        ({"rule": "fastest"}, "unknown rule 'fastest'"),
    ],
)
def test_a_bad_part_is_named(parts, message):
    with pytest.raises((ValueError, PolicyError), match=message):
        scores(nr_policy(**parts))


def test_an_estimator_starts_afresh_and_says_when_it_needs_restart():
    envs = gym.make_vec(NR_ENV_ID, 2, max_episode_steps=30)
    policy = nr_policy(link=TextbookOlla)(envs)
    episodes = []
    for _ in range(2):
        observations, _ = envs.reset(seed=0)
        state = policy.state
        for slot in range(30):
            actions, state = policy.predict(observations, state, [slot == 0] * 2)
            observations = envs.step(actions)[0]
        episodes.append(actions.tolist())
    assert episodes[0] == episodes[1]
    with pytest.raises(ValueError, match=r"TextbookOlla needs a method restart\(row\)"):
        policy.predict(observations, state, [True, False])

"""The NR task's policies, scores and ways to learn, once in each cell of a network."""

import gymnasium as gym
import numpy as np
import pytest

from ofdma_agents import (
    LinkAdaptation,
    Scheduling,
    UserView,
    evaluate,
    make_policy,
    sweep,
    train,
    watch,
)
from ofdma_agents.episodes.protocol import Protocol
from ofdma_agents.nr.learning.methods import SHIPPED
from ofdma_agents.suites import suite_of
from ofdma_gym import NETWORK_ENV_ID, NETWORK_PRESETS, NrAllocation, make_scenario
from tests.helpers import HAS_TORCH

SMALL = {"n_sites": 1, "n_users": 2, "n_subchannels": 24}


def small(preset="network-full-buffer", **changes):
    return make_scenario(preset, **(SMALL | changes))


def run(name, network, slots):
    """Yield each slot's observations, actions, rewards and info, in two evaluation episodes."""
    envs = gym.make_vec(NETWORK_ENV_ID, 2, scenario=network)
    policy = make_policy(name, envs, seed=0)
    observations, _ = envs.reset(seed=[Protocol().env_seed(i) for i in range(2)])
    for _ in range(slots):
        seen, actions = observations, policy.predict(observations)[0]
        observations, rewards, _, _, info = envs.step(actions)
        yield seen, actions, rewards, info


@pytest.mark.parametrize("preset", NETWORK_PRESETS)
def test_every_policy_of_the_leaderboard_delivers_and_so_does_a_lone_cells_agent(preset):
    network = small(preset)
    agent = next(row.path for row in SHIPPED if row.suits(network))
    names = [*suite_of(network).leaderboard(network), agent]
    for name, result in evaluate(names, network, 1, 60, workers=1).items():
        assert result.score > 0, name
        assert len(result.user_throughput) == 6


@pytest.mark.parametrize(
    ("preset", "rule", "lead"),
    [
        ("network-full-buffer", "pf:link=belief", 1.02),
        ("network-xr", "least-work:link=belief,reuse=3", 1.01),
    ],
)
def test_the_shipped_agent_beats_the_best_rule(preset, rule, lead):
    results = evaluate(["learned", rule], preset, 1, seed=7, workers=1)
    assert results["learned"].score > lead * results[rule].score
    assert not [note for note in results["learned"].notes if "trained" in note]


@pytest.mark.parametrize("name", ["pf", "pf:link=belief", "pf:link=learned", "learned"])
def test_a_cell_hears_only_itself(name):
    network, rng = small(), np.random.default_rng(0)
    twin, mixed_up = make_policy(name, network, seed=0), 0
    for seen, actions, _, _ in run(name, network, 40):
        cells = seen.reshape(2, 3, -1).copy()
        cells[:, [0, 2]] = cells[:, rng.permutation([0, 2])]
        theirs = twin.predict(cells.reshape(2, -1))[0].reshape(2, 3, -1)
        assert theirs[:, 1] == pytest.approx(actions.reshape(2, 3, -1)[:, 1], abs=1e-4)
        mixed_up += not np.allclose(theirs[:, 0], actions.reshape(2, 3, -1)[:, 0])
    assert mixed_up


@pytest.mark.parametrize("name", ["round-robin:reuse=3", "least-work:link=belief,reuse=3"])
def test_reuse_gives_each_sector_its_own_third(name):
    network = small("network-xr", n_sites=7)
    cells = np.array([actions for _, actions, _, _ in run(name, network, 60)]).reshape(120, 21, -1)
    used = (NrAllocation.from_action(cells, network).user >= 0).any(axis=0)
    assert np.array_equal(used, np.tile(np.eye(3, dtype=bool), (7, 2)))


@pytest.mark.parametrize(
    ("scenario", "reuse"), [(small(), 2), (small(n_subchannels=8), 3), ("nr-xr", 3)]
)
def test_a_reuse_that_does_not_fit_is_refused(scenario, reuse):
    with pytest.raises(ValueError, match="at least three cells and groups"):
        make_policy("pf", scenario, reuse=reuse)


def test_no_agent_ships_for_packets_where_reuse_does_not_fit():
    with pytest.raises(ValueError, match="no agent for this scenario"):
        make_policy("learned", small("network-xr", n_subchannels=8))


def test_a_rule_still_belongs_to_the_lone_cell_by_default():
    assert make_policy("pf").scenario == make_scenario("nr-full-buffer")


@pytest.mark.parametrize("preset", NETWORK_PRESETS)
def test_the_score_is_over_all_users_and_is_the_mean_of_its_reward(preset):
    network = small(preset, reward="score")
    steps = list(run("pf", network, 120))
    result = evaluate("pf", network, 2, 120, workers=1)["pf"]
    mbit = sum(info["user_acked_bits"] for *_, info in steps).reshape(2, 6) / 1e6
    assert result.per_episode() == pytest.approx(np.mean([step[2] for step in steps], axis=0))
    assert result.throughput == pytest.approx(mbit.sum() / 6 / 0.06)
    if not network.has_packets:
        assert result.per_episode() == pytest.approx((mbit + 1e-3).prod(axis=1) ** (1 / 6) / 0.06)


@pytest.mark.parametrize(("wrap", "size"), [(LinkAdaptation, 6), (Scheduling, 36), (UserView, 6)])
def test_the_nr_wrappers_serve_every_cell(wrap, size):
    envs = wrap(gym.make_vec(NETWORK_ENV_ID, 2, **SMALL))
    envs.reset(seed=0)
    assert envs.single_action_space.shape == (size,)
    for _ in range(40):
        envs.step(np.full(envs.action_space.shape, -0.5 if wrap is LinkAdaptation else 0.1))
    assert envs.unwrapped.simulator.state.users["delivered"].any(axis=1).all()


def test_sweep_and_watch_run(tmp_path):
    grid = {"tx_power_dbm": [-10, 40]}
    weak, strong = sweep("pf", grid, small(), episodes=2, slots=60, workers=1).rows()
    assert weak["score"] < strong["score"]
    assert watch(None, tmp_path / "a.gif", small(), slots=2) > 0


@pytest.mark.parametrize("method", ["es", "ppo", "tracker"])
@pytest.mark.usefixtures("brief_validation")
def test_each_method_trains_an_agent_that_plays(method, tmp_path):
    if method != "es" and not HAS_TORCH:
        pytest.skip("needs the train extra")
    train(tmp_path, small(n_subchannels=12), method=method, steps=1, workers=1)
    assert evaluate({"it": tmp_path}, small(n_sites=7), 1, 60, workers=1)["it"].score > 0
    if method == "tracker":
        assert evaluate({"it": f"pf:link={tmp_path}"}, small(), 1, 60, workers=1)["it"].score > 0

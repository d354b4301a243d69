"""The optimal controller, against published values, a search without a grid, and the env."""

import functools
import itertools
import math

import gymnasium as gym
import numpy as np
import pytest
from scipy.integrate import quad

from ofdma_agents import evaluate, load_sweep, make_policy, sweep
from ofdma_agents.acknak.optimal.limits import checked_menu
from ofdma_agents.acknak.optimal.search import Solver
from ofdma_agents.acknak.optimal.values import optimal_value, ordering
from ofdma_agents.acknak.suite import SCHEDULERS, SUITE
from ofdma_agents.catalog import NAMES
from ofdma_gym import ENV_ID, Allocation, Utility, make_scenario

TWO = {"n_subchannels": 2, "n_taps": 1}
TWO_ROWS = [[2, 1, 0.5], [4, 0.9, 0.1]]
UNEVEN = {"user_gains_db": [3, -2], "user_weights": [1, 1.7]}
NOISY = {"feedback_loss": 0.3, "feedback_error": 0.1}
# A lost packet is worth less than none, so at a low SNR it can be best to send nothing.
COSTLY = Utility(lambda x: np.log(0.5 + x), lambda x: 1 / (0.5 + x), "costly")


def tiny(**changes):
    return make_scenario("tiny", **changes)


def exhaustive(cell, slots, splits):
    """Try every action after every history, with no grid, symmetry or bound.

    With a ≤ 1, a history's probability is a sum of terms E exp(−Σ s_t·γ_t) = 1/det(I + C·S), where
    C is the taps' covariance over the slots and S = diag(s).
    """
    lags = np.abs(np.subtract.outer(range(slots), range(slots)))
    table, loss, flip = cell.mcs_table, cell.feedback_loss, cell.feedback_error
    users = range(cell.n_users)

    @functools.cache
    def mean(k, factors):
        """E Π (constant + scale·error) over one user's (slot, mcs, power, constant, scale)."""
        total = 0.0
        for chosen in itertools.product([False, True], repeat=len(factors)):
            s, weight = np.zeros(slots), 1.0
            for taken, (t, m, power, constant, scale) in zip(chosen, factors, strict=True):
                weight *= scale * table[m, 1] if taken else constant
                s[t] += taken * table[m, 2] * power * cell.user_gains[k]
            total += weight / np.linalg.det(np.eye(slots) + (1 - cell.alpha) ** lags * s)
        return total

    def joint(history):
        return math.prod(mean(k, tuple(f for who, f in history if who == k)) for k in users)

    links = list(itertools.product(users, range(cell.n_mcs)))
    actions = [
        [(k, m, share * cell.power_budget) for (k, m), share in zip(chosen, split, strict=True)]
        for split in splits
        for chosen in itertools.product(links, repeat=len(split))
    ]
    reports = [(flip, 1 - 2 * flip), (1 - flip, 2 * flip - 1), *[None] * (loss > 0)]

    def q(history, t, action):
        total = sum(
            cell.weights[k] * table[m, 0] * joint([*history, (k, (t, m, power, 1, -1))])
            for k, m, power in action
        )
        if t + 1 == slots:
            return total
        for outcome in itertools.product(reports, repeat=len(action)):
            sent = zip(action, outcome, strict=True)
            heard = [(k, (t, m, power, *report)) for (k, m, power), report in sent if report]
            arrives = (1 - loss) ** len(heard) * loss ** (len(action) - len(heard))
            total += arrives * max(q(history + heard, t + 1, after) for after in actions)
        return total

    return max(q([], 0, action) for action in actions) / slots


def test_the_values_of_a_separate_implementation():
    values = [ordering("tiny", slots) for slots in range(1, 6)]
    optimal = [2.04545, 2.18962, 2.26058, 2.32047, 2.36300]
    assert [optimal_value("tiny", slots) for slots in range(1, 6)] == pytest.approx(optimal, 1e-5)
    assert [v.greedy for v in values[2:]] == pytest.approx([2.25851, 2.32024, 2.36050], 1e-5)
    assert values[-1].optimal < optimal_value("tiny", 7) < values[-1].cgg


@pytest.mark.parametrize(
    ("changes", "slots"),
    [
        ({}, 4),
        ({"alpha": 1e-18}, 3),
        ({"alpha": 5e-4, "snr_db": 25}, 3),
        ({"alpha": 1}, 3),
        ({"n_users": 3, "alpha": 0.1}, 3),
        ({**UNEVEN, **NOISY}, 3),
        ({**TWO, **UNEVEN, **NOISY}, 2),
        ({**TWO, "n_users": 3}, 2),
    ],
)
def test_it_agrees_with_exhaustive_search(changes, slots):
    cell = tiny(mcs=TWO_ROWS, **changes)
    splits = [(1,), (0.75, 0.25), (0.5, 0.5)] if cell.n_subchannels == 2 else [(1,)]
    assert optimal_value(cell, slots) == pytest.approx(exhaustive(cell, slots, splits), rel=2e-5)


@pytest.mark.parametrize(
    ("changes", "slots"),
    [
        ({}, 5),
        ({"n_users": 3, "alpha": 0.3, "mcs": "coded"}, 4),
        ({"utility": COSTLY, "snr_db": 0}, 4),
        ({**TWO, "mcs": TWO_ROWS, "n_users": 3}, 3),
        ({**TWO, **UNEVEN, "mcs": TWO_ROWS, "alpha": 0.5}, 3),
    ],
)
def test_pruning_changes_no_value(changes, slots):
    pruned, full = (Solver(checked_menu(tiny(**changes))) for _ in range(2))
    full.genie_value, full._twins, full._fused = lambda beliefs: 1e3, [], None
    beliefs = pruned.model.prior(3)
    beliefs[0, 1:] *= np.exp(np.outer([-2, 0.5], pruned.model.levels.gains))
    beliefs /= beliefs.sum(axis=2, keepdims=True)
    assert pruned.value(beliefs, slots) == pytest.approx(full.value(beliefs, slots), rel=1e-10)


@pytest.mark.parametrize("alpha", [1e-5, 9e-4, 0.01, 0.5])
@pytest.mark.parametrize("changes", [{}, {"mcs": "coded", "snr_db": 3}, {"snr_db": 35}])
def test_halving_the_grids_step_changes_little(alpha, changes):
    cell = tiny(alpha=alpha, **changes)
    assert optimal_value(cell, 4) == pytest.approx(optimal_value(cell, 4, refine=2), rel=1e-4)


def test_one_slot_of_a_coded_table_is_an_integral():
    cell = tiny(mcs="coded")
    rows = [
        quad(lambda g, a=a, b=b: (1 - a * np.exp(-10 * b * g)) * np.exp(-g), np.log(a) / 10 / b, 40)
        for _, a, b in cell.mcs_table
    ]
    best = max(cell.mcs_table[:, 0] * [integral for integral, _ in rows])
    assert optimal_value(cell, 1) == pytest.approx(best, rel=1e-5)


@pytest.mark.parametrize("alpha", [1e-4, 1e-3, 0.01, 0.1, 0.5, 1])
@pytest.mark.parametrize("snr_db", [0, 10, 20])
def test_the_papers_ordering(alpha, snr_db):
    greedy, optimal, cgg = ordering(tiny(alpha=alpha, snr_db=snr_db), 5)
    assert greedy - 1e-9 <= optimal <= cgg + 1e-9
    assert (cgg == pytest.approx(greedy)) == (alpha == 1)


def play(policy, cell, slots, episodes):
    """Return the mean utility per slot in the real env, and three standard errors."""
    env = gym.make_vec(ENV_ID, episodes, scenario=cell, max_episode_steps=slots)
    observations, total = env.reset(seed=0)[0], 0.0
    for slot in range(slots):
        observations, reward, *_ = env.step(policy.predict(observations, None, slot == 0)[0])
        total += reward / slots
    return total.mean(), 3 * total.std() / math.sqrt(episodes)


@pytest.mark.parametrize(
    ("changes", "slots"),
    [
        ({}, 6),
        ({**UNEVEN, **NOISY, "mcs": "coded"}, 4),
        ({"utility": "capacity", "mcs": None, "n_users": 3, "snr_db": 0}, 5),
        ({"utility": COSTLY, "snr_db": 2}, 4),
        ({**TWO, **UNEVEN}, 3),
    ],
)
def test_playing_it_gives_its_value(changes, slots):
    cell = tiny(**changes)
    mean, margin = play(make_policy("optimal", cell, slots=slots), cell, slots, 4000)
    assert mean == pytest.approx(optimal_value(cell, slots), abs=margin)
    assert abs(mean - optimal_value(cell, 1)) > margin


def test_the_policy_follows_the_tree_that_was_valued():
    """Sum over all 16 histories, which has none of a simulation's noise."""
    cell, slots = tiny(), 5
    policy, model = make_policy("optimal", cell, slots=slots), Solver(checked_menu(cell)).model
    acks = np.array(list(itertools.product([0, 1], repeat=slots)))
    rows, observations, total = np.arange(len(acks)), np.zeros((len(acks), 4)), 0.0
    mass = model.prior(len(acks))
    for slot, ack in enumerate(acks.T):
        sent = Allocation.from_action(policy.predict(observations)[0], cell)
        user, mcs = sent.user[:, 0], sent.mcs[:, 0]
        earned = (mass[user, rows] * model.utility[user, mcs]).sum(axis=1)
        total += earned @ mass[1 - user, rows].sum(axis=1) / 2 ** (slots - slot)
        mass[user, rows] *= model.heard[user, 2 * mcs + ack]
        mass = mass @ model.levels.moves
        observations = np.column_stack([*(np.eye(2)[user].T * (2 * ack - 1)), (mcs + 1) / 5, rows])
        observations[:, 3] = 1
    assert total / slots == pytest.approx(2.36300, rel=1e-5)


def test_an_evaluation_is_exact_and_says_so():
    results = evaluate(["cgg", "optimal"], "tiny", episodes=1000, slots=5, burn_in=0, workers=1)
    values = ordering("tiny", 5)
    for name in results:
        low, high = results[name].ci95
        assert results[name].goodput == pytest.approx(getattr(values, name), abs=high - low)
    assert [(r.exact, r.horizon) for r in results.values()] == [(None, None), (True, 5)]
    assert " exact " in repr(results)


@pytest.mark.parametrize(
    ("name", "slots", "burn_in", "horizon"),
    [("optimal", 20, 0, 4), ("optimal:horizon=2", 3, 0, 2), ("optimal", 3, 1, 3)],
)
def test_a_result_says_when_it_is_not_exact(name, slots, burn_in, horizon):
    results = evaluate(name, "tiny", episodes=2, slots=slots, burn_in=burn_in, workers=1)
    assert results.to_dict()["results"][name]["exact"] is False
    assert f"horizon {horizon}, not exact" in repr(results)


def test_a_stored_sweep_keeps_the_plan(tmp_path):
    grid, few = {"snr_db": [0, 10]}, {"episodes": 2, "slots": 2, "burn_in": 0, "workers": 1}
    sweep(["olla", "optimal"], grid, scenario=tiny(**TWO), out=tmp_path / "out", **few)
    result = load_sweep(tmp_path / "out").points[1].results["optimal"]
    assert result.cells()["plan"] == "exact for 4 power steps"


def test_an_episode_does_not_depend_on_its_neighbours():
    few, many = (evaluate("optimal", "tiny", n, 30, 0, workers=1)["optimal"] for n in (1, 9))
    assert few.episodes["goodput"][0] == many.episodes["goodput"][0]


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"n_users": 4, "delay": 2}, {}, "n_users=4, delay=2; it needs at most 3 users, delay=1"),
        ({"n_subchannels": 3, "n_taps": 1}, {}, "at most 2 subchannels"),
        ({"n_subchannels": 2}, {}, "n_taps=2; it needs n_taps=1"),
        ({"channel": "epa"}, {}, "gauss-markov"),
        ({"utility": "proportional-fair"}, {}, "without memory"),
        ({}, {"power_steps": 2}, "would ignore power_steps=2"),
        (TWO, {"power_steps": 0}, "power_steps"),
        ({**TWO, "mcs": [[m + 1, 1, 1 / (m + 1)] for m in range(256)]}, {}, "power_steps=1 would"),
        ({}, {"slots": 0}, "slots"),
        ({}, {"slots": 2.5}, "slots"),
    ],
)
def test_what_is_past_the_limits_is_refused(changes, options, message):
    for call in (optimal_value, functools.partial(make_policy, "optimal")):
        with pytest.raises(ValueError, match=message):
            call(tiny(**changes), **{"slots": 2} | options)


def test_lengths_that_cannot_be_honoured_are_refused():
    with pytest.raises(ValueError, match="slots=8 or less would fit"):
        optimal_value("tiny", 10**6)
    with pytest.raises(ValueError, match="horizon=8 or less would fit"):
        make_policy("optimal:horizon=9", "tiny")
    with pytest.raises(ValueError, match="slots=3, and the episodes have 4"):
        evaluate("optimal:slots=3", "tiny", episodes=1, slots=4, burn_in=0, workers=1)


def test_it_is_listed_only_where_it_fits():
    assert "optimal" not in (*SCHEDULERS, *NAMES, *SUITE.leaderboard(make_scenario()))
    assert "optimal" in SUITE.leaderboard(tiny())

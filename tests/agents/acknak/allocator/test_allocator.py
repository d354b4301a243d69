"""The allocators against each other, SciPy, exhaustive search and water-filling."""

import itertools

import numpy as np
import pytest
from scipy import optimize, stats

from ofdma_agents import allocate, solve
from ofdma_agents.acknak.allocator import Allocator, Rician, Sampled
from ofdma_agents.acknak.allocator.utility_curves import envelope
from ofdma_agents.acknak.allocator.utility_table import tabulate
from ofdma_gym import Scenario, Utility

ROWS = [[2, 1, 0.5], [4, 1, 0.1]]
ROOT = Utility(np.sqrt, lambda x: 0.5 / np.sqrt(x))
LOG = Utility(np.log1p, lambda x: 1 / (1 + x))
CAPPED = Utility(lambda x: np.minimum(x, 3.3), lambda x: 1.0 * (x < 3.3))
SHIFTED = Utility(lambda x: np.log(x + 0.1), lambda x: 1 / (x + 0.1))  # negative near 0


def belief(scenario, seed, samples=6):
    rng, n, k = np.random.default_rng(seed), scenario.n_subchannels, scenario.n_users
    shape = rng.choice([1, 5, 100])
    gains = rng.exponential(size=(n, k, 1)) * rng.gamma(shape, 1 / shape, (n, k, samples))
    return gains, rng.dirichlet(np.ones(samples), k)


def utility(scenario, gains, weights, user, mcs, power):
    """The paper's objective, written out on its own."""
    total = 0.0
    for n, (k, m, p) in enumerate(zip(user, mcs, power, strict=True)):
        if k >= 0:
            rate, a, b = scenario.mcs_table[m]
            value = rate * (1 - np.minimum(1, a * np.exp(-b * max(p, 0) * gains[n, k])))
            if scenario.utility == "capacity":
                value = np.log1p(p * gains[n, k])
            elif isinstance(scenario.utility, Utility):
                value = scenario.utility.function(value)
            total += scenario.weights[k] * weights[k] @ value
    return total


def achieved(scenario, gains, weights, plan):
    assert (plan.power >= 0).all()
    assert plan.power.sum() <= scenario.power_budget
    return utility(scenario, gains, weights, plan.user, plan.mcs, plan.power)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"snr_db": -20},
        {"snr_db": 35},
        {"user_weights": [1, 3, 0, 0.5]},
        {"utility": "capacity", "user_weights": [1, 2, 1, 0.5], "snr_db": 0},
        {"mcs": [[1, 0.2, 2], [3, 0.7, 0.1], [5, 1, 0.05]], "snr_db": 3},
        {"utility": LOG, "user_weights": [1, 3, 0, 0.5]},
        {"utility": LOG, "snr_db": -20},
        {"utility": ROOT, "snr_db": 35},
        {"utility": SHIFTED, "mcs": [[1, 0.2, 2], [3, 0.7, 0.1], [5, 1, 0.05]], "snr_db": 3},
    ],
)
def test_compiled_table_ii_equals_the_plain_one(settings, seed):
    scenario = Scenario(n_users=4, n_subchannels=12, **settings)
    gains, weights = belief(scenario, seed)
    fast, plain = (solve(gains, weights, scenario, method) for method in ("greedy", "reference"))
    reached = achieved(scenario, gains, weights, fast.allocation)
    assert reached == pytest.approx(achieved(scenario, gains, weights, plain.allocation), rel=1e-6)
    assert reached == pytest.approx(fast.utility, rel=1e-5)
    assert fast.gap_bound == pytest.approx(plain.gap_bound, abs=1e-4 * reached)


@pytest.mark.parametrize("seed", range(4))
def test_a_utility_with_a_corner_comes_close_to_a_dense_search(seed):
    scenario = Scenario(n_users=2, n_subchannels=3, mcs=ROWS, snr_db=8 + 2 * seed, utility=CAPPED)
    gains, weights = belief(scenario, seed, samples=1 + seed % 3)
    solution = solve(gains, weights, scenario)
    reached = achieved(scenario, gains, weights, solution.allocation)
    assert reached == pytest.approx(solution.utility, rel=1e-3)
    assert reached + solution.duality_gap >= 0.999 * dense_search(scenario, gains, weights)


def test_a_utility_that_no_table_matches_takes_the_plain_path():
    def derivative(x):  # wrong only between the points at which a scenario checks it
        return np.where(abs(x - 3.03) < 0.02, 500, 1 / (1 + x))

    scenario = Scenario(n_users=2, n_subchannels=3, mcs=ROWS, utility=(np.log1p, derivative))
    assert not tabulate(scenario)[1]
    fast, plain = (solve(*belief(scenario, 0), scenario, how) for how in ("greedy", "reference"))
    assert fast.utility == plain.utility


def scipy_optimum(scenario, gains, weights):
    budget, best = scenario.power_budget, 0.0
    for (k0, m0), (k1, m1) in itertools.product(np.ndindex(2, scenario.n_mcs), repeat=2):
        found = optimize.minimize_scalar(
            lambda p, user=(k0, k1), mcs=(m0, m1): (
                -utility(scenario, gains, weights, user, mcs, [p, budget - p])
            ),
            bounds=(0, budget),
            options={"xatol": 1e-9},
        )
        best = max(best, -found.fun)
    return best


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("kind", ["goodput", ROOT])
def test_table_i_is_optimal_and_table_ii_within_the_papers_bound(kind, seed):
    scenario = Scenario(n_users=2, n_subchannels=2, mcs=ROWS, snr_db=seed, utility=kind)
    gains, weights = belief(scenario, seed)
    optimum = scipy_optimum(scenario, gains, weights)
    brute = solve(gains, weights, scenario, "exhaustive").allocation
    assert achieved(scenario, gains, weights, brute) == pytest.approx(optimum, rel=1e-6)
    greedy = solve(gains, weights, scenario)
    gap = optimum - achieved(scenario, gains, weights, greedy.allocation)
    assert -1e-6 <= gap <= greedy.duality_gap + 1e-6 <= greedy.gap_bound + 1e-4


@pytest.mark.parametrize("snr_db", [-10, 0, 20])
def test_capacity_is_water_filling_on_the_best_users(snr_db):
    scenario = Scenario(utility="capacity", snr_db=snr_db)
    gains, weights = belief(scenario, 0, samples=1)
    floor, budget = 1 / gains[..., 0].max(axis=1), scenario.power_budget
    level = optimize.brentq(lambda w: np.maximum(w - floor, 0).sum() - budget, 0, 1e6)
    plan = allocate(gains, weights, scenario)
    assert plan.power == pytest.approx(np.maximum(level - floor, 0), abs=1e-4 * level)
    assert np.array_equal(plan.user, np.where(level > floor, gains[..., 0].argmax(axis=1), -1))


@pytest.mark.parametrize("diffuse", [1e-3, 0.2, 1.0])
@pytest.mark.parametrize(("kind", "tolerance"), [("goodput", 1e-3), ("capacity", 1e-2)])
def test_rician_gains_equal_scipys_noncentral_chi_square(diffuse, kind, tolerance):
    scenario = Scenario(n_users=2, n_subchannels=4, utility=kind)
    steady, worth = np.random.default_rng(0).exponential(size=(1, 4, 2)), np.ones((1, 4, 2))
    quantiles = (np.arange(1000) + 0.5) / 1000
    gains = stats.ncx2.ppf(quantiles, 2, 2 * steady[..., None] / diffuse, scale=diffuse / 2)
    sampled = Allocator(scenario)(Sampled(gains, np.full((1, 1, 2, 1000), 1e-3)), worth)
    closed = Allocator(scenario)(Rician(steady, diffuse * worth), worth)
    assert closed.utility == pytest.approx(sampled.utility, rel=tolerance)


@pytest.mark.parametrize("method", ["greedy", "reference"])
def test_dead_links_stay_idle(method):
    scenario, gains = Scenario(n_users=2, n_subchannels=3), np.zeros((3, 2, 1))
    assert solve(gains, np.ones((2, 1)), scenario, method).allocation.user.tolist() == [-1] * 3
    gains[1, 1] = 1.0
    plan = solve(gains, np.ones((2, 1)), scenario, method).allocation
    assert plan.user.tolist() == [-1, 1, -1]
    assert plan.power == pytest.approx([0, 30, 0])


def test_bad_problems_are_refused():
    gains, weights = belief(Scenario(), 0)
    with pytest.raises(ValueError, match=r"121\^32 schedules"):
        solve(gains, weights, method="exhaustive")
    with pytest.raises(ValueError, match="shape"):
        allocate(gains[1:], weights)
    with pytest.raises(ValueError, match="gains must be finite"):
        allocate(-gains, weights)


def dense_search(scenario, gains, weights, units=300):
    """Try every split of the budget among three subchannels, each with its best user and MCS."""
    power = np.linspace(0, scenario.power_budget, units + 1)
    rate, a, b = scenario.mcs_table.T[..., None, None]
    value = rate * (1 - np.minimum(1, a * np.exp(-b * power[:, None] * gains[:, :, None, None])))
    if isinstance(scenario.utility, Utility):
        value = scenario.utility.function(value)
    best = np.einsum("nkmqs,ks,k->nkmq", value, weights, scenario.weights).max(axis=(1, 2))
    first, second = np.ogrid[: units + 1, : units + 1]
    rest = units - first - second
    return np.where(rest >= 0, best[0, first] + best[1, second] + best[2, rest.clip(0)], 0).max()


@pytest.mark.parametrize("seed", range(24))
def test_coded_mcs_comes_within_one_percent_of_a_dense_search(seed):
    settings = {
        "snr_db": seed - 6,
        "user_weights": [1, 2],
        "utility": ROOT if seed % 5 == 0 else None,
    }
    scenario = Scenario(n_users=2, n_subchannels=3, mcs="coded", **settings)
    gains, weights = belief(scenario, seed, samples=1 + seed % 4)
    solution = solve(gains, weights, scenario)
    reached = achieved(scenario, gains, weights, solution.allocation)
    assert reached >= 0.99 * dense_search(scenario, gains, weights)
    assert reached == pytest.approx(solution.utility, abs=1e-5)


@pytest.mark.parametrize("snr_db", [-5, 5, 15])
@pytest.mark.parametrize("samples", [1, 6])
def test_coded_mcs_on_32_subchannels_is_within_one_percent_of_the_dual_bound(snr_db, samples):
    scenario = Scenario(n_users=3, mcs="coded", snr_db=snr_db)
    gains, weights = belief(scenario, 1, samples)
    power = np.r_[0, np.geomspace(1e-4, 1, 800)] * scenario.power_budget
    rate, a, b = scenario.mcs_table.T[..., None, None]
    value = rate * (1 - np.minimum(1, a * np.exp(-b * power[:, None] * gains[:, :, None, None])))
    best = np.einsum("nkmqs,ks->nkmq", value, weights).max(axis=(1, 2))
    dual = optimize.minimize_scalar(
        lambda mu: (best - mu * power).max(axis=1).sum() + mu * power[-1], bounds=(0, 10)
    )
    assert achieved(scenario, gains, weights, allocate(gains, weights, scenario)) > 0.99 * dual.fun


@pytest.mark.parametrize("seed", range(4))
def test_coded_mcs_shares_scarce_power_as_well_as_a_search_of_all_subchannels(seed):
    scenario = Scenario(n_users=3, mcs="coded", snr_db=-14 + 2 * seed)
    gains, weights = belief(scenario, seed, samples=4)
    powers = np.linspace(0, scenario.power_budget, 201)
    problem = (Sampled(gains[None], weights[None, None]), np.ones((1, 32, 3)))
    curves, _ = envelope(scenario, *problem, np.arange(32)[None], powers[None])
    best = np.zeros(len(powers))
    for curve in curves[0]:
        best = np.array([(best[u::-1] + curve[: u + 1]).max() for u in range(len(powers))])
    assert achieved(scenario, gains, weights, allocate(gains, weights, scenario)) > 0.99 * best[-1]


@pytest.mark.parametrize("guess", [-40.0, -3.0, 0.0, 30.0])
def test_coded_mcs_does_as_well_from_any_guess_of_the_price(guess):
    scenario = Scenario(n_users=3, mcs="coded", user_weights=[1, 30, 0], user_gains_db=[9, -9, 20])
    gains, weights = belief(scenario, 0, samples=20)
    gains *= scenario.user_gains[:, None]
    problem = (Sampled(gains[None], weights[None, None]), np.tile(scenario.weights, (1, 32, 1)))
    warm = Allocator(scenario)(*problem, np.array([guess]))
    assert 2 not in warm.allocation.user
    assert warm.utility == pytest.approx(solve(gains, weights, scenario).utility, rel=5e-3)


def test_coded_mcs_depends_on_the_received_snr_alone():
    near, far = (Scenario(n_users=3, mcs="coded", snr_db=snr_db) for snr_db in (10, 70))
    gains, weights = belief(near, 0, samples=30)
    one, other = allocate(gains, weights, near), allocate(gains / 1e6, weights, far)
    assert np.array_equal(one.user, other.user)
    assert other.power / 1e6 == pytest.approx(one.power)

"""The filters against Table III integrated on a grid, and step 2c against its formula."""

import numpy as np
import pytest
from scipy import special

from ofdma_agents.acknak.beliefs.grid import GridFilter
from ofdma_agents.acknak.beliefs.model import channel_model
from ofdma_agents.acknak.beliefs.paper_filter import PaperFilter
from ofdma_agents.acknak.beliefs.particle_filter import ParticleFilter
from ofdma_gym import Feedback, Scenario
from ofdma_gym.support import streams

HISTORY = [(1, 1), (2, 1), (4, -1), (2, 1), (3, -1), (1, 1)]  # (MCS, ACK) at a power of 10
AMPLITUDE = (np.arange(600) + 0.5) / 150


def heard(mcs, ack):
    return Feedback(*(np.array([[x]]) for x in (abs(ack) - 1, mcs, 10.0 * abs(ack), float(ack))))


def table_iii(scenario, ahead, flip=0.0):
    """Return the exact distribution of one tap's amplitude, ``ahead`` slots after HISTORY."""
    rho = 1 - scenario.alpha
    new, old, spread = AMPLITUDE[:, None], rho * AMPLITUDE, 1 - rho**2
    move = new * np.exp(-((new - old) ** 2) / spread) * special.i0e(2 * new * old / spread)
    move /= move.sum(axis=0)
    density = AMPLITUDE * np.exp(-(AMPLITUDE**2))
    for mcs, ack in HISTORY:
        error = np.exp(-scenario.mcs_table[mcs, 2] * 10 * AMPLITUDE**2)
        error = error * (1 - flip) + (1 - error) * flip
        density = (move @ density) * (error if ack < 0 else 1 - error)
    return np.linalg.matrix_power(move, ahead) @ density / density.sum()


def run(kind, scenario, particles, seed=0):
    tracker = kind(scenario, channel_model(scenario), particles, [np.random.default_rng(seed)])
    tracker.restart(0)
    for mcs, ack in [(0, 0)] * scenario.delay + HISTORY:
        belief = tracker.update(heard(mcs, ack))
    return tracker, belief


def assert_matches(belief, exact, tolerance):
    gains, weights = belief.gains.ravel(), belief.weights.ravel()
    for level in (0.3, 0.7, 1.2, 2.0):
        expected = exact[level > AMPLITUDE**2].sum()
        assert weights[gains < level].sum() == pytest.approx(expected, abs=tolerance)


@pytest.mark.parametrize("delay", [1, 3])
@pytest.mark.parametrize("alpha", [1e-3, 0.1])
def test_the_papers_filter_converges_to_table_iii(alpha, delay):
    scenario = Scenario(n_users=1, n_subchannels=1, alpha=alpha, delay=delay)
    tracker, predicted = run(PaperFilter, scenario, 6000)
    assert_matches(tracker.filtered(), table_iii(scenario, 0), 0.035)
    assert predicted.weights.sum() == pytest.approx(1)


@pytest.mark.parametrize("taps", [1, 2, 3])
@pytest.mark.parametrize("alpha", [0.004, 0.05])
@pytest.mark.parametrize("delay", [1, 2])
def test_step_2c_is_the_papers_sum(delay, alpha, taps):
    scenario = Scenario(n_users=1, n_subchannels=3, n_taps=taps, alpha=alpha, delay=delay)
    tracker, predicted = run(PaperFilter, scenario, 30)
    now, then = (tracker._path[i][0, :, 0, :30] for i in (-1, 0))
    rho = (1 - alpha) ** delay
    distance = ((now[:, :, None] - rho * then[:, None]) ** 2).sum(axis=0)
    expected = np.exp(-distance / (1 - rho**2)) @ tracker.filtered().weights.ravel()[:30]
    assert predicted.weights.ravel()[:30] == pytest.approx(expected / expected.sum())
    responses = channel_model(scenario).basis @ (now[::2] + 1j * now[1::2])
    assert predicted.gains[0, :, 0, :30] == pytest.approx(abs(responses) ** 2)


@pytest.mark.parametrize("flip", [0, 0.2])
@pytest.mark.parametrize("delay", [1, 3])
@pytest.mark.parametrize("alpha", [1e-3, 0.1])
def test_the_sound_filters_predict_as_table_iii(alpha, delay, flip):
    scenario = Scenario(n_users=1, n_subchannels=1, alpha=alpha, delay=delay, feedback_error=flip)
    exact = table_iii(scenario, delay, flip)
    assert_matches(run(ParticleFilter, scenario, 50_000)[1], exact, 0.012)
    _, on_grid = run(lambda cell, model, *_: GridFilter(cell, model, 1), scenario, None)
    mean, variance = (moment.item() for moment in on_grid.moments())
    assert mean == pytest.approx(exact @ AMPLITUDE**2, rel=0.02)
    assert variance + mean**2 == pytest.approx(exact @ AMPLITUDE**4, rel=0.04)


def test_the_papers_filter_allows_for_flipped_reports():
    scenario = Scenario(n_users=1, n_subchannels=1, feedback_error=0.3)
    assert_matches(
        run(PaperFilter, scenario, 3000)[0].filtered(), table_iii(scenario, 0, 0.3), 0.035
    )


@pytest.mark.parametrize("kind", [np.random.SFC64, np.random.PCG64])
def test_the_normals_are_numpys_own_and_leave_the_stream_where_it_would(kind):
    ours, theirs = (np.random.Generator(kind(1)) for _ in range(2))
    for shape in [(3, 100), (0,), (7,)]:
        streams.fill_normal_rows([ours], drawn := np.empty((1, *shape)))
        assert np.array_equal(drawn[0], theirs.standard_normal(shape))
        assert ours.random(dtype=np.float32) == theirs.random(dtype=np.float32)
    ours, theirs = ([np.random.Generator(kind(i)) for i in range(3)] for _ in range(2))
    streams.fill_normal_rows(ours, drawn := np.zeros((3, 3, 50)), first=1)
    assert np.array_equal(drawn[:, 1:], [rng.standard_normal((2, 50)) for rng in theirs])
    assert not drawn[:, 0].any()


def test_uniform_numbers_go_on_from_the_states_of_their_generators():
    rngs = [np.random.Generator(np.random.SFC64(seed)) for seed in range(3)]
    states, drawn = streams.states_of(rngs), np.empty((3, 5))
    for _ in range(2):
        streams.fill_uniform(states, drawn)
        assert np.array_equal(drawn, [rng.random(5) for rng in rngs])

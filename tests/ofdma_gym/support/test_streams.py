"""A batch's compiled draws are NumPy's own."""

import copy
import pickle

import numpy as np
import pytest

from ofdma_gym.support.streams import Streams, fill_normal_rows, fill_rows


@pytest.fixture(autouse=True, params=[0, np.inf], ids=["numba", "numpy"])
def _who_draws(request, monkeypatch):
    monkeypatch.setattr("ofdma_gym.support.streams._WORTH_COMPILING", request.param)


def generators(count):
    return [np.random.Generator(np.random.SFC64(seed)) for seed in range(count)]


@pytest.mark.parametrize("count", [1, 3])
def test_every_number_is_numpys_and_the_generators_move_on(count):
    streams = Streams(generators(count))
    normal, mixed = np.zeros((count, 3, 10**5)), np.zeros((count, 7))
    fill_normal_rows(streams, normal, first=1)
    fill_rows(streams, mixed, 0, uniforms=4)
    assert not normal[:, 0].any()
    for i, rng in enumerate(generators(count)):
        assert np.array_equal(normal[i, 1:], rng.standard_normal((2, 10**5)))
        assert np.array_equal(mixed[i], np.r_[rng.random(4), rng.standard_normal(3)])
        assert streams[i].random() == rng.random()


@pytest.mark.parametrize("twin_of", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_a_copy_draws_the_same_numbers_from_generators_of_its_own(twin_of):
    streams, (one, other) = Streams(generators(2)), np.zeros((2, 2, 5))
    fill_normal_rows(streams, one)
    twin = twin_of(streams)
    fill_normal_rows(streams, one)
    fill_normal_rows(twin, other)
    assert np.array_equal(one, other)

"""The deployment, against 3GPP's calibration and plain geometry."""

import numpy as np
import pytest

from ofdma_gym import NetworkScenario, NrScenario
from ofdma_gym.network import coupling_gains_db, drop, propagation
from tests.helpers.calibration import curves


def test_the_calibration_lies_within_the_companies_range():
    found = [own for deployment in ("uma", "umi") for own in curves(deployment).values()]
    ours, low, mean, high = (
        np.concatenate([own[name] for own in found]) for name in ("ours", "min", "mean", "max")
    )
    assert len(ours) == 114
    assert ((low <= ours) & (ours <= high)).sum() >= 110
    assert abs(ours - mean).max() < 1.2


@pytest.mark.parametrize(("n_sites", "rings"), [(7, [1]), (19, [1, 3**0.5, 2])])
def test_every_site_has_the_neighbours_of_the_middle_one(n_sites, rings):
    network = NetworkScenario(n_sites=n_sites)
    sites = drop.cell_places(network)[::3]
    distances = np.sort(abs(drop.wrapped(network, sites[:, None] - sites)))
    assert np.allclose(distances, 500 * np.r_[0, np.repeat(rings, 6)])


def test_users_fill_the_hexagon_evenly_and_join_their_strongest_cell():
    network = NetworkScenario(deployment="umi", n_sites=1, n_users=256, indoor_share=0)
    places, gains_db = drop.drop_users(network, np.random.default_rng(0))
    assert (gains_db.argmax(axis=2) == np.arange(3)[:, None]).all()
    towards_neighbours = (places[..., None] * np.exp(1j * np.pi * np.arange(6) / 3)).real
    assert towards_neighbours.max() <= 100
    assert abs(places).min() >= 10
    circle_over_hexagon = np.pi / 12**0.5
    assert np.mean(abs(places) < 100) == pytest.approx(circle_over_hexagon, abs=0.03)


def test_the_antenna_is_the_sum_of_its_ten_elements():
    zenith = np.radians(np.arange(1.0, 180))
    phases = np.pi * np.outer(np.cos(zenith) - np.cos(np.radians(102)), np.arange(10))
    column = abs(np.exp(1j * phases).sum(axis=1)) ** 2 / 10
    element = 8 - np.minimum(12 * ((np.degrees(zenith) - 90) / 65) ** 2 + 12 * (40 / 65) ** 2, 30)
    gain = propagation.antenna_gain_db(zenith, np.radians(40))
    assert gain == pytest.approx(element + 10 * np.log10(column))


@pytest.mark.parametrize("kind", propagation.DEPLOYMENTS.values())
def test_the_path_loss_has_no_jump_at_its_breakpoint(kind):
    corner = 4 * (kind.mast_m - 1) * 0.5 * 3.5 / 0.3
    near, far, twice = propagation.path_loss_db(kind, 3.5, corner * np.r_[1, 1.0001, 2], 1.5, True)
    assert far - near == pytest.approx(0, abs=0.01)
    assert twice - far == pytest.approx(40 * np.log10(2), abs=0.02)


@pytest.mark.parametrize("scenario", [NrScenario(), NetworkScenario(path_gains=[[[-90]]])])
def test_coupling_gains_need_a_deployment(scenario):
    with pytest.raises(ValueError, match="with a deployment"):
        coupling_gains_db(scenario, 10, 0)

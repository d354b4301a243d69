"""A network's settings, and gains of the user's own."""

import json

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from ofdma_gym import NetworkScenario, NrScenario, make_scenario

GAINS = -80.0 - np.arange(18).reshape(3, 2, 3)


def rows(separator=","):
    header = separator.join(["Cell", "User", "Source", "Gain (dB)"])
    # Numbered from 1, with users counted across the network, and in no helpful order.
    cells = [(c + 1, 2 * c + k + 1, s + 1, GAINS[c, k, s]) for c, k, s in np.ndindex(GAINS.shape)]
    return [header, *(separator.join(map(str, row)) for row in reversed(cells))]


def save_hdf5(path):
    with h5py.File(path, "w") as file:
        file["study/gains"] = GAINS


WRITERS = {
    "a.npy": lambda path: np.save(path, GAINS),
    "a.npz": lambda path: np.savez(path, g=GAINS, places=np.zeros((6, 2))),
    "a.mat": lambda path: savemat(path, {"G": GAINS, "f": 3.5}),
    "a.h5": save_hdf5,
    "a.csv": lambda path: path.write_text("\n".join(rows())),
    "b.CSV": lambda path: path.write_text("\n".join(["Gains", "", *rows(";")]), "utf-16"),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_file_of_gains_reads_like_the_array(name, tmp_path):
    WRITERS[name](tmp_path / name)
    (tmp_path / "net.toml").write_text(f'task = "network"\npath_gains = "{name}"')
    network = make_scenario(tmp_path / "net.toml")
    assert network == NetworkScenario(path_gains=GAINS)
    assert (network.n_cells, network.n_users, network.deployment) == (3, 2, None)
    assert make_scenario(json.loads(json.dumps(network.to_dict()))) == network


@pytest.mark.parametrize("lines", [rows()[:-1], [*rows()[:-1], rows()[-2]], rows()[:-3]])
def test_a_table_with_a_gap_or_a_repeat_is_refused(lines, tmp_path):
    (tmp_path / "a.csv").write_text("\n".join(lines))
    with pytest.raises(ValueError, match="one row for every cell"):
        NetworkScenario(path_gains=tmp_path / "a.csv")


def test_no_path_is_a_gain_that_json_can_hold():
    network = NetworkScenario(path_gains=[[[-90, -np.inf]], [[-np.inf, -90]]])
    assert network.path_gains[0] == ((-90, -300),)


def test_defaults_follow_the_deployment():
    micro = NetworkScenario().replace(deployment="UMi")
    assert (micro.site_distance_m, micro.tx_power_dbm) == (200, 44)
    assert micro.replace(tx_power_dbm=30).replace(deployment="uma").tx_power_dbm == 30
    assert micro.replace(deployment="uma") == make_scenario("network-full-buffer")


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"snr_db": 15}, "geometry sets the SNRs"),
        ({"snr_spread_db": 0}, "geometry sets the SNRs"),
        ({"user_gains_db": [0] * 4}, "geometry sets the SNRs"),
        ({"snr_log": "a.csv"}, "geometry sets the SNRs"),
        ({"channel": "trace"}, "no interfering links"),
        ({"n_sites": 3}, "1, 7 or 19"),
        ({"n_users": 300}, "one cell's"),
        ({"site_distance_m": 0.5e2}, "site_distance_m of uma"),
        ({"indoor_share": 0, "high_loss_share": 0.5}, "would ignore"),
        ({"path_gains": GAINS, "n_sites": 7}, "would ignore n_sites=7"),
        ({"path_gains": GAINS, "n_users": 4}, "disagrees with the 2"),
        ({"path_gains": -GAINS}, "not losses"),
        ({"path_gains": 0 * GAINS}, "linear gains"),
        ({"path_gains": GAINS * np.nan}, "has nan at"),
        ({"path_gains": GAINS[:2]}, r"not \(2, 2, 3\)"),
        ({"path_gains": [[[-1], [-1, -2]]]}, "as many users"),
        ({"path_gains": "gains.xlsx"}, "must end in"),
    ],
)
def test_a_setting_that_cannot_work_is_refused(fields, message):
    with pytest.raises(ValueError, match=message):
        NetworkScenario(**fields)


def test_a_lone_cell_says_whose_field_it_was_given():
    with pytest.raises(ValueError, match="n_sites is a field of the network task"):
        NrScenario(n_sites=7)

"""The large-scale calibration of 3GPP TR 38.901, section 7.8.1: the companies' curves, and ours."""

import csv

import numpy as np

from ofdma_gym import NetworkScenario
from ofdma_gym.network import coupling_gains_db
from tests.helpers import SAMPLES

NOISE_DBM = -174 + 9 + 10 * np.log10(20e6)


def curves(deployment, n_users=20_000, seed=0):
    """Map each measure to its arrays ``percentile``, ``mean``, ``min``, ``max`` and ``ours``."""
    network = NetworkScenario(deployment=deployment, n_sites=19, carrier_ghz=6, high_loss_share=0.5)
    gains_db = coupling_gains_db(network, n_users, seed)
    snr = np.sort(10 ** ((gains_db + network.tx_power_dbm - NOISE_DBM) / 10))
    own, others = snr[:, -1], snr[:, :-1].sum(axis=1)
    samples = {
        "coupling_gain_db": gains_db.max(axis=1),
        "sinr_db": 10 * np.log10(own / (1 + others)),
        "sir_db": 10 * np.log10(own / others),
    }
    lines = (SAMPLES / "tr38901_calibration.csv").read_text(encoding="utf-8").splitlines()
    table, found = list(csv.DictReader(line for line in lines if line[0] != "#")), {}
    for measure, values in samples.items():
        rows = [r for r in table if (r["deployment"], r["measure"]) == (deployment, measure)]
        theirs = {name: np.array([float(r[name]) for r in rows]) for name in list(rows[0])[2:]}
        found[measure] = theirs | {"ours": np.percentile(values, theirs["percentile"])}
    return found

"""The NR link against published vectors, closed forms and a user's own curves."""

import json

import gymnasium as gym
import numpy as np
import pytest
from scipy import special, stats

from ofdma_agents import evaluate
from ofdma_gym import NR_ENV_ID, NrScenario, make_scenario
from ofdma_gym.nr import block_error_rate, effective_snr, transport_block_size
from ofdma_gym.nr.link.tables import make_link
from tests.helpers import SAMPLES

_, SIZES, EESM, ERRORS = json.loads((SAMPLES / "nr_link.json").read_text()).values()
TABLES = {1: "nr-64qam", 2: "nr-256qam"}
CURVES = """mcs,spectral_efficiency,snr_db,bler
3,1,-4,1
3,1,-2,1
3,1,0,0.5
3,1,2,0.02
3,1,4,0
7,3,8,0.9
7,3,10,0.3
7,3,12,0.001
"""


def linear(db):
    return 10 ** (np.asarray(db) / 10)


def test_block_sizes_match_the_published_vectors():
    for table, mcs, n_prbs, res, bits, code_blocks in SIZES:
        assert transport_block_size(n_prbs, mcs, TABLES[table], res) == bits
        assert make_link(TABLES[table], n_prbs, res).code_blocks[n_prbs, mcs] == code_blocks


def test_eesm_matches_the_published_vectors():
    for table, mcs, effective_db, prb_db in EESM:
        found = effective_snr(linear(prb_db), mcs, TABLES[table])
        assert 10 * np.log10(found) == pytest.approx(effective_db, abs=0.001)


def test_eesm_neither_underflows_nor_changes_a_flat_channel():
    snr = np.array([[1e6, 2e6], [3.0, 3.0], [0.0, 1e9]])
    expected = -1.6 * (special.logsumexp(-snr / 1.6, axis=1) - np.log(2))
    assert effective_snr(snr, 0) == pytest.approx(expected)


def test_error_rates_match_the_published_points():
    misses = []
    for table, mcs, size, snr_db, published in ERRORS:
        shapes = [(n, res) for n in range(1, 40) for res in range(100, 157, 8)]
        n, res = min(shapes, key=lambda s: abs(bits_of(*s, mcs, table) + 16 - size))
        found = block_error_rate(np.full(n, linear(snr_db)), mcs, TABLES[table], res)
        misses.append(found - published)
    assert np.sqrt(np.mean(np.square(misses))) < 0.03
    assert np.abs(misses).max() < 0.1


def bits_of(n_prbs, res, mcs, table):
    return make_link(TABLES[table], 40, res).bits[n_prbs, mcs]


def test_a_block_fails_if_any_of_its_code_blocks_does():
    size, count = (40976 + 24 + 5 * 24) / 5, 5
    u = np.sqrt(1000 / size)
    one = stats.norm.sf((19.4 - 19.0505 + 0.3085 * (u - 1)) / (0.4306 * u))
    assert block_error_rate(np.full(51, linear(19.4)), 28) == pytest.approx(1 - (1 - one) ** count)


@pytest.mark.parametrize("table", TABLES.values())
def test_every_row_needs_more_than_the_last_and_more_than_shannon(table):
    link = make_link(table, 10)
    assert len(link.beta) == NrScenario(mcs=table).n_mcs
    assert (np.diff(link.centre_db[10]) > 0).all()
    gap_db = link.centre_db[10] - 10 * np.log10(2**link.efficiency - 1)
    assert ((gap_db > 0.8) & (gap_db < 3)).all()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: transport_block_size(0, 3), "n_prbs must be"),
        (lambda: transport_block_size(4, 28, "nr-256qam"), "from 0 to 27, not 28"),
        (lambda: transport_block_size(4, -1), "mcs must be"),
        (lambda: effective_snr([-3.0, 2.0], 4), "convert dB"),
        (lambda: block_error_rate([], 4), "number of PRBs"),
        (lambda: block_error_rate([1.0], 4, "qam"), "NR task"),
    ],
)
def test_a_bad_argument_is_named(call, words):
    with pytest.raises(ValueError, match=words):
        call()


def test_own_curves_go_through_their_points_and_on_beyond_them(tmp_path):
    path = tmp_path / "curves.csv"
    path.write_text(CURVES)
    for mcs, snr_db, error in [(0, -9, 1), (0, 0, 0.5), (0, 2, 0.02), (0, 9, 0), (1, 10, 0.3)]:
        assert block_error_rate([linear(snr_db)] * 4, mcs, path) == pytest.approx(error, abs=1e-6)
    assert block_error_rate([linear(13)], 1, path) < 1e-4
    assert block_error_rate([linear(5)], 1, path) > 0.999
    assert transport_block_size(10, 1, path) == pytest.approx(3 * 1440, rel=0.02)


def test_own_curves_run_and_travel_inside_the_scenario(tmp_path):
    (tmp_path / "curves.csv").write_text(CURVES.replace(",", ";").replace(".", ",").upper())
    (tmp_path / "cell.toml").write_text('task = "nr"\nmcs = "curves.csv"\nsnr_db = 45\n')
    scenario = make_scenario(tmp_path / "cell.toml")
    assert make_scenario(json.loads(json.dumps(scenario.to_dict()))) == scenario
    top = transport_block_size(51, 1, scenario.mcs) / 500
    for result in evaluate(["pf", "pf:link=belief"], scenario, 2, 300, 100).values():
        assert result.throughput == pytest.approx(top, rel=0.04)


def test_own_betas_are_used():
    rows = [[0, 1, 0, 0.9, 5.0], [0, 1, 3, 0.1, 5.0]]
    assert effective_snr([1, 9], 0, rows) == pytest.approx(-5 * np.log(np.exp([-0.2, -1.8]).mean()))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("3,1,2,0.02", "3,1,2,2", "line 5: bler must be"),
        ("3,1,2,0.02", "3,1,0,0.02", "line 5 repeats mcs 3"),
        ("3,1,2,0.02", "3,1.5,2,0.02", "several values of spectral_efficiency"),
        ("7,3,12,0.001", "7,3,12,0.99", "bler rises"),
        ("7,3,12,0.001", "8,4,12,0.001", "mcs 8: bler stays"),
        ("bler", "errors", "bler"),
    ],
)
def test_bad_curves_are_refused_with_their_place(old, new, words, tmp_path):
    (tmp_path / "curves.csv").write_text(CURVES.replace(old, new))
    with pytest.raises(ValueError, match=words):
        gym.make(NR_ENV_ID, mcs=tmp_path / "curves.csv")

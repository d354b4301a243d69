"""Link curves as tools save them, with their floors."""

import json

import pytest

from ofdma_gym import NrScenario
from ofdma_gym.nr import block_error_rate, effective_snr, transport_block_size
from ofdma_gym.nr.link.tables import make_link
from tests.helpers.log_files import OPENAIR_HEADER, sionna_table


def error(snr_db, mcs, table):
    return block_error_rate([10 ** (snr_db / 10)], mcs, table)


def curve(*errors):
    return [[0, 1, 2 * i, bler] for i, bler in enumerate(errors)]


@pytest.mark.parametrize("floor", [0.3, 0.1, 0.001])
def test_an_error_floor_is_kept(floor):
    rows = curve(0.9, 0.5, floor, floor, floor)
    assert [error(db, 0, rows) for db in (5, 8, 40)] == pytest.approx([floor] * 3)
    link = make_link(NrScenario(mcs=rows).mcs, 1)
    assert link.centre_db[1, 0] == pytest.approx(2)
    assert 0 < link.width_db[1, 0] < 4


def test_a_curve_below_one_error_in_ten_is_read():
    rows = curve(0.04, 0.01, 0.001)
    assert [error(db, 0, rows) for db in (0, 2, 4)] == pytest.approx([0.04, 0.01, 0.001])
    assert error(-20, 0, rows) > 0.99
    for flat in (curve(0, 0), curve(0.01, 0.01), curve(0.001, 0.04)):
        with pytest.raises(ValueError, match="stays near"):
            NrScenario(mcs=flat)


def test_sionnas_table_gives_its_largest_blocks_with_the_standards_rates(tmp_path):
    (path := tmp_path / "PDSCH_table1.json").write_text(json.dumps(sionna_table()))
    assert [error(db, 0, path) for db in (-2, 0)] == pytest.approx([0.9, 0.2])
    assert error(7, 1, path) == pytest.approx(0.2)
    for own, standard in enumerate((3, 14)):
        assert transport_block_size(20, own, path) == transport_block_size(20, standard)
        assert effective_snr([1, 9], own, path) == effective_snr([1, 9], standard)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (sionna_table(index="3"), "gives no rates"),
        (sionna_table(category="0"), "gives no rates"),
        ({"category": []}, "no BLER table"),
    ],
)
def test_other_json_is_refused(content, words, tmp_path):
    (path := tmp_path / "t.json").write_text(json.dumps(content))
    with pytest.raises(ValueError, match=words):
        NrScenario(mcs=path)


def test_openairinterfaces_counts_are_read_from_a_file_for_each_mcs(tmp_path):
    counts = [1500, 1200, 1440, 300, 0]  # with a bump, as its MCS 28 has
    for mcs, rate in ((9, 1.3262), (17, 2.5664)):
        rows = (f"{mcs + i};{mcs};10504;{rate};{n};1500;7;9;0" for i, n in enumerate(counts))
        (tmp_path / f"mcs{mcs}_awgn_5G.csv").write_text("\n".join([OPENAIR_HEADER, *rows]))
    scenario = NrScenario(mcs=tmp_path)
    assert scenario == NrScenario(mcs=list(tmp_path.iterdir()))
    assert [error(db, 0, scenario.mcs) for db in (10, 11, 12)] == pytest.approx([0.8, 0.96, 0.2])
    assert error(20, 1, scenario.mcs) == pytest.approx(0.2)
    assert make_link(scenario.mcs, 1).efficiency.tolist() == [1.3262, 2.5664]


def test_counts_must_be_possible_and_yield_to_a_column_of_rates(tmp_path):
    path, header = tmp_path / "t.csv", "mcs,spectral_efficiency,snr_db,errors,trials"
    path.write_text(f"{header}\n0,1,0,90,100\n0,1,2,5,1000\n")
    assert error(2, 0, path) == pytest.approx(0.005)
    path.write_text(f"{header},bler\n0,1,0,90,100,0.5\n0,1,2,5,1000,0.1\n")
    assert error(2, 0, path) == pytest.approx(0.1)
    path.write_text(f"{header}\n0,1,0,90,100\n0,1,2,0,0\n")
    with pytest.raises(ValueError, match="line 3: 0 errors in 0 trials"):
        NrScenario(mcs=path)

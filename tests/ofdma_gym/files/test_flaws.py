"""Every reader treats stray lines, missing readings and misleading names alike."""

import re

import numpy as np
import pytest

from ofdma_gym import NetworkScenario, NrScenario, Scenario
from ofdma_gym.files.traces import load_trace

GAINS = np.random.default_rng(0).exponential(size=(7, 2, 3))
#: For each reader, a table whose last column is not read, and what reads it.
TABLES = {
    "trace": (
        "slot,gain_db,note\n0,10,a\n1,20,b\n2,-18.5,c\n",
        lambda path: load_trace(str(path)).values.ravel().tolist(),
    ),
    "path gains": (
        "cell,user,source,gain_db,note\n0,0,0,-90,a\n0,0,1,-99,b\n1,0,1,-80,c\n1,0,0,-118.5,d\n",
        lambda path: NetworkScenario(path_gains=path).path_gains,
    ),
    "curves": (
        "mcs,spectral_efficiency,bler,snr_db,note\n0,1,0.9,0,a\n0,1,0.5,5,b\n0,1,0.1,18.5,c\n",
        lambda path: NrScenario(mcs=path).mcs,
    ),
    "rates": (
        "rate,a,b,note\n1,90,3.5,a\n2,50,0.7,b\n4,53,18.5,c\n",
        lambda path: Scenario(mcs=path).mcs,
    ),
}
every_table = pytest.mark.parametrize(("text", "read"), TABLES.values(), ids=TABLES)


def written(path, text):
    path.write_text(text, encoding="utf-8")
    return path


@every_table
def test_a_repeated_header_and_a_closing_remark_change_nothing(text, read, tmp_path):
    header, first, *rest = text.splitlines()
    untidy = "\n".join([header, first, header, *rest, "#eof"])
    assert read(written(tmp_path / "a.csv", untidy)) == read(written(tmp_path / "b.csv", text))


@every_table
def test_a_row_that_stops_inside_a_number_is_never_read(text, read, tmp_path):
    with pytest.raises(ValueError, match="cut short"):
        read(written(tmp_path / "a.csv", text.rpartition("8.5")[0]))


@every_table
@pytest.mark.parametrize("mark", ["2147483647", "not available"])
def test_a_missing_reading_is_named_where_every_row_counts(mark, text, read, tmp_path):
    with pytest.raises(ValueError, match=f"'{mark}' is no reading"):
        read(written(tmp_path / "a.csv", re.sub(r"-?1?18\.5", mark, text)))


@pytest.mark.parametrize("mark", ["-inf", "-Infinity"])
def test_minus_infinity_in_db_is_no_path_and_no_gain(mark, tmp_path):
    text, read = TABLES["path gains"]
    path = written(tmp_path / "a.csv", text.replace("-118.5", mark))
    assert read(path) == (((-90, -99),), ((-300, -80),))
    text, read = TABLES["trace"]
    assert read(written(tmp_path / "b.csv", text.replace("-18.5", mark))) == [10, 100, 0]


def test_a_matrix_may_repeat_its_header(tmp_path):
    path = written(tmp_path / "a.csv", "sc0,sc1\n1.5,2\nsc0,sc1\n3,4\n#eof")
    assert load_trace(str(path), axes="slot,subchannel").values.ravel().tolist() == [1.5, 2, 3, 4]


@pytest.mark.parametrize("name", ["spectral_efficiency", "dlThroughputMbps", "noise_power_dBm"])
def test_an_array_named_as_something_else_is_no_gain_unless_the_user_says_so(name, tmp_path):
    np.savez(tmp_path / "t.npz", **{name: GAINS})
    np.save(tmp_path / f"{name}.npy", GAINS)
    for path in map(str, tmp_path.iterdir()):
        with pytest.raises(ValueError, match="in its name, which is no gain"):
            load_trace(path)
        assert load_trace(path, unit="linear").values == pytest.approx(GAINS)


@pytest.mark.parametrize("name", ["position_3", "gain_no_noise", "H_delay", "low_interference"])
def test_a_name_that_only_gives_a_condition_is_read(name, tmp_path):
    np.save(tmp_path / f"{name}.npy", GAINS)
    assert load_trace(str(tmp_path / f"{name}.npy")).values == pytest.approx(GAINS)


@every_table
@pytest.mark.parametrize("zeros", [1, 64])
def test_stray_zero_bytes_are_damage_and_no_encoding(zeros, text, read, tmp_path):
    with pytest.raises(ValueError, match="is damaged"):
        read(written(tmp_path / "a.csv", text + "\0" * zeros))


@pytest.mark.parametrize("name", ["rsrp", "rx_power_dBm", "interference_db"])
def test_levels_at_a_receiver_are_no_path_gains(name, tmp_path):
    np.savez(tmp_path / "g.npz", **{name: np.full((2, 1, 2), -80.0)})
    with pytest.raises(ValueError, match="not named like gains"):
        NetworkScenario(path_gains=tmp_path / "g.npz")


def test_of_several_arrays_none_is_suggested_over_another(tmp_path):
    np.savez(tmp_path / "t.npz", H_error=np.ones((9, 2, 3)), H=GAINS, places=GAINS)
    with pytest.raises(ValueError, match="trace_variable='H_error' or 'H', if"):
        load_trace(str(tmp_path / "t.npz"))

"""Logs as tools write them: read rightly, or refused with the setting that settles it."""

import json
import pickle
import re

import numpy as np
import pytest

from ofdma_gym import NrScenario, make_scenario
from ofdma_gym.nr.link.tables import cqi_scale
from ofdma_gym.nr.logs import table as log_table
from tests.helpers.log_files import (
    DL_DATA_SINR,
    DRIVE_COLUMNS,
    DRIVE_TEST,
    NS3_COLUMNS,
    RX_PACKET_TRACE,
    VR_TRACE,
    packets,
    readings,
)

pytestmark = pytest.mark.filterwarnings("ignore::ofdma_gym.support.notices.ScenarioWarning")


@pytest.mark.parametrize("columns", [NS3_COLUMNS, "user=3,snr_db=5", {"user": "rnti", "snr_db": 5}])
def test_ns3_has_a_user_for_each_rnti(columns, saved):
    assert readings(saved(DL_DATA_SINR), columns) == [
        {0.0005: -3.25, 0.5005: 4},
        {0: 12.5, 0.3: 20, 0.6: 7},
    ]


def test_one_rnti_in_two_cells_is_never_one_user(saved):
    path = saved(DL_DATA_SINR + "0.5\t3\t2\t0\t30\n")
    with pytest.raises(ValueError, match=r"user=CellId\+RNTI") as refusal:
        readings(path, NS3_COLUMNS)
    columns, rows = re.findall(r"snr_log_\w+='(.*?)'", str(refusal.value))
    assert [len(user) for user in readings(path, columns)] == [2, 3, 1]
    assert readings(path, NS3_COLUMNS, snr_log_rows=rows) == readings(saved(DL_DATA_SINR), columns)


def test_only_the_downlink_is_read_unless_other_rows_are_chosen(saved):
    path = saved(RX_PACKET_TRACE)
    assert readings(path, NS3_COLUMNS) == [{0: 10.5, 0.5: 14.5}]
    assert readings(path, NS3_COLUMNS, snr_log_rows="Direction=ul") == [{0: -8}]
    assert packets(path, "bytes=tbSize") == [([0, 0.5], [114, 228], 1)]


def test_a_drive_test_is_read_with_its_gaps_by_the_setting_that_its_error_prints(saved):
    with pytest.raises(ValueError, match=f"'Speed'.*snr_log_columns='{DRIVE_COLUMNS}'"):
        readings(saved(DRIVE_TEST))
    assert readings(saved(DRIVE_TEST), DRIVE_COLUMNS) == [{0: 8, 2: -2, 6: 15, 7: 16}]


@pytest.mark.parametrize(
    ("first", "second", "seconds"),
    [
        ("2020-02-28 23:59:59.5", "2020-03-01 00:00:00", 86_400.5),
        ("2020-02-13T13:00:00Z", "2020-02-13T14:30:02+01:30", 2),
        ("31.01.2020 23:59:59", "01.02.2020 00:00:01", 2),
        ("02/12/2020 11:59:59 PM", "02/13/2020 12:00:01 AM", 2),
        ("01/02/2020 10:00:00", "01/02/2020 10:00:03", 3),
        ("23:59:59", "00:00:01,25", 2.25),
        ("1581599004,5", "1581599006", 1.5),
    ],
)
def test_times_are_read_as_people_write_them(first, second, seconds, saved):
    assert readings(saved(f"time;snr_db\n{first};1\n{second};2\n")) == [{0: 1, seconds: 2}]


@pytest.mark.parametrize(
    ("text", "fields"),
    [
        ("Time (ms),SNR [dB]\n1000,10\n1500,20\n", {}),
        ("A title\n\n% time snr [dB]\n1.5 20\n1 10\n", {}),
        (f"time_days,snr_db\n45352,10\n{45352 + 0.5 / 86400},20\n", {}),
        ("time,direction,snr_db\n0,NW,10\n0.5,N,20\n", {}),
        ("time,snr\n0,10\n0.5,100\n", {}),
        ("snr_db\n10\n20,0\n", {"snr_log_step_s": 0.5}),
        ("time,snr_db\n7,10\n7,20\n", {"snr_log_step_s": 0.5, "columns": "time="}),
        ("Run 3 of 4\n0,0 10\n0,5 20\n", {"columns": "time=1,snr_db=2"}),
    ],
)
def test_other_layouts_give_the_same_readings(text, fields, saved):
    assert readings(saved(text), **fields) == [{0: 10, 0.5: 20}]


def test_each_cqi_of_a_bare_column_is_the_middle_of_its_range(saved):
    needs = cqi_scale("nr-64qam", 4).needs_db
    (found,) = readings(saved("7\n-\n0\n15\n"), "cqi=1", snr_log_step_s=1e-3)
    middles = {0: (needs[6] + needs[7]) / 2, 0.002: needs[0] - 2, 0.003: needs[14] + 2}
    assert found == pytest.approx(middles, abs=1e-5)


def test_traffic_is_read_from_gaps_times_or_a_step(saved):
    frames = [([0, 0.0329, 0.0639], [4728, 4600, 5984], 0.1)]
    assert packets(saved(VR_TRACE), "bytes=1,gap=2") == frames
    with pytest.raises(ValueError, match="no role bytes") as refusal:
        packets(saved(VR_TRACE))
    assert packets(saved(VR_TRACE), *re.findall("columns='(.*)'", str(refusal.value))) == frames
    both = saved("user,time,bits\nb,5,80\na,5.25,16\na,5.25,8\nb,5.5,0\nb,6,80\n")
    assert packets(both) == [([0, 0], [2, 1], 1), ([0, 1], [10, 10], 1.5)]
    assert packets(saved("bytes\n9\n7\n"), traffic_log_step_s=0.25) == [([0, 0.25], [9, 7], 0.5)]


@pytest.mark.parametrize(
    ("text", "fields", "words"),
    [
        (DL_DATA_SINR, {}, re.escape(f"snr_log_columns='{NS3_COLUMNS}'")),
        (DL_DATA_SINR, {"columns": "snr_db=5"}, "several values of 'RNTI'"),
        (DL_DATA_SINR, {"columns": "snr=5,user=3"}, r"write snr_db=SINR\(dB\)"),
        (DL_DATA_SINR, {"columns": NS3_COLUMNS, "n_users": 8}, "holds 2 users"),
        (DL_DATA_SINR, {"columns": NS3_COLUMNS, "snr_spread_db": 3}, "ignore snr_spread_db"),
        (DL_DATA_SINR, {"columns": NS3_COLUMNS, "snr_log_step_s": 1}, "ignore snr_log_step_s"),
        (DL_DATA_SINR, {"columns": NS3_COLUMNS, "snr_log_rows": "RNTI=7"}, "no rows with"),
        (DL_DATA_SINR, {"columns": "sinr_db=5"}, "did you mean 'snr_db'"),
        (DL_DATA_SINR, {"columns": "snr_db=5,cqi=4"}, "keep one"),
        (DL_DATA_SINR, {"columns": "SINR"}, "names with one value each"),
        ("7\n9\n", {}, "no header.*snr_log_step_s"),
        ("7,5\n9,5\n", {"columns": "snr_db=1", "snr_log_step_s": 1}, "one number or two"),
        ("about 0,1\n1,2\n", {"columns": "time=1,snr_db=2"}, "a header or a row"),
        ("0,1\n0.5,2.5\n", {"columns": "time=1,snr_db=2"}, "a header or a row"),
        ("#DIV/0!\n7\n", {"columns": "cqi=1", "snr_log_step_s": 1}, "line 1"),
        ("time,snr_db\n45352.41,1\n45352.42,2\n", {}, "time_days"),
        ("time,snr_db\n1 000.5,1\n1 001.5,2\n", {}, "line 2"),
        (RX_PACKET_TRACE.replace("DL", "DL.", 1), {"columns": NS3_COLUMNS}, "neither DL nor UL"),
        ("time,snr\n0,5\n1,-3\n", {}, "line 3.*role snr_db"),
        ("time,cqi\n0,5\n1,16\n", {}, "line 3.*0 to 15"),
        ("time,snr_db\n0,5\n1,255\n", {}, "line 3.*-100 to 100"),
        ("time,snr_db\n0,5\n1,high\n", {}, "line 3.*'high'"),
        ("time,snr_db\n0,-\n", {}, "no reading"),
        ("time,snr_db\n0,1\n0,2\n1,3\n1,4\n", {}, "share their time"),
        ("time,snr_db\n1581599004000,1\n1581599005000,2\n", {}, "time_ms"),
        ("t_ms,snr_db\n0,1\n5,2\n", {"columns": "time=t_ms"}, "write time_ms=t_ms"),
        ("time,snr_db\n01/02/2020 10:00,1\n02/02/2020 10:00,2\n", {}, "day or its month"),
        ("time,snr_db\n2020-02-30 10:00,1\n", {}, "is no date"),
    ],
)
def test_what_is_unclear_or_wrong_is_refused(text, fields, words, saved):
    with pytest.raises(ValueError, match=words):
        readings(saved(text), **fields)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time,bytes\n0,5\n1,-\n", "line 3"),
        ("time,bytes\n0,5\n1,2.5\n", "whole number"),
        ("time,bytes\n0,5\n0,5\n", "no time passes"),
        ("time,bytes\n0,0\n1,0\n", "no packet"),
        ("gap,bytes\n1,5\n-1,5\n", "line 3"),
        ("gap,bytes\n1e-7,5\n", "packets of 40 bits a slot"),
    ],
)
def test_impossible_traffic_is_refused(text, words, saved):
    with pytest.raises(ValueError, match=words):
        packets(saved(text))


@pytest.mark.parametrize(
    "fields",
    [{"snr_log_step_s": 1}, {"log_range": (0, 1)}, {"traffic": "log"}, {"traffic_log_rows": "a=b"}],
)
def test_no_setting_of_a_log_is_ignored(fields):
    with pytest.raises(ValueError, match=next(iter(fields))):
        NrScenario(**fields)


def test_a_log_past_the_limits_is_refused_before_its_rows_are_read(saved, monkeypatch):
    users = "".join(f"0,{user},1\n" for user in range(4097))
    with pytest.raises(ValueError, match="4,096 users"):
        readings(saved("time,user,snr_db\n" + users))
    monkeypatch.delattr(log_table, "Columns")
    with pytest.raises(ValueError, match="the limit is 2,000,000"):
        readings(path := saved("cqi\n" + "7\n" * 2_000_000))
    with open(path, "r+b") as file:
        file.truncate(2**26 + 1)
    with pytest.raises(ValueError, match="67,108,864"):
        readings(path)


def test_a_scenario_files_logs_are_beside_it_and_travel_as_paths(saved):
    one, other = saved("time,snr_db\n0,1\n", "a.csv"), saved("time,snr_db\n5,2\n", "b.csv")
    saved("gap,bytes\n0.01,100\n", "c.csv")
    lines = 'task = "nr"\nsnr_log = ["a.csv", "b.csv"]\ntraffic = "log"\ntraffic_log = "c.csv"\n'
    scenario = make_scenario(saved(lines, "cell.toml"))
    assert (scenario.n_users, scenario.snr_db, scenario.snr_spread_db) == (2, 0, 0)
    assert (
        scenario.snr_log == NrScenario(snr_log=f"{one},{other}").snr_log == (str(one), str(other))
    )
    assert make_scenario(json.loads(json.dumps(scenario.to_dict()))) == scenario
    assert pickle.loads(pickle.dumps(scenario)) == scenario
    assert scenario.replace(snr_log=None) == NrScenario(
        traffic="log", traffic_log=scenario.traffic_log
    )


def test_a_wideband_trace_points_to_snr_log_and_a_measured_one_says_what_is_added(tmp_path):
    np.savez(path := tmp_path / "t.npz", sinr_db=np.ones((9, 2, 1)))
    with pytest.raises(ValueError, match="as snr_log"):
        NrScenario(channel="trace", trace=path, n_subchannels=51)
    np.savez(path, sinr_db=np.ones((9, 2, 3)))
    scenario = NrScenario(channel="trace", trace=path, normalize_trace=False)
    assert re.fullmatch("15 ± 10 dB is added.*snr_db=0 and snr_spread_db=0.", *scenario.notices())
    assert scenario.replace(snr_db=0, snr_spread_db=0).notices() == []


@pytest.mark.parametrize(
    ("text", "fields", "words"),
    [
        ("time,snr_db\n0,1\n9,2\n", {"snr_db": 3}, "snr_db=3 is added"),
        ("time,SNR\n0,1\n9,2\n", {}, "read as linear power. Add snr_db=SNR"),
        ("time,snr_db\n0,1\n0.1,2\n", {}, "only 0.2 s"),
        ("time,user,snr_db\n0,1,1\n9,1,2\n8,2,2\n", {}, r"\['2'\] have readings in less"),
    ],
)
def test_a_table_says_where_the_levels_depart_from_the_log(text, fields, words, saved):
    assert re.search(words, *NrScenario(snr_log=saved(text), **fields).notices())

"""Logs with gaps, stray lines, rounded times and misleading names."""

import re

import numpy as np
import pytest

from ofdma_gym import NrScenario
from tests.helpers.log_files import packets, readings

pytestmark = pytest.mark.filterwarnings("ignore::ofdma_gym.support.notices.ScenarioWarning")

HEADER = "time,snr_db,mcs\n"


def notices(path, field="snr_log", **fields):
    traffic = {"traffic": "log"} if field == "traffic_log" else {}
    return " ".join(NrScenario(**{field: path}, **traffic, **fields).notices())


@pytest.mark.parametrize("separator", ",\t ")
@pytest.mark.parametrize("tail", ["2,1", "2,1\n", "2", "#eof", "%END\n", "#end of run 3rd\n"])
def test_a_last_line_that_is_cut_short_or_a_remark_is_left_out(tail, separator, saved):
    text = f"{HEADER}0,12,9\n1,18.5,9\n{tail}".replace(",", separator)
    assert readings(saved(text)) == [{0: 12, 1: 18.5}]


def test_a_cut_row_is_counted_and_a_row_as_short_as_others_is_kept(saved):
    scenario = NrScenario(snr_log=saved(f"{HEADER}0,12,9\n1,1"))
    assert scenario.read_snr_log().left_out == {"cut short": 1}
    assert readings(saved(f"{HEADER}0,12\n1,5,9\n2,7\n")) == [{0: 12, 1: 5, 2: 7}]
    assert packets(saved("time,bytes,port\n0,100,1\n1,1500,1\n2,15")) == [([0, 1], [100, 1500], 2)]


@pytest.mark.parametrize("row", ['1,"5,9', '1,5,"9'])
def test_a_quote_that_is_never_closed_swallows_no_rows(row, saved):
    with pytest.raises(ValueError, match="never closed"):
        readings(saved(f"{HEADER}0,12,9\n{row}\n2,7,9\n3,7,9\n"))


@pytest.mark.parametrize("columns", [None, "time=1,snr_db=2"])
@pytest.mark.parametrize("again", [HEADER, "\ufeff" + HEADER])
def test_a_repeated_header_is_passed_over(again, columns, saved):
    assert readings(saved(f"{HEADER}0,12,9\n{again}1,5,9\n"), columns) == [{0: 12, 1: 5}]


@pytest.mark.parametrize("header", [HEADER, "% " + HEADER])
def test_two_runs_in_one_file_are_never_mixed(header, saved):
    with pytest.raises(ValueError, match=r"line 4.*second run"):
        readings(saved(f"{header}0,12,9\n1,12,9\n{header}0.5,3,9\n1.5,3,9\n"))


def test_a_user_whose_name_starts_with_a_hash_is_no_comment(saved):
    assert readings(saved("user,time,snr_db\n#anna,0,3\n#bert,0,4\n")) == [{0: 3}, {0: 4}]


@pytest.mark.parametrize("role", ["snr_db", "snr", "cqi"])
@pytest.mark.parametrize(
    "mark", ["2147483647", "not available", "-2147483648", "2.147483647e+09", "No Data", "?"]
)
def test_a_mark_for_no_reading_holds_the_last_level(mark, role, saved):
    found = readings(saved(f"time,{role}\n0,12\n1,{mark}\n2,12\n"))
    assert found == readings(saved(f"time,{role}\n0,12\n2,12\n", "clean.csv"))


@pytest.mark.parametrize("mark", ["-inf", "-Infinity", "\N{MINUS SIGN}∞"])
def test_minus_infinity_is_no_signal(mark, saved):
    found = readings(saved(f"{mark}\n12\n"), "snr_db=1", snr_log_step_s=1)
    assert found == readings(saved("time,snr\n0,0\n1,15.848932\n")) == [{0: -100, 1: 12}]


@pytest.mark.parametrize(("start", "step"), [(99.9, 5e-4), (100, 2.5e-4), (1234, 1e-3)])
def test_times_printed_with_six_digits_keep_every_reading(start, step, saved):
    times = start + 0.00021 + step * np.arange(2000)
    levels = np.arange(2000) % 30
    rows = "".join(f"{time:g},{level}\n" for time, level in zip(times, levels, strict=True))
    (found,) = readings(saved("time,snr_db\n" + rows))
    assert list(found.values()) == levels.tolist()
    last_digit = 1e-2 if start > 1000 else 1e-3
    assert list(found) == pytest.approx(times - times[0], abs=last_digit)


@pytest.mark.parametrize("times", [99.9 + 1e-3 * np.arange(900), 100 + 0.01 * np.arange(900)])
def test_two_users_at_each_time_are_not_taken_for_rounding(times, saved):
    rows = "".join(f"{time:g},3\n{time:g},20\n" for time in times)
    with pytest.raises(ValueError, match="share their time"):
        readings(saved("time,snr_db\n" + rows))


@pytest.mark.parametrize(
    ("name", "text", "columns", "words"),
    [
        ("a.csv", "time,dir,snr_db\n0,UL,1\n9,UL,2\n", None, "uplink"),
        ("a.csv", "time,link,cqi\n0,Uplink,1\n9,Uplink,2\n", None, "uplink"),
        ("a.csv", "time,pusch_sinr\n0,5\n9,2\n", "snr_db=2", "uplink"),
        ("UlSinrStats.txt", "time,snr_db\n0,1\n9,2\n", None, "uplink"),
        ("a.csv", "time,dl_mcs\n0,5\n9,2\n", "cqi=2", "'mcs' in its name"),
        ("a.csv", "time,snr_db\n0,1\n250,2\n", None, "250 s between rows.*time_ms"),
    ],
)
def test_a_log_that_may_be_something_else_says_so(name, text, columns, words, saved):
    assert re.search(words, notices(saved(text, name), snr_log_columns=columns))


def test_rounded_times_with_no_column_of_users_could_be_several_users(saved):
    rows = [f"{100 + slot // 2 / 1000:g},{slot % 9}" for slot in range(2000)]
    assert "several users" in notices(saved("\n".join(["time,snr_db", *rows])))
    assert notices(saved("\n".join(["user,time,snr_db", *(f"1,{row}" for row in rows)]))) == ""


def test_a_name_is_one_user_however_its_letters_are_encoded(saved):
    text = "user,time,bytes\nZo\u00eb,0,9\nZoe\u0308,1,9\n\uff3ao\u00eb,2,9\n"
    assert packets(saved(text)) == [([0, 1, 2], [9, 9, 9], 3)]


def test_a_notice_ends_once_the_settings_answer_it(saved):
    path = saved("time,dir,snr_db\n0,UL,1\n250,UL,2\n")
    (rows,) = re.findall("snr_log_rows='(.*?)'", notices(path))
    assert notices(path, snr_log_rows=rows, snr_log_columns="time_s=time") == ""


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("user,time,bytes\nanna,0,9\nbo,0,9\nanna.,1,9\nanna,2,9\nbo,2,9\n", r"\['anna.'\] have"),
        ("user,gap,bytes\n1,1,9\n1,1,9\n1,1,9\nl,1,9\n", r"\['l'\] have"),
        ("time,direction,bytes\n0,UL,9\n1,UL,9\n", "uplink"),
    ],
)
def test_traffic_gets_the_warnings_that_levels_get(text, words, saved):
    assert re.search(words, notices(saved(text), "traffic_log"))

"""A hint is a promise: pasted as it stands, it gives the right numbers."""

import re

import numpy as np
import pytest

from tests.helpers.log_files import packets, readings

pytestmark = pytest.mark.filterwarnings("ignore::ofdma_gym.support.notices.ScenarioWarning")

LTE = "% time\tcellId\tIMSI\tRNTI\trsrp\tsinr\n"


def refusal(read, path, columns=None):
    with pytest.raises(ValueError, match="_columns") as error:
        read(path, columns)
    return str(error.value)


def whole_setting(message):
    return next(iter(re.findall(r"_columns='(.*?)'", message)), None)


def candidates(message):
    """Return the choices for each role of a message that suggests no whole setting."""
    assert whole_setting(message) is None
    groups = message.partition("choose from each of these: ")[2].split("; ")
    return [re.findall(r"\w+=[^ ,]+", group) for group in groups]


@pytest.mark.parametrize(
    ("text", "levels"),
    [
        ("t_ms,ue,SINR(dB)\n0,1,4\n250,1,9\n", [{0: 4, 0.25: 9}]),
        ("timeUs,sinr_linear\n0,10\n500,100\n", [{0: 10, 0.0005: 20}]),
        ("time,sinr\n0.001,-4\n0.002,9\n", [{0: -4, 0.001: 9}]),
        ("time_s,target_sinr_db,dl_sinr_db\n0,20,4\n1,20,9\n", [{0: 4, 1: 9}]),
        ("time_s,pusch_snr_db,dl_snr_db\n0,20,4\n1,20,9\n", [{0: 4, 1: 9}]),
        ("time_s,RNTI,IMSI,sinr_db\n0,2,1,4\n1,5,1,9\n", [{0: 4, 1: 9}]),
        ("time_s,c_rnti,cell,ue_id,sinr_db\n0,2,1,7,4\n1,2,3,7,9\n", [{0: 4, 1: 9}]),
        ("time_s,rnti,sinr_db\n0,2,4\n0,5,9\n", [{0: 4}, {0: 9}]),
    ],
)
def test_a_whole_setting_gives_the_right_levels(text, levels, saved):
    path = saved(text)
    assert readings(path, whole_setting(refusal(readings, path))) == levels


@pytest.mark.parametrize("header", ["time_s,dl_cqi,ul_sinr", "time_s,wbCqi,puschSnr"])
def test_the_uplink_is_never_suggested(header, saved):
    path = saved(f"{header}\n0,7,-3\n1,12,25\n")
    pasted = readings(path, whole_setting(refusal(readings, path)))
    assert pasted == readings(saved("time,cqi\n0,7\n1,12\n", "plain.csv"))


@pytest.mark.parametrize(
    ("text", "offered", "choice", "levels"),
    [
        (
            LTE + "0.001\t1\t1\t2\t1e-13\t4\n0.002\t1\t1\t5\t1e-13\t50\n",
            [["time=time"], ["user=IMSI"], ["snr_db=sinr", "snr=sinr"]],
            "time=time,user=IMSI,snr=sinr",
            {0: 10 * np.log10(4), 0.001: 10 * np.log10(50)},
        ),
        (
            "time_s,dl_snr\n0,10\n1,-1\n2,100\n",
            [["time=time_s"], ["snr_db=dl_snr", "snr=dl_snr"]],
            "time=time_s,snr_db=dl_snr",
            {0: 10, 1: -1, 2: 100},
        ),
        (
            "time,sinr_db\n0,1\n250,2\n500,3\n",
            [["time=time", "time_ms=time", "time_us=time", "time_ns=time"], ["snr_db=sinr_db"]],
            "time_ms=time,snr_db=sinr_db",
            {0: 1, 0.25: 2, 0.5: 3},
        ),
        (
            "t,sinr_db\n0.5,1\n1.0,2\n",
            [["time=t", "time_ms=t", "time_us=t", "time_ns=t"], ["snr_db=sinr_db"]],
            "time_ms=t,snr_db=sinr_db",
            {0: 1, 0.0005: 2},
        ),
        (
            "time_s,sinr_offset_db,level\n0,3,10\n1,3,20\n",
            [["time=time_s"], ["snr_db=sinr_offset_db"]],
            "snr_db=level",
            {0: 10, 1: 20},
        ),
    ],
    ids=["linear", "-1", "milliseconds", "half milliseconds", "another SINR"],
)
def test_in_doubt_the_candidates_are_listed_with_units(text, offered, choice, levels, saved):
    path = saved(text)
    assert candidates(refusal(readings, path)) == offered
    assert readings(path, choice) == [pytest.approx(levels, abs=1e-5)]


def test_a_file_without_names_gets_no_guess_at_its_columns(saved):
    offered = candidates(refusal(readings, saved("0.5,12\n1.5,14\n")))
    assert {choice.partition("=")[2] for group in offered for choice in group} == {"COLUMN"}


@pytest.mark.parametrize(
    ("text", "sizes"),
    [
        ("time_s,time_length,transport_block_size\n0,14,8456\n1,12,320\n", [1057, 40]),
        ("time_s,interval_len,pktSize\n0,14,1057\n1,12,40\n", [1057, 40]),
        ("time_s,queue_size,frame_bits\n0,3,8456\n1,1,320\n", [1057, 40]),
    ],
)
def test_a_whole_setting_gives_the_right_packets(text, sizes, saved):
    path = saved(text)
    assert packets(path, whole_setting(refusal(packets, path))) == [([0, 1], sizes, 2)]


@pytest.mark.parametrize("header", ["next_packet_time_s,bytes", "time_s,block_length"])
def test_a_name_that_could_mean_something_else_is_only_a_candidate(header, saved):
    assert len(candidates(refusal(packets, saved(f"{header}\n1,14\n2,12\n")))) == 2


def test_sizes_that_could_be_bits_or_bytes_are_offered_as_both(saved):
    message = refusal(packets, saved("time_s,size\n0,1200\n1,64\n"))
    assert candidates(message)[-1] == ["bytes=size", "bits=size"]


@pytest.mark.parametrize("text", ["time,IMSI,RNTI,snr_db\n", "time,ue,c_rnti,snr_db\n"])
def test_a_user_whose_rnti_changes_stays_one_user(text, saved):
    text += "0,1,2,4\n1,1,5,9\n"
    assert readings(saved(text)) == [{0: 4, 1: 9}]
    path = saved(text + "0,2,3,6\n")
    assert readings(path, whole_setting(refusal(readings, path))) == [{0: 4, 1: 9}, {0: 6}]


def test_a_handover_leads_to_the_lasting_name_and_not_to_two_users(saved):
    path = saved("time,cell,IMSI,RNTI,snr_db\n0,1,7,2,4\n1,3,7,2,9\n")
    assert readings(path, whole_setting(refusal(readings, path, "user=RNTI"))) == [{0: 4, 1: 9}]


def test_users_who_all_have_the_imsi_0_are_told_apart(saved):
    rows = "".join(f"{i},0,{i % 2},{i % 2 * 10}\n" for i in range(6))
    path = saved("time,IMSI,RNTI,snr_db\n" + rows)
    found = readings(path, whole_setting(refusal(readings, path, "user=IMSI")))
    assert [set(user.values()) for user in found] == [{0}, {10}]


def test_a_hint_about_users_confirms_no_unit(saved):
    assert whole_setting(refusal(readings, saved("time,ue,snr\n0,1,4\n250,2,9\n"))) == "user=ue"

"""``inspect`` shows logs and link curves as a run would read them."""

import json
import re

import pytest

from ofdma_agents.cli import main
from tests.helpers import log_files

NS3, VR = log_files.DL_DATA_SINR, log_files.VR_TRACE


@pytest.mark.parametrize(
    ("name", "text", "arguments", "words"),
    [
        # 12.5 dB for 0.3 s, 20 dB for 0.3 s and 7 dB for 0.3 s
        ("a.txt", NS3, f"a.txt --snr-log-columns {log_files.NS3_COLUMNS}", "1 +10 +3 +0.9 .* 13.2"),
        ("a.txt", "7\n9\n", "--snr-log a.txt --snr-log-columns cqi=1 --snr-log-step-s 2", "CQIs"),
        ("a.txt", log_files.RX_PACKET_TRACE, "a.txt --snr-log-columns cqi=CQI", "1 of the uplink"),
        ("a.csv", "time,snr_db\n0.5,1\n1.5,3\n", "a.csv", r"--snr-log a.csv(?s:.*) 2.0 +1.0 +3.0"),
        ("a.csv", VR, "a.csv --traffic-log-columns bytes=1,gap=2", "each .* 30 +1.225 +5,104"),
        ("a.json", json.dumps(log_files.sionna_table()), "a.json", "1 +14 +2.160"),
        ("a.csv", log_files.OPENAIR_CURVE, ".", "0 +9 +1.326 +4 .* none"),
    ],
    ids=["ns-3", "cqi", "uplink", "plain", "traffic", "sionna", "folder"],
)
def test_each_kind_is_shown_and_drawn(name, text, arguments, words, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / name).write_text(text)
    assert main(["inspect", *arguments.split(), "--out", "it.svg"]) == 0
    assert re.search(words, capsys.readouterr().out.replace("|", ""))
    assert (tmp_path / "it.svg").stat().st_size > 1000


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("", "takes one file"),
        ("a.txt --snr-log a.txt", "takes one file"),
        ("a.txt --trace-unit db --snr-log-step-s 1", "takes one file"),
        ("a.txt", "inspect it with --snr-log"),
    ],
)
def test_what_names_no_one_kind_is_refused(arguments, words, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.txt").write_text(NS3)
    assert main(["inspect", *arguments.split()]) != 0
    assert words in capsys.readouterr().err

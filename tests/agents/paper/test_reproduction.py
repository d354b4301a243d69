"""The paper's figures."""

import pytest

from ofdma_agents import load_sweep
from ofdma_agents.cli import main
from ofdma_gym import Scenario


def test_reproduce_draws_all_seven_figures(tmp_path, capsys):
    line = [
        "reproduce",
        "--out",
        str(tmp_path),
        "--episodes",
        "2",
        "--slots",
        "4",
        "--burn-in",
        "1",
    ]
    assert main(line) == 0
    assert "at most 0.0025%" in capsys.readouterr().out
    assert len(list(tmp_path.glob("*.png"))) == len(list(tmp_path.glob("*.pdf"))) == 7
    assert main([*line, "--figure", "5", "--policy", "olla", "greedy"]) == 0
    for point in load_sweep(tmp_path / "subchannels-fixed-power").points:
        assert Scenario(**point.scenario).power_budget == pytest.approx(320)
        assert "olla" in point.results

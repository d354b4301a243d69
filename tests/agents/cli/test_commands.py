"""The command, as a user runs it."""

import json
import os
import signal
import sys

import pytest

from ofdma_agents import evaluate
from ofdma_agents.acknak.suite import SCHEDULERS
from ofdma_agents.catalog import NAMES
from ofdma_agents.cli import main
from ofdma_agents.cli.commands import build_parser
from ofdma_gym import PRESETS, Scenario, make_scenario
from tests.helpers import HAS_TORCH, ROOT, group_members, run_python, started, wait_until

QUICK = ["--episodes", "3", "--slots", "8", "--burn-in", "2"]
SUBCOMMANDS = list(build_parser()._subparsers._group_actions[0].choices)


def test_json_is_all_of_standard_output_and_equals_the_function(capsys):
    flags = ["--n-users", "2", "--user-weights", "1,2", "--snr-db", "-1e0", "--json"]
    assert main(["evaluate", *QUICK, *flags]) == 0
    printed = json.loads(capsys.readouterr().out)
    scenario = Scenario(n_users=2, user_weights=[1, 2], snr_db=-1)
    assert (printed["format"], printed["scenario"]) == (1, scenario.to_dict())
    expected = evaluate("greedy", scenario, 3, 8, 2)["greedy"]
    assert printed["results"]["greedy"]["ci95"] == list(expected.ci95)


def test_a_users_factory_gets_a_row(capsys):
    mine = f"{ROOT}/examples/own_policy.py:Ladder:climb=0.5"
    assert main(["evaluate", *QUICK, "--policy", mine, "--policy", "greedy:particles=5"]) == 0
    assert mine in capsys.readouterr().out


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("evaluat", "invalid choice"),
        ("evaluate --alpah 1", "try --alpha"),
        ("evaluate --alpha 2", "alpha must be"),
        ("evaluate --policy gredy", "did you mean 'greedy'"),
        ("evaluate --policy greedy:particle=3", "did you mean 'particles'"),
        ("evaluate --policy greedy:particles", "name=value"),
        ("evaluate --policy nowhere:make", "'nowhere'"),
        ("evaluate --policy json:lods", "did you mean 'loads'"),
        ("evaluate --policy cgg CGG", "twice"),
        ("evaluate --slots 20", "burn_in=50"),
        ("evaluate --workers 0", "workers"),
        ("evaluate --episodes many", "--episodes"),
        ("evaluate --policy runs/none", "has no agent.json"),
        ("evaluate --channel epa --alpha 0.1", "would ignore alpha"),
        ("leaderboard --scenario nowhere", "unknown scenario"),
        ("scenarios smal", "did you mean 'small'"),
        ("train", "--out"),
        ("sweep --out a --grid alpha", "cannot read --grid"),
        ("sweep --out a --grid alpah=0.1", "did you mean 'alpha'"),
        ("sweep --out a --grid alpha=0.1,7", "not 7"),
        ("sweep --out a --grid particles=0", "particles must be"),
        ("sweep --out a --grid alpha=0.1 --alpha 0.2", "given twice"),
        ("reproduce --out a --figure 8", "unknown figure"),
        ("reproduce --out a --quick --episodes 3", "quick"),
        ("watch --out a.mp4", "must end in .gif"),
    ],
)
def test_a_mistake_is_one_line_and_a_non_zero_status(line, words, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(line.split()) != 0
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert words in err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("command", SUBCOMMANDS)
def test_every_command_has_help_with_an_example(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert f"examples:\n  ofdma-gym {command}" in capsys.readouterr().out


def test_the_leaderboard_ranks_every_policy(capsys):
    assert main(["leaderboard", "--scenario", "small", *QUICK, "--json"]) == 0
    results = json.loads(capsys.readouterr().out)["results"]
    goodputs = [result["goodput"] for result in results.values()]
    assert set(results) == set(NAMES if HAS_TORCH else SCHEDULERS)
    assert goodputs == sorted(goodputs, reverse=True)


@pytest.mark.parametrize("name", PRESETS)
def test_a_printed_preset_is_a_scenario_file(name, capsys, tmp_path):
    assert main(["scenarios"]) == 0
    assert name in capsys.readouterr().out
    assert main(["scenarios", name]) == 0
    (tmp_path / "cell.json").write_text(capsys.readouterr().out)
    assert make_scenario(tmp_path / "cell.json") == make_scenario(name)


@pytest.mark.parametrize(
    ("line", "extra"),
    [
        ("train --out a", "train"),
        ("evaluate --policy ppo", "train"),
        ("reproduce --out a --scheduler tcp://127.0.0.1:1", "cluster"),
    ],
)
def test_a_missing_extra_is_named(line, extra, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for module in ("torch", "distributed"):
        monkeypatch.setitem(sys.modules, module, None)
    assert main(line.split()) == 1
    assert f"ofdma-gym[{extra}]" in capsys.readouterr().err


def test_help_loads_nothing_heavy():
    code = "import sys, ofdma_agents.cli.commands as c; c.build_parser(); print(*sys.modules)"
    assert not {"numba", "torch", "matplotlib", "scipy"} & set(run_python(code).stdout.split())


@pytest.mark.parametrize("how", ["Ctrl-C", "kill"])
def test_stopping_prints_no_traceback_and_leaves_no_worker(how):
    with started("evaluate", "--episodes", "100000", "--workers", "2") as process:
        wait_until(lambda: sum("LokyProcess" in line for line in group_members(process)) == 2)
        os.killpg(process.pid, signal.SIGINT) if how == "Ctrl-C" else process.kill()
        errors = process.communicate(timeout=30)[1]
        wait_until(lambda: not group_members(process))
    if how == "Ctrl-C":
        assert (process.returncode, "Traceback" in errors) == (130, False), errors

"""Every example runs."""

import runpy
import subprocess
import sys

import pytest

import ofdma_agents
from ofdma_agents import evaluate
from tests.helpers import ROOT


@pytest.mark.parametrize(
    ("name", "words"),
    [("step_env", "slot 100"), ("own_policy", "Ladder - greedy"), ("own_channel", "thompson")],
)
def test_example(name, words, tmp_path):
    command = [sys.executable, str(ROOT / "examples" / f"{name}.py")]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert words in done.stdout, done.stderr


@pytest.mark.parametrize("name", ["plain_ppo", "sac_small", "recurrent_ppo_small", "recommended"])
def test_training_example_runs_briefly(name, monkeypatch, capsys):
    pytest.importorskip("sb3_contrib")
    brief = lambda policies, **_: evaluate(policies, episodes=2, slots=5, burn_in=0)  # noqa: E731
    monkeypatch.setattr(ofdma_agents, "evaluate", brief, raising=False)
    monkeypatch.setattr(sys, "argv", [name, "200"])
    model = runpy.run_path(str(ROOT / "examples" / f"{name}.py"))["model"]
    assert model.num_timesteps >= 200
    assert f"| {type(model).__name__} " in capsys.readouterr().out

"""A damaged agent gets a clear error."""

import shutil

import pytest

from ofdma_agents import evaluate
from tests.helpers import SAMPLES
from tests.helpers.mutations import survives


@pytest.mark.parametrize("name", ["agent.json", "weights.npz"])
def test_mutated_agents(name, tmp_path):
    pytest.importorskip("stable_baselines3")
    folder = shutil.copytree(SAMPLES / "agent", tmp_path / "agent")
    assert survives(folder / name, lambda _: evaluate(folder, None, 1, 2, 0)) > 30

"""A sweep's damaged results get a clear error."""

import shutil

from ofdma_agents import load_sweep
from tests.helpers import SAMPLES
from tests.helpers.mutations import survives


def test_mutated_sweep_results(tmp_path):
    folder = shutil.copytree(SAMPLES / "sweep", tmp_path / "sweep")
    assert survives(folder / "results.json", lambda _: load_sweep(folder)) > 30

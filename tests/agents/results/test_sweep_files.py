"""A sweep's results print as a table, and damaged ones get a clear error."""

import shutil

from ofdma_agents import load_sweep, sweep
from tests.helpers import SAMPLES
from tests.helpers.mutations import survives


def test_mutated_sweep_results(tmp_path):
    folder = shutil.copytree(SAMPLES / "sweep", tmp_path / "sweep")
    assert survives(folder / "results.json", lambda _: load_sweep(folder)) > 30


def test_a_sweep_prints_as_a_table_and_so_does_a_stored_one(tmp_path):
    results = sweep("olla", {"snr_db": [0, 20]}, "small", episodes=3, out=tmp_path, workers=1)
    header, _, *rows = str(results).splitlines()[:4]
    assert header.replace("|", " ").split() == ["snr_db", "olla"]
    for row, point in zip(rows, results.points, strict=True):
        snr_db, score = map(float, row.replace("|", " ").split()[:2])
        assert snr_db == point.values["snr_db"]
        assert abs(score - point.results["olla"].score) < 0.051
    assert repr(load_sweep(tmp_path)) == str(results)

"""Damaged scenarios, tables and traces are read or refused, and never crash."""

import contextlib
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from ofdma_agents import evaluate
from ofdma_gym import Scenario, make_scenario
from tests.helpers import SAMPLES
from tests.helpers.mutations import survives


def run(**settings):
    result = evaluate("ncgg", make_scenario(**settings), 1, 2, 0)["ncgg"]
    assert np.isfinite(result.goodput)


@pytest.mark.parametrize("name", ["scenario.toml", "scenario.json", "mcs.csv"])
def test_mutated_scenario_and_mcs_files(name, tmp_path):
    field = name.partition(".")[0]
    for path in filter(Path.is_file, SAMPLES.iterdir()):  # a scenario names its neighbours
        shutil.copy(path, tmp_path)
    assert survives(tmp_path / name, lambda path: run(**{field: path})) > 30


@pytest.mark.parametrize("suffix", [".csv", ".npy", ".npz", ".mat"])
def test_mutated_traces(suffix, tmp_path):
    path, gains = tmp_path / f"trace{suffix}", np.load(SAMPLES / "trace.npy")[:3]
    save = {
        ".csv": lambda: shutil.copy(SAMPLES / "trace.csv", path),
        ".npy": lambda: np.save(path, gains),
        ".npz": lambda: np.savez_compressed(path, gain=gains),
        ".mat": lambda: savemat(path, {"gain": gains}),
    }
    save[suffix]()
    count = 12 if suffix == ".mat" else 300  # each .mat file costs a process
    assert survives(path, lambda path: run(channel="trace", trace=path), count) > count / 10


def test_a_mat_file_that_crashes_scipys_reader_is_an_error(tmp_path):
    savemat(path := tmp_path / "trace.mat", {"gain": np.ones((3, 2, 2))})
    data = bytearray(path.read_bytes())
    data[184:186] = b"\xff\xff"  # the values' type code
    path.write_bytes(data)
    with pytest.raises(ValueError, match="damaged"):
        run(channel="trace", trace=path)


def test_every_value_of_a_scenario_file_may_be_of_the_wrong_kind(tmp_path):
    path, opened = tmp_path / "cell.json", 0
    for name in Scenario().to_dict():
        for value in ([], {}, [[]], [None], "", "\0", True, -1, 1e308, 10**400, [10**400] * 8):
            path.write_text(json.dumps({name: value}))
            with contextlib.suppress(ValueError):
                run(scenario=path)
                opened += 1
    assert opened == 1  # snr_db = -1

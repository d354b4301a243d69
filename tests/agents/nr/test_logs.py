"""Logs in the harness: what is held out, and what kept results depend on."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from ofdma_agents import evaluate
from ofdma_agents.episodes.caveats import notes_on
from ofdma_agents.episodes.fingerprint import code_digest
from ofdma_agents.episodes.job import Job
from ofdma_agents.jobs.store import describe
from ofdma_agents.nr.parts.tuned import tuned_options
from ofdma_agents.training.run_settings import RunSettings
from ofdma_gym import NrScenario, make_scenario
from ofdma_gym.files.traces import trace_digest


@pytest.fixture
def cell(tmp_path):
    (tmp_path / "a.csv").write_text("snr_db\n" + "20\n" * 8 + "-5\n" * 2)
    (tmp_path / "b.csv").write_text("gap,bytes\n" + "0.01,100\n" * 8 + "0.01,900\n" * 2)
    logs = {"snr_log": [tmp_path / "a.csv"] * 2, "traffic_log": tmp_path / "b.csv"}
    return NrScenario(traffic="log", snr_log_step_s=1, **logs)


def test_training_holds_out_the_last_fifth_of_the_logs(cell):
    run = RunSettings.new(cell, None, {})
    agent = run.agent({})
    home = make_scenario(agent.home)
    assert (run.scenario.usual_snr_db, run.scenario.packet_bits) == ((20, 0), pytest.approx(800))
    assert (home.usual_snr_db, home.packet_bits) == ((-5, 0), pytest.approx(7200))
    assert RunSettings.resumed(agent, cell, None, {}).scenario == run.scenario
    trained = SimpleNamespace(trained_on=agent.scenario)
    assert notes_on(trained, home) == []
    notes = notes_on(trained, cell)
    assert len(notes) == 2
    assert all("trained on 80%" in note and "log_range" in note for note in notes)
    assert RunSettings.new(cell.replace(log_range=(0, 1)), None, {}).held_out is None


def test_kept_results_depend_on_a_logs_content(cell, tmp_path):
    seen = [describe(cell)]
    for name, row in (("a.csv", "3\n"), ("b.csv", "1,1\n")):
        with open(tmp_path / name, "a") as file:
            file.write(row)
        assert describe(cell) not in seen
        seen.append(describe(cell))


def test_replayed_traffic_takes_the_options_tuned_for_video(cell):
    assert tuned_options("pf", "olla", cell) == tuned_options(
        "pf", "olla", NrScenario(traffic="xr")
    )
    assert tuned_options("pf", "olla", cell)


def test_a_dask_worker_needs_only_its_own_copies_of_the_logs(cell, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    from ofdma_agents.jobs import cluster

    jobs, run = [], Job.run
    monkeypatch.setattr(Job, "run", lambda job: jobs.append(job) or run(job))
    evaluate("pf", cell, 2, 400, workers=1)
    packed, expected = cluster._with_code(jobs[0]), run(jobs[0])
    paths = [cell.snr_log[0], cell.traffic_log]
    files = {path: (trace_digest(path), Path(path).read_bytes()) for path in paths}
    for path in paths:
        Path(path).unlink()
    worker = SimpleNamespace(local_directory=tmp_path / "worker")
    monkeypatch.setattr(distributed, "get_worker", lambda: worker)
    found = cluster._run(packed, code_digest(), files, cluster._PYTHON)
    np.testing.assert_equal(found | {"seconds": 0}, expected | {"seconds": 0})

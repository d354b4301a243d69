"""Sweeps give the same numbers, wherever and however often they run."""

import csv
import errno
import json
import sys

import numpy as np
import pytest

from ofdma_agents import PolicyError, evaluate, load_sweep, sweep
from ofdma_agents.cli import main
from ofdma_agents.episodes.job import Job
from ofdma_agents.jobs import store
from ofdma_gym import Scenario
from tests.helpers import HAS_TORCH, SAMPLES, TINY, same_scores, started, wait_until

CELL = Scenario(**TINY)
BRIEF = {"episodes": 30, "slots": 8, "burn_in": 2}
GRID = {"alpha": [0.01, 0.5], "particles": [2, 8]}
MINE = """
import numpy as np
LEVEL = {level}
class Mine:
    def __init__(self, scenario, fail_above=1.0):
        assert (scenario.alpha or 0) <= fail_above, "too fast for me"
    def predict(self, observation, **_):
        return np.full(observation.shape, LEVEL), None
"""


def assert_same(one, other):
    for ours, theirs in zip(one.points, other.points, strict=True):
        assert (ours.values, list(ours.results)) == (theirs.values, list(theirs.results))
        for name, result in ours.results.items():
            assert same_scores(result.episodes, theirs.results[name].episodes), name


@pytest.fixture
def ran(monkeypatch):
    """The jobs that this process runs."""
    jobs, run = [], Job.run
    monkeypatch.setattr(Job, "run", lambda job: jobs.append(job) or run(job))
    return jobs


@pytest.fixture
def mine(tmp_path, monkeypatch):
    """Write a user's module, and import it afresh."""
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def write(level=-0.8):
        (tmp_path / "mine.py").write_text(MINE.format(level=level))
        sys.modules.pop("mine", None)
        return f"{tmp_path}/mine.py:Mine"

    return write


def test_a_sweep_equals_evaluate_and_its_files_hold_it(tmp_path, ran):
    results = sweep({"=greedy $": "greedy", "cgg": "cgg"}, GRID, CELL, out=tmp_path, **BRIEF)
    assert len(ran) == 2 * (4 + 2)  # cgg takes no particles, so it runs once per alpha
    alone = evaluate({"it": "greedy:particles=8"}, CELL.replace(alpha=0.5), **BRIEF)["it"]
    assert same_scores(results.points[3].results["=greedy $"].episodes, alone.episodes)
    assert_same(load_sweep(tmp_path), results)
    with (tmp_path / "episodes.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert (len(rows), rows[0]["policy"], rows[0]["seed"]) == (240, "'=greedy $", "0")
    assert float(rows[180]["goodput"]) == alone.episodes["goodput"][0]
    assert (tmp_path / "sweep.pdf").read_bytes()[:4] == b"%PDF"


def test_a_full_disk_or_a_damaged_job_loses_only_that_job(tmp_path, ran, monkeypatch):
    savez = np.savez

    def fill_up(path, **arrays):
        savez(path, **arrays)
        if len(ran) == 4:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(np, "savez", fill_up)
    with pytest.raises(OSError, match="No space"):
        sweep("greedy", GRID, CELL, out=tmp_path, **BRIEF)
    kept = list((tmp_path / "jobs").iterdir())
    assert len(kept) == 3
    kept[0].write_bytes(kept[0].read_bytes()[:100])
    resumed = sweep("greedy", GRID, CELL, out=tmp_path, **BRIEF)
    assert len(ran) == 4 + 6
    assert_same(resumed, sweep("greedy", GRID, CELL, **BRIEF))


def test_a_killed_command_goes_on_to_the_same_numbers(tmp_path):
    line = ["sweep", "--out", str(tmp_path), "--policy", "greedy", "--episodes", "150"]
    line += ["--n-users", "3", "--n-subchannels", "4", "--grid", "alpha=0.001,0.01,0.1"]
    with started(*line, "--workers", 2) as process:
        wait_until(lambda: any(tmp_path.glob("jobs/[!.]*.npz")))
        process.kill()
    assert main([*line, "--workers", "1"]) == 0
    whole = sweep("greedy", {"alpha": [0.001, 0.01, 0.1]}, CELL, episodes=150, workers=1)
    assert_same(load_sweep(tmp_path), whole)


def test_other_settings_or_code_are_never_mixed_in(tmp_path, mine, ran, monkeypatch):
    settings = {"grid": {"alpha": [0.1]}, "scenario": CELL, "out": tmp_path / "out", **BRIEF}
    sweep(mine(), **settings)
    sweep([mine(), "fp-rus"], **settings)
    assert len(ran) == 4
    for change, words in [({"seed": 1}, "seed=0, not 1"), ({"grid": {"alpha": [1]}}, "grid")]:
        with pytest.raises(ValueError, match=words):
            sweep([mine(), "fp-rus"], **(settings | change))
    with pytest.raises(ValueError, match="also holds 'fp-rus'"):
        sweep(mine(), **settings)
    with pytest.raises(ValueError, match="before its code or weights changed"):
        sweep([mine(level=-0.7), "fp-rus"], **settings)
    monkeypatch.setattr(store, "code_digest", lambda: "edited")
    with pytest.raises(ValueError, match="other code"):
        sweep([mine(), "fp-rus"], **settings)


def test_a_failing_policy_is_placed_and_finished_work_is_kept(tmp_path, mine):
    policy, out = mine() + ":fail_above=0.1", tmp_path / "out"
    with pytest.raises(PolicyError, match=r'(?s)Mine.* at alpha=0.5.*mine.py", line 6.*too fast'):
        sweep(policy, {"alpha": [0.01, 0.5]}, CELL, out=out, workers=2, **BRIEF)
    assert any(out.glob("jobs/*.npz"))


def test_a_mended_policy_goes_on_beside_the_others_finished_work(tmp_path, mine, ran):
    settings = {"grid": {"alpha": [0.1]}, "scenario": CELL, "out": tmp_path / "out", **BRIEF}
    with pytest.raises(PolicyError, match="NaN"):
        sweep(["fp-rus", mine(level="np.nan")], **settings)
    sweep(["fp-rus", mine()], **settings)
    assert [job.entrant.name for job in ran].count("fp-rus") == 2


def test_two_files_of_one_name_are_not_confused(tmp_path, mine):
    first = mine()
    (tmp_path / "other").mkdir()
    (tmp_path / "other" / "mine.py").write_text(MINE.format(level=0))
    with pytest.raises(ValueError, match="already called 'mine'"):
        evaluate([first, f"{tmp_path}/other/mine.py:Mine"])


# Dask finds its own address by opening a socket towards a public one. These never get to.
DASK = [
    sys.executable,
    "-c",
    "import distributed.utils as u; u._get_ip = lambda *a, **k: '127.0.0.1'\n"
    "from dask.cli import run_cli; run_cli()",
]
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def test_dask_gives_the_same_numbers_when_a_worker_is_killed(tmp_path, mine, monkeypatch):
    distributed = pytest.importorskip("distributed")
    trace = tmp_path / "trace.npy"
    trace.write_bytes((SAMPLES / "trace.npy").read_bytes())
    policies = ["greedy", mine(), *[SAMPLES / "agent"] * HAS_TORCH]
    settings = {"grid": {"snr_db": [0, 10, 20]}, "scenario": {"channel": "trace", "trace": trace}}
    expected = sweep(policies, **settings, **BRIEF, workers=1)
    assert_same(sweep(policies, **settings, **BRIEF, workers=2), expected)

    card, save, saved = tmp_path / "scheduler.json", store.Store.save, []
    options = [*LOOPBACK, "--scheduler-file", card]
    worker = ["worker", *options, "--no-nanny", "--nthreads", 1, "--local-directory", tmp_path]
    with (
        started("scheduler", *options, "--port", 0, program=DASK),
        started(*worker, program=DASK) as victim,
        started(*worker, program=DASK),
    ):
        wait_until(lambda: card.exists() and card.read_text().endswith("}"))
        address = json.loads(card.read_text())["address"]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)

        def save_and_kill(*arguments):
            saved.append(save(*arguments))
            if len(saved) == 3:
                victim.kill()

        monkeypatch.setattr(store.Store, "save", save_and_kill)
        found = sweep(policies, **settings, **BRIEF, scheduler=address, out=tmp_path / "out")
        assert victim.poll() is not None
    assert_same(found, expected)
    assert any(
        tmp_path.glob("dask-scratch-space/*/*/trace.npy")
    )  # a worker's own copy of the trace

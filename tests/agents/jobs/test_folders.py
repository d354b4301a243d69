"""Output folders: empty or provably ours, and held by one run."""

import json
import shutil

import filelock
import pytest

from ofdma_agents.cli import main
from ofdma_agents.jobs.folders import claimed
from tests.helpers import SAMPLES

BRIEF = ["--episodes", "2", "--slots", "4", "--burn-in", "1"]


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("command", ["sweep --grid alpha=0.1", "reproduce"])
@pytest.mark.parametrize(
    "files",
    [
        {"run.json": '{"lr": 0.1}', "results.json": "[1]", "summary.csv": "a,b"},
        {"run.json": '{"format": 1, "version": "0.1.0", "command": "sweep"}'},
        {"run.json": "{}"},
        {"run.json": ""},
        {"summary.csv": "a,b"},
        {".lock": "pid 7"},
    ],
)
def test_another_tools_folder_is_refused_and_left_as_it_was(command, files, tmp_path, capsys):
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    before = contents(tmp_path)
    assert main([*command.split(), "--out", str(tmp_path), *BRIEF]) == 1
    assert "holds other files" in capsys.readouterr().err
    assert contents(tmp_path) == before


@pytest.mark.parametrize(("sample", "marker"), [("sweep", "run.json"), ("agent", "agent.json")])
def test_a_released_folder_is_ours_for_its_own_command_only(sample, marker, tmp_path):
    folder = shutil.copytree(SAMPLES / sample, tmp_path / sample)
    with claimed(folder, marker) as held:
        assert held == folder
        with pytest.raises(OSError, match="another run"), claimed(folder, marker):
            pass
    other = "agent.json" if marker == "run.json" else "run.json"
    with pytest.raises(FileExistsError), claimed(folder, other):
        pass
    (folder / marker).write_text(json.dumps({"format": 1, "name": "another tool's"}))
    with pytest.raises(FileExistsError, match="did not write"), claimed(folder, marker):
        pass


def test_files_that_arrive_before_the_lock_is_taken_are_seen(tmp_path, monkeypatch):
    acquire = filelock.FileLock.acquire

    def after_another_run(lock, **options):
        shutil.copy(SAMPLES / "agent" / "agent.json", tmp_path)
        return acquire(lock, **options)

    monkeypatch.setattr(filelock.FileLock, "acquire", after_another_run)
    with pytest.raises(FileExistsError, match=r"agent\.json"), claimed(tmp_path, "run.json"):
        pass


def test_only_our_own_half_written_files_are_cleared(tmp_path):
    folder = shutil.copytree(SAMPLES / "sweep", tmp_path / "sweep")
    ours = [".run.0123abcd.part.json", "jobs/.a.0123abcd.part.npz"]
    theirs = [".film.download.part.mp4", ".git/.a.0123abcd.part.npz"]
    theirs += ["inner/.lock", "inner/.run.0123abcd.part.json"]
    for name in ours + theirs:
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).touch()
    with claimed(folder, "run.json"):
        assert [name for name in ours + theirs if (folder / name).exists()] == theirs


def test_another_tools_list_of_runs_is_not_ours(tmp_path):
    (tmp_path / "runs.json").write_text('{"runs": []}')
    with pytest.raises(FileExistsError, match="did not write"), claimed(tmp_path, "runs.json"):
        pass

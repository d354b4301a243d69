"""Flags that only a grid completes, paths with a drive, and a machine that runs out of room."""

import errno
import shutil
import sys
import threading
import warnings

import numpy as np
import pytest

from ofdma_agents import load_sweep
from ofdma_agents.cli import evaluate, main
from tests.helpers import ROOT

FLAGS = "--episodes 2 --slots 6 --burn-in 1 --policy fp-rus"


@pytest.mark.parametrize(
    ("error", "in_thread", "words"),
    [
        (MemoryError(), False, "out of memory"),
        (OSError(errno.ENOSPC, "No space left on device"), False, "free some space"),
        (OSError(errno.ENOSPC, "No space left on device"), True, "free some space"),
    ],
)
def test_running_out_of_room_is_one_line(error, in_thread, words, capsys, monkeypatch):
    def fail(*_):
        raise error

    def fail_in_thread(_):
        (thread := threading.Thread(target=fail)).start()
        thread.join()

    monkeypatch.setattr(evaluate, "evaluate", fail_in_thread if in_thread else fail)
    monkeypatch.setattr("ofdma_agents.cli._watch_for_interrupts", list)
    monkeypatch.setattr(sys, "argv", ["ofdma-gym", "evaluate"])
    for module, hook in ((threading, "excepthook"), (warnings, "formatwarning")):
        monkeypatch.setattr(module, hook, getattr(module, hook))  # restored afterwards
    assert main() == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert words in line


def test_flags_are_checked_with_each_point_of_the_grid(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def swept(out, line, name):
        assert main(f"sweep --out {out} {FLAGS} {line}".split()) == 0
        return [point.scenario[name] for point in load_sweep(out).points]

    for name, users in (("a.npy", 2), ("k=3.npy", 3)):
        np.save(name, np.random.default_rng(0).exponential(size=(40, users, 4)))
    traces = "--channel trace --grid trace=a.npy,k=3.npy"
    assert swept("one", traces, "n_users") == [2, 3]
    assert swept("two", "--doppler-hz 70 --grid channel=epa,eva", "doppler_hz") == [70, 70]
    for line, words in [
        (f"{traces} --n-users 2", "n_users=2"),
        ("--doppler-hz 5 --grid channel=epa,gauss-markov", "would ignore doppler_hz"),
    ]:
        assert main(f"sweep --out no {FLAGS} {line}".split()) == 2
        assert words in capsys.readouterr().err


def test_a_drive_letter_works_and_a_wrong_option_is_one_line(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "C:").mkdir()
    shutil.copy(ROOT / "examples" / "own_policy.py", tmp_path / "C:" / "on_a_drive.py")
    line = ["evaluate", *FLAGS.split()]
    assert main([*line, "C:/on_a_drive.py:Ladder:climb=0.5"]) == 0
    assert "C:/on_a_drive.py:Ladder" in capsys.readouterr().out
    assert main([*line, "C:/on_a_drive.py:Ladder:clim=0.5"]) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert "did you mean 'climb'" in message

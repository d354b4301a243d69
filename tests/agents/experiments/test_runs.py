"""Runs on other machines, with other names, and with flags that only a grid completes."""

import errno
import shutil
import sys
import threading
import warnings

import numpy as np
import pytest

from ofdma_agents import load_sweep, sweep
from ofdma_agents.cli import evaluate, main
from ofdma_agents.episodes import fingerprint
from ofdma_agents.support import plotting
from tests.helpers import ROOT, TINY, run_python

BRIEF = {"episodes": 2, "slots": 6, "burn_in": 1}
FLAGS = "--episodes 2 --slots 6 --burn-in 1 --policy fp-rus"


def test_a_crlf_checkout_is_the_same_code(tmp_path):
    copy = shutil.copytree(ROOT / "agents", tmp_path / "agents", ignore=lambda *_: ["__pycache__"])
    before = fingerprint.sources_digest([copy])
    for path in copy.rglob("*.py"):
        path.write_bytes(path.read_bytes().replace(b"\r\n", b"\n").replace(b"\n", b"\r\n"))
    assert fingerprint.sources_digest([copy]) == before
    (copy / "catalog.py").write_text("edited = True")
    assert fingerprint.sources_digest([copy]) != before


def test_a_dask_worker_on_another_python_refuses_before_it_unpickles():
    pytest.importorskip("distributed")
    from ofdma_agents.jobs import cluster

    with pytest.raises(ValueError, match=r"runs cpython 3\.\d+, and this command cpython 3\.9"):
        cluster._run(b"no pickle", fingerprint.code_digest(), None, "cpython 3.9")


def test_workers_end_on_an_image_without_pgrep():
    code = "import os; os.environ['PATH'] = ''; from ofdma_agents import evaluate\n"
    code += "print(*evaluate('fp-rus', 'small', 50, 4, 1, workers=2))"
    done = run_python(code, timeout=120)
    assert (done.stdout, "Traceback" in done.stderr) == ("fp-rus\n", False)
    assert '"psutil' in (ROOT / "pyproject.toml").read_text().partition("optional-dependencies")[0]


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


@pytest.mark.parametrize(("name", "expected"), [("a|b \N{SCRIPT SMALL G}", 0), ("我的策略", 1)])
def test_a_name_takes_any_font_or_gets_one_warning(name, expected, tmp_path, monkeypatch):
    fonts = plotting.font_manager.fontManager
    monkeypatch.setattr(fonts, "ttflist", [f for f in fonts.ttflist if "mpl-data" in f.fname])
    plotting._warn_once.cache_clear()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        sweep({name: "fp-rus"}, {"snr_db": [0, 9]}, TINY, out=tmp_path, **BRIEF)
    assert [str(warning.message)[:17] for warning in caught] == ["no installed font"] * expected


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


def test_a_grid_name_that_changes_nothing_is_refused_or_announced():
    with pytest.raises(ValueError, match="'reward' can change nothing"):
        sweep(["greedy", "cgg"], {"reward": ["expected", "acked"]}, TINY, **BRIEF)
    with pytest.warns(UserWarning, match="'feedback_loss' changed nothing") as caught:
        sweep("fp-rus", {"snr_db": [0, 9], "feedback_loss": [0, 0.5]}, TINY, **BRIEF)
    assert len(caught) == 1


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

"""Every example runs."""

import subprocess
import sys

import pytest
from support import ROOT


@pytest.mark.parametrize(
    ("name", "words"), [("step_env", "slot 100"), ("own_policy", "Ladder - greedy")]
)
def test_example(name, words, tmp_path):
    command = [sys.executable, str(ROOT / "examples" / f"{name}.py")]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert words in done.stdout, done.stderr

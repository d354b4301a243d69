"""Recording an episode with ``watch``."""

import pytest
from PIL import Image

from ofdma_agents import evaluate, watch
from ofdma_agents.cli import main
from tests.helpers import TINY


@pytest.mark.parametrize("policy", ["greedy", "fp-rus", "cgg"])
def test_watch_records_an_evaluations_first_episode(policy, tmp_path):
    goodput = watch(policy, tmp_path / "run.gif", TINY, slots=3)
    assert goodput == evaluate(policy, TINY, 1, 3, 0)[policy].goodput
    with Image.open(tmp_path / "run.gif") as gif:
        assert gif.n_frames == 3


def test_watch_replaces_a_file_only_when_forced(tmp_path):
    path = tmp_path / "run.gif"
    path.write_text("mine")
    assert main(["watch", "--out", str(path), "--slots", "1"]) == 1
    assert path.read_text() == "mine"
    assert main(["watch", "--out", str(path), "--slots", "1", "--force"]) == 0
    assert path.read_bytes()[:3] == b"GIF"

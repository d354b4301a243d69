"""A grid's names."""

import pytest

from ofdma_agents import sweep
from tests.helpers import TINY

BRIEF = {"episodes": 2, "slots": 6, "burn_in": 1}


def test_a_grid_name_that_changes_nothing_is_refused_or_announced():
    with pytest.raises(ValueError, match="'reward' can change nothing"):
        sweep(["greedy", "cgg"], {"reward": ["expected", "acked"]}, TINY, **BRIEF)
    with pytest.warns(UserWarning, match="'feedback_loss' changed nothing") as caught:
        sweep("fp-rus", {"snr_db": [0, 9], "feedback_loss": [0, 0.5]}, TINY, **BRIEF)
    assert len(caught) == 1

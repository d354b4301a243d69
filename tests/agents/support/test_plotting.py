"""Users' names in figures."""

import warnings

import pytest

from ofdma_agents import sweep
from ofdma_agents.support import plotting
from tests.helpers import TINY

BRIEF = {"episodes": 2, "slots": 6, "burn_in": 1}


@pytest.mark.parametrize(("name", "expected"), [("a|b \N{SCRIPT SMALL G}", 0), ("我的策略", 1)])
def test_a_name_takes_any_font_or_gets_one_warning(name, expected, tmp_path, monkeypatch):
    fonts = plotting.font_manager.fontManager
    monkeypatch.setattr(fonts, "ttflist", [f for f in fonts.ttflist if "mpl-data" in f.fname])
    plotting._warn_once.cache_clear()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        sweep({name: "fp-rus"}, {"snr_db": [0, 9]}, TINY, out=tmp_path, **BRIEF)
    assert [str(warning.message)[:17] for warning in caught] == ["no installed font"] * expected

"""Policies as people type them: paths with colons, and a factory's options."""

import pytest

from ofdma_agents.episodes.user_code import call_factory
from ofdma_agents.support.parsing import split_policy


@pytest.mark.parametrize(
    "parts",
    [
        ("greedy", "", ""),
        ("greedy", "", "particles=5"),
        ("m", "P", ""),
        ("package.mine", "Mine", "mcs=2,table=C:/x/t.csv"),
        ("C:/x/mine.py", "Mine", ""),
        (r"c:\x y\mine.py", "Mine", r"table=D:\t.csv"),
        (r"\\?\C:\x\mine.py", "Mine", ""),
        (r"C:\runs\agent", "", ""),
        ("C:/runs/lr=0.1", "", "any_mcs=true"),
        ("runs/12:30:a=b", "", ""),
        ("runs/12:30:a=b", "", "any_mcs=true"),
    ],
)
def test_a_policy_splits_into_the_parts_that_it_was_joined_from(parts, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "runs" / "12:30:a=b").mkdir(parents=True)
    assert split_policy(":".join(filter(None, parts))) == parts


def test_options_are_checked_against_the_factorys_signature():
    def strict(scenario, mcs, seed=None):
        return scenario, mcs, seed

    assert call_factory(strict, "cell", 1, {"mcs": 2, "seed": 3}) == ("cell", 2, 3)
    assert call_factory(lambda scenario, **rest: rest, "cell", 1, {"any": 2}) == {"any": 2}
    for options, words in [
        ({"msc": 2}, "option of strict 'msc'; did you mean 'mcs'"),
        ({"mcs": 2, "scenario": 1}, "option of strict 'scenario'"),
        ({}, "strict needs the option mcs"),
    ]:
        with pytest.raises(ValueError, match=words):
            call_factory(strict, "cell", 1, options)

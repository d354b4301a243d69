"""The stacks' loops follow their rules on scripted answers; SALAD's step follows the channel."""

import numpy as np
import pytest
from scipy.special import expit

from ofdma_agents import evaluate, make_policy
from ofdma_agents.nr.links.salad_full import best_step
from ofdma_agents.nr.parts.plugins import Users
from ofdma_agents.nr.parts.stacks import OaiLink, OaiRule, OcuduLink, OcuduRule
from ofdma_gym import NrFeedback, make_scenario

CELL = make_scenario("nr-cqi", n_users=1)


def answer(ack, mcs=5, cqi=None, users=1, **fields):
    blank = NrFeedback._make([np.zeros((1, users))] * len(NrFeedback._fields))
    values = {"ack": ack, "mcs": mcs, "transmission": abs(ack), "cqi_age": cqi is not None}
    values |= {"symbols": 12, "queued": np.inf} | fields
    arrays = {name: np.broadcast_to(value, (1, users)) for name, value in values.items()}
    return blank._replace(cqi=np.full((1, users, 13), cqi or 0), **arrays)


def mcs_after(link, count, *arguments, **fields):
    for _ in range(count):
        link.estimate(answer(*arguments, **fields))
    return link.choose_mcs(None).item()


def test_ocudu_moves_an_offset_on_the_cqi():
    link = OcuduLink(CELL, 1)
    assert mcs_after(link, 1, 0) == 2  # CQI 3
    assert mcs_after(link, 1, 0, cqi=7) == 11
    assert mcs_after(link, 1, -1, cqi=7) == 10  # 6.901 on the line from 8 to 11
    assert mcs_after(link, 98, 1, cqi=7) == 10
    assert mcs_after(link, 2, 1, cqi=7) == 11
    assert mcs_after(link, 600, 1, mcs=28, cqi=7) == 11  # it does not rise at the top
    assert mcs_after(link, 50, -1, mcs=0, cqi=7) == 11  # or fall at the bottom
    assert mcs_after(link, 100, -1, cqi=7) == 2  # the offset ends at −4
    assert mcs_after(OcuduLink(CELL.replace(mcs="nr-256qam"), 1), 1, 0, cqi=9) == 15


def test_oai_moves_the_mcs_every_100_ms():
    link = OaiLink(CELL, 1)
    assert mcs_after(link, 6 * 200, 1) == 9  # b is 0.1·0.9⁶ = 0.053
    assert mcs_after(link, 199, 1) == 9
    assert mcs_after(link, 1, 1) == 10
    assert mcs_after(link, 200, -1) == 10  # b = 0.143
    assert mcs_after(link, 200, -1) == 9
    assert mcs_after(link, 1, 1, cqi=4) == 4  # the CQI caps it

    link = OaiLink(CELL, 1)
    mcs_after(link, 3, 1)
    assert mcs_after(link, 197, 0) == 8  # three blocks are too few


def owners(kind, rates, **fields):
    count = len(rates)
    rule = kind(make_scenario("nr-xr" if fields else "nr-cqi", n_users=count, cqi_period=40), 1)
    rate = np.repeat(np.array(rates, float)[None, :, None], 13, axis=2)
    free = np.arange(13)[None] != 1
    feedback = answer(0, cqi=9, users=count, **fields)
    mask = rule(Users(rate, None, feedback, None, rate[..., 0] > 0, free, np.ones((1, count))))[0]
    return np.where(mask.any(axis=0) & free[0], mask.argmax(axis=0), -1).tolist()


def test_ocudu_gives_equal_contiguous_shares_to_a_quarter_of_the_users():
    assert owners(OcuduRule, [1, 2, 9, 3, 4, 5, 8, 6]) == [2, -1, *[2] * 5, *[6] * 6]
    assert owners(OcuduRule, [1, 2, 9]) == [2, -1, *[2] * 11]
    assert owners(OcuduRule, [1, 2], oldest_age=[9, 0])[0] == 0


def test_oai_gives_the_winner_what_it_needs_and_serves_two_users_on_51_prbs():
    assert owners(OaiRule, [1, 3, 2]) == [1, -1, *[1] * 11]
    assert owners(OaiRule, [100, 300, 200], queued=2000) == [1, -1, 1, 2, 2, 2, *[-1] * 7]


def test_each_stack_is_a_policy_and_a_link():
    names = ["ocudu", "oai", "round-robin:link=ocudu", "pf:link=oai", "pf:link=salad-full"]
    results = evaluate(names, "nr-tdd", 2, workers=1)
    assert [result.options["link"] for result in results.values()][:2] == names[:2]
    assert min(result.score for result in results.values()) > 0.8


@pytest.mark.parametrize("name", ["ocudu", "pf:link=ocudu", "ocudu:link=olla"])
def test_ocudu_says_that_it_needs_reports(name):
    with pytest.raises(ValueError, match="ocudu needs CQI reports; set cqi_period"):
        make_policy(name, "nr-full-buffer")


def test_salads_step_is_small_on_a_still_channel_and_large_on_a_moving_one():
    def step(swing_db):
        rng = np.random.default_rng(0)
        truth_db = 10 + swing_db * np.sin(np.arange(400) / 15)
        needed_db = truth_db + rng.normal(0, 1, 400)
        naks = rng.random(400) < expit(needed_db - truth_db)
        return best_step(np.full(400, 10.0), needed_db, np.ones(400), naks.astype(float))

    assert step(0) <= 0.3
    assert step(5) >= 1


def test_full_salad_gains_on_a_still_channel():
    cell = make_scenario("nr-link", channel="awgn", snr_db=8, snr_spread_db=2)
    fixed, full = evaluate(
        ["pf:link=salad", "pf:link=salad-full"], cell, 4, 3000, workers=1
    ).values()
    assert full.score > fixed.score

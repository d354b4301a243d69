"""The NR link estimators."""

import numpy as np
import pytest

from ofdma_agents import evaluate
from ofdma_agents.nr.parts.choice import LINKS
from ofdma_gym import (
    NrAllocation,
    NrScenario,
)
from ofdma_gym.nr import block_error_rate, transport_block_size
from tests.helpers import SAMPLES, correlation
from tests.helpers.nr_cells import run


@pytest.mark.parametrize(
    "fields",
    [
        {"snr_db": -100, "traffic": "xr"},
        {"snr_db": 100, "cqi_period": 3, "doppler_hz": 0},
        {"doppler_hz": 5000, "user_gains_db": [-100, 100] * 4},
        {"channel": "trace", "trace": SAMPLES / "trace.npy", "traffic": "ftp"},
    ],
)
def test_every_estimator_survives_an_extreme_cell(fields):
    links = [link for link in LINKS if link != "ocudu" or "cqi_period" in fields]
    names = [*(f"pf:link={link}" for link in links), "learned"]
    for name, result in evaluate(names, NrScenario(**fields), 2, 90).items():
        assert np.isfinite(result.score), name


@pytest.mark.parametrize("target", [0.1, 0.3])
@pytest.mark.parametrize("link", ["olla", "salad"])
def test_the_level_settles_at_its_target_error_rate(link, target):
    scenario = NrScenario(n_users=2, snr_db=10, snr_spread_db=0)
    result = evaluate({"it": f"pf:link={link},target={target}"}, scenario, 4, 2000, 300)["it"]
    assert result.first_bler == pytest.approx(target, abs=0.012)


def test_the_genie_picks_the_mcs_that_an_exhaustive_search_does():
    scenario, before = NrScenario(n_users=3, max_transmissions=1), None
    for env, _, actions, _, _ in run("pf:link=genie,margin_db=0", scenario, 1, 12):
        plan, snr, before = (
            NrAllocation.from_action(actions[0], scenario),
            before,
            env.simulator.snr(0),
        )
        for k in set(plan.user) if snr is not None else ():
            own, rows = snr[0, np.repeat(plan.user == k, 4)[:51], k], np.arange(29)
            bits = transport_block_size(len(own), rows) * (1 - block_error_rate(own, rows))
            assert bits[plan.mcs[k]] == pytest.approx(bits.max())


def test_the_belief_tracks_the_channel_and_knows_how_well():
    scenario = NrScenario(n_users=4, n_subchannels=48, snr_db=8)
    *_, (env, state, *_) = run("pf:link=belief", scenario, 25, 300)
    truth = (10 * np.log10(env.simulator.snr(1))).reshape(25, 12, 4, 4).mean(axis=2).swapaxes(1, 2)
    fresh = ~state.heard.users["resent"]
    errors = ((state.plan.snr_db - truth) / state.plan.std_db)[fresh]
    assert correlation(state.plan.snr_db, truth) > 0.75
    assert abs(errors.mean()) < 0.5
    assert errors.std() == pytest.approx(1, abs=0.2)

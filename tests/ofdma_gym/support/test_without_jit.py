"""Under ``NUMBA_DISABLE_JIT=1`` every policy runs as Python, and scores as it does compiled."""

import json
import os
import subprocess
import sys

import numba
import numpy as np
import pytest

from ofdma_agents import evaluate
from ofdma_agents.acknak.suite import SCHEDULERS
from ofdma_agents.nr.parts.choice import LINKS
from ofdma_agents.nr.rules import RULES
from ofdma_gym import Scenario, Utility, make_scenario


def scores():
    small = {"n_users": 2, "n_subchannels": 2}
    links = [f"pf:link={link}" for link in LINKS if link != "olla"]
    cases = [
        (list(SCHEDULERS), make_scenario(**small)),
        (["optimal"], make_scenario(n_users=1, n_subchannels=1, n_taps=1)),
        (["learned"], make_scenario()),
        (["cgg"], make_scenario(n_users=9, n_subchannels=2, channel="epa")),
        (["cgg"], make_scenario(**small, mcs="coded")),
        (["cgg"], make_scenario(**small, utility=Utility(np.log1p, lambda x: 1 / (1 + x)))),
        ([*RULES, "learned"], make_scenario("nr-xr", n_users=2)),
        ([*links, "learned"], make_scenario("nr-full-buffer", n_users=2, cqi_period=3)),
    ]
    found = {}
    for number, (policies, scenario) in enumerate(cases):
        slots = 30 if "edf" in policies else 4  # 30 is long enough for a video frame to arrive
        results = evaluate(policies, scenario, episodes=2, slots=slots, burn_in=0, workers=1)
        score = "goodput" if isinstance(scenario, Scenario) else "throughput"
        found |= {f"{number} {name}": getattr(results[name], score) for name in policies}
    return found


def test_every_policy_scores_the_same_in_python():
    command = [sys.executable, "-W", "error::RuntimeWarning", __file__]
    printed = subprocess.check_output(command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    plain = json.loads(printed)
    assert min(plain.values()) > 0
    assert plain == pytest.approx(scores(), rel=1e-4)


if __name__ == "__main__":
    assert numba.config.DISABLE_JIT
    print(json.dumps(scores()))

"""Rank the leading policies and the usual baselines in the network, and give the agent's lead.

Usage: python benchmarks/network/leaders.py [PRESET]
"""

import sys

from ofdma_agents import evaluate
from ofdma_agents.core.intervals import plus_minus, ratio_interval

POLICIES = {
    "network-full-buffer": [
        "pf:link=causal-genie",
        "learned",
        "pf:link=belief",
        "pf:link=learned",
        "pf:link=belief,power=nominal",
        "pf",
        "round-robin",
        "pf:link=belief,reuse=3",
    ],
    "network-xr": [
        "least-work:link=causal-genie,reuse=3",
        "learned",
        "least-work:link=belief,reuse=3",
        "least-work:link=learned,reuse=3",
        "m-lwdf:link=belief,reuse=3",
        "least-work:link=belief",
        "least-work:link=belief,power=nominal",
        "least-work",
        "m-lwdf",
    ],
}

if __name__ == "__main__":
    for preset in sys.argv[1:] or POLICIES:
        results = evaluate(POLICIES[preset], preset, workers=1).ranked()
        print(results)
        best = next(name for name, own in results.items() if name != "learned" and not own.genie)
        lead = ratio_interval(results["learned"].per_episode(), results[best].per_episode())
        print(f"learned over {best}, on the same drops: {plus_minus(*lead, percent=True)}")

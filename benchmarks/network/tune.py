"""Tune the rules in the network, power included, and write the options to agents/nr/tuned.json.

Usage: python benchmarks/network/tune.py [PRESET [POLICY ...]]

The search is that of benchmarks/nr/tune.py, on drops that no reported result uses, and it starts
from a lone cell's options. The leading rule climbs all its options with every link estimator, and
so does every rule on the belief or the learned link. The other pairs take the leader's power with
their estimator, and climb the rule's own options. The leader is also tuned at nominal power, and
with reuse. So is every rule on the belief where there are packets, since reuse leads there.
"""

import json
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from nr.tune import LADDERS, TUNED_LINKS, climb

from ofdma_agents.nr import rules
from ofdma_agents.nr.leaders import start_rule
from ofdma_agents.nr.parts.tuned import TUNED, tuned_for
from ofdma_gym import NETWORK_PRESETS, make_scenario
from ofdma_gym.files import write_json

#: The drops behind each score. The best pair decides the headline figures, so it gets more.
DROPS, LEADING_DROPS = 1, 3
LADDERS["slope"] = (0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1.0, 1.3, 1.6, 2.0)
LADDERS["reserve"] = (*LADDERS["reserve"], 5.0, 10.0)
LADDERS["pivot_db"] = (0, 3, 6, 8, 10, 12, 14, 17, 20, 25, 30, 40)
FIRST_POWER = {"slope": 0.4, "pivot_db": 12}
FRACTIONAL = ",power=fractional"


def known(preset: str, key: str) -> dict[str, float]:
    """Return the options that are stored under ``key`` for ``preset``."""
    return json.loads(TUNED.read_text()).get(preset, {}).get(key, {})


def keep(preset: str, key: str, options: dict[str, float]) -> None:
    """Store ``options`` under ``key`` for ``preset``."""
    tuned = json.loads(TUNED.read_text())
    tuned.setdefault(preset, {})[key] = options
    write_json(TUNED, tuned)


def tune_pair(preset: str, rule: str, link: str) -> None:
    """Tune one ``rule`` with one ``link`` estimator on ``preset``."""
    scenario, policy = make_scenario(preset), f"{rule}:link={link}"
    leader = start_rule(scenario.has_packets)
    power = known(preset, f"{leader}:link={link}{FRACTIONAL}") or FIRST_POWER
    start = power | known(tuned_for(scenario), policy) | known(preset, policy)
    whole = rule == leader or link in ("belief", "learned")
    free = start if whole else rules.options_of(rule, scenario.has_packets)
    fixed = "".join(f",{name}={value}" for name, value in start.items() if name not in free)
    drops = LEADING_DROPS if (rule, link) == (leader, "belief") else DROPS
    best = start | climb(preset, policy + fixed, {name: start[name] for name in free}, drops)
    keep(preset, policy, {name: value for name, value in best.items() if name not in power})
    keep(preset, policy + FRACTIONAL, {name: best[name] for name in power})
    if (rule, link) == (leader, "belief"):
        plain = f"{policy},power=nominal"
        keep(preset, plain, climb(preset, plain, known(preset, policy), DROPS))
    if rule == leader or (link == "belief" and scenario.has_packets):
        reuse = f"{policy}{FRACTIONAL},reuse=3"
        start = best | FIRST_POWER | {"pivot_db": 25} | known(preset, reuse)
        keep(preset, reuse, climb(preset, reuse, start, drops if scenario.has_packets else DROPS))


if __name__ == "__main__":
    for name in sys.argv[1:2] or NETWORK_PRESETS:
        packets = make_scenario(name).has_packets
        distinct = [r for r in rules.RULES if packets or r not in rules.WITHOUT_PACKETS]
        for rule in dict.fromkeys([start_rule(packets), *distinct]):
            for link in TUNED_LINKS:
                if f"{rule}:link={link}" in sys.argv[2:] or not sys.argv[2:]:
                    tune_pair(name, rule, link)

"""Tune the options of every NR rule and link estimator, and write them to agents/nr/tuned.json.

Usage: python benchmarks/nr/tune.py [PRESET [POLICY ...]]

Each pair climbs one option at a time along a ladder of values, on episodes that no reported result
uses, until no step helps. Every link estimator gets the same search and the same episodes. The
leading rule's pairs are then tuned with power=full too, which becomes a baseline where it helps.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import functools
import json
import sys

from ofdma_agents import evaluate, make_policy
from ofdma_agents.nr import rules
from ofdma_agents.nr.leaders import start_rule
from ofdma_agents.nr.parts.choice import BLIND_LINKS, LINKS, link_options
from ofdma_agents.nr.parts.tuned import TUNED, TUNED_AS
from ofdma_gym import NR_PRESETS, make_scenario
from ofdma_gym.files import write_json

TUNED_LINKS = [link for link in LINKS if link not in TUNED_AS]
SEED = 1000
#: The leading rules decide the headline figures, so they get more episodes than the others.
EPISODES, LEADING_EPISODES = 25, 75
LADDERS = {
    "shrink": (0.1, 0.2, 0.35, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 1.0),
    "window": (10, 30, 100, 300, 1000, 10_000),
    "reserve": (0.7, 0.85, 1.0, 1.2, 1.5, 2.0, 3.0),
    "target": (0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5),
    "step_db": (0.05, 0.1, 0.15, 0.25, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0, 4.0),
    "start_db": (-18, -15, -12, -9, -6, -3, 0, 3),
    "margin_db": (-2, -1, -0.5, 0, 0.5, 1, 1.5, 2, 3),
    "slope": (-0.2, -0.1, 0, 0.1, 0.2, 0.3, 0.4, 0.6),
    "bonus": (-6, -4, -3, -2, -1.5, -1, -0.5, 0, 0.5, 1),
}
FIRST_GUESS = {"shrink": 0.8, "window": 300, "reserve": 1.0, "target": 0.2, "step_db": 1.0}
FIRST_GUESS |= {"start_db": -3, "margin_db": 0, "bonus": 0}


def climb(preset: str, policy: str, start: dict[str, float], episodes: int) -> dict[str, float]:
    """Return the best options that steps along the ladders reach from ``start``."""

    @functools.cache
    def score(**options: float) -> float:
        name = policy + "".join(f",{option}={value}" for option, value in options.items())
        try:
            make_policy(name, preset)
        except ValueError:  # a ladder may go past what one estimator allows
            return 0.0
        return evaluate({"it": name}, preset, episodes, seed=SEED, workers=1)["it"].score

    best, before = dict(start), None
    while best != before:
        before = dict(best)
        for option in best:
            ladder = LADDERS[option]
            for step in (1, -1):
                while 0 <= (rung := ladder.index(best[option]) + step) < len(ladder):
                    if score(**(best | {option: ladder[rung]})) <= score(**best):
                        break
                    best[option] = ladder[rung]
    print(f"{preset} {policy}: {score(**best):.3f} with {best}", flush=True)
    return best


def tune(preset: str, only: list[str]) -> None:
    """Tune the pairs of one preset. The leading rule's options are the others' first guess."""
    has_packets = make_scenario(preset).has_packets
    leader = start_rule(has_packets)
    others = [r for r in rules.RULES if has_packets or r not in rules.WITHOUT_PACKETS]
    for rule in dict.fromkeys([leader, *others]):
        for link in TUNED_LINKS:
            policy = f"{rule}:link={link}"
            if only and policy not in only:
                continue
            known = json.loads(TUNED.read_text()).get(preset, {})
            guess = FIRST_GUESS | known.get(f"{leader}:link={link}", {}) | known.get(policy, {})
            start = {
                o: guess[o] for o in [*rules.options_of(rule, has_packets), *link_options(link)]
            }
            leading = rule == leader and LINKS[link].genie is None
            best = climb(preset, policy, start, LEADING_EPISODES if leading else EPISODES)
            tuned = json.loads(TUNED.read_text())
            tuned.setdefault(preset, {})[policy] = best
            write_json(TUNED, tuned)


def tune_power(preset: str, only: list[str]) -> None:
    """Tune the leading rule with power=full, and keep each pair that is significantly better so."""
    leader = start_rule(make_scenario(preset).has_packets)
    for plain in (f"{leader}:link={link}" for link in BLIND_LINKS if link in TUNED_LINKS):
        policy, tuned = f"{plain},power=full", json.loads(TUNED.read_text())
        if only and policy not in only:
            continue
        best = climb(preset, policy, {"slope": 0.2} | tuned[preset][plain], LEADING_EPISODES)
        name = policy + "".join(f",{option}={value}" for option, value in best.items())
        # Other episodes, since the climb has picked out what was lucky on its own.
        both = evaluate({"full": name, "plain": plain}, preset, 150, seed=SEED + 1, workers=1)
        tuned[preset].pop(policy, None)
        if both.difference("full", "plain")[1][0] > 0:
            tuned[preset][policy] = best
        write_json(TUNED, tuned)


if __name__ == "__main__":
    for name in sys.argv[1:2] or NR_PRESETS:
        tune(name, sys.argv[2:])
        tune_power(name, sys.argv[2:])

"""An evaluation frees each block of episodes at once, without waiting for the collector."""

import gc
import weakref

import numpy as np
import pytest

from ofdma_agents import LinkAdaptation, evaluate
from ofdma_agents.core.policy import PolicyState
from ofdma_gym import DiscreteActions, make_scenario
from ofdma_gym.core.simulator import BaseSimulator

SMALL = {"n_users": 2, "n_subchannels": 12}


class Wrapped:
    def __init__(self, wrap, batched):
        self.wrap_env, self.batched = wrap, batched

    def predict(self, observation, **_):
        size = 2 if self.wrap_env is LinkAdaptation else 5
        return np.zeros((len(observation), size), int), None


@pytest.mark.parametrize(
    ("policy", "preset"),
    [
        ("pf:link=belief", "network-full-buffer"),
        ("learned", "network-xr"),
        ("ppo-model-free", "nr-xr"),
        ("pf:link=genie", "nr-full-buffer"),
        ("greedy", "small"),
        (Wrapped(LinkAdaptation, batched=False), "nr-xr"),
        (Wrapped(DiscreteActions, batched=True), "nr-xr"),
    ],
)
def test_no_simulator_or_state_outlives_its_episodes(policy, preset, monkeypatch):
    def run():
        evaluate(policy, make_scenario(preset, **SMALL), episodes=3, slots=60, workers=1)

    def watch(kind):
        def init(self, *arguments, init=kind.__init__):
            made.append(weakref.ref(self))
            init(self, *arguments)

        monkeypatch.setattr(kind, "__init__", init)

    run()  # numba's compiler keeps the frames of its first callers in cycles
    made = []
    watch(BaseSimulator)
    watch(PolicyState)
    gc.disable()
    try:
        run()
        alive = [type(thing()).__name__ for thing in made if thing() is not None]
    finally:
        gc.enable()
    assert made
    assert not alive

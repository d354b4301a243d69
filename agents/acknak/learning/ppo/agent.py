"""A saved agent as a policy of the plain env: its wrappers' work and its network in one."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import torch
from gymnasium import spaces
from torch import Tensor

from ofdma_gym import Allocation, Scenario
from ofdma_gym.acknak.allocation import action_space
from ofdma_gym.acknak.feedback import observation_space
from ofdma_gym.support import checks

from ....core.policy import Policy
from ...beliefs.features import BOUND, AckFeatures, BeliefFeatures, Features
from ...policies.base import Generators, Scheduler
from ...policies.scored import FILTER, ScoredUsers
from .networks import network_of, one_thread, set_weights

if TYPE_CHECKING:
    from ....training.saved_agent import SavedAgent


class _Learned(Scheduler):
    def __init__(self, saved: "SavedAgent", scenario: Scenario, rngs: Generators) -> None:
        super().__init__(scenario, rngs)
        recipe, links = saved.recipe, scenario.n_subchannels * scenario.n_users
        self._features: Features | None = None
        if recipe.observation == "belief":
            self._features = BeliefFeatures(scenario, rngs, recipe.particles)
            self.built_in = FILTER
        elif recipe.observation == "acks":
            self._features = AckFeatures(scenario, rngs)
        scored = recipe.action == "scores"
        self._scored = ScoredUsers(scenario, rngs, recipe.particles) if scored else None
        if scored:
            self.built_in = ScoredUsers.built_in
        seen = (
            _box(links * self._features.count, BOUND)
            if self._features
            else observation_space(scenario)
        )
        self._trained_on = scenario.replace(**saved.rates)
        kind, kwargs = network_of(recipe, self._trained_on, per_subchannel=False)
        with torch.random.fork_rng(devices=[]):  # the first weights are about to be replaced
            done = _box(links) if scored else action_space(scenario)
            self._network = kind(seen, done, lambda _: 0.0, **kwargs)
        set_weights(self._network, saved.weights, saved.source)
        for layer in self._network.modules():
            if isinstance(layer, torch.nn.Linear):
                layer.forward = partial(_episode_by_episode, layer.weight, layer.bias)
        self._rows = _nearest_rows(self._trained_on, scenario)

    def restart(self, row: int) -> None:
        super().restart(row)
        for part in (self._features, self._scored):
            if part is not None:
                part.restart(row)

    def act(self, observations: np.ndarray) -> Allocation:
        seen = observations
        if self._features is not None:
            seen = self._features.update(self.hear(observations), self.user_weights.values)
            self.belief = self._features.belief
        with one_thread(), torch.inference_mode():
            actions = self._network._predict(torch.as_tensor(seen), True).numpy()
        if self._scored is not None:
            self._scored.observe(observations)
            return self._scored.serve(actions)
        plan = Allocation.from_action(actions, self._trained_on)
        plan.mcs = self._rows[plan.mcs]
        return plan


def _episode_by_episode(weight: Tensor, bias: Tensor, inputs: Tensor) -> Tensor:
    """Apply a linear layer to each episode alone: a product's rounding depends on its size."""
    return torch.cat([torch.nn.functional.linear(row, weight, bias) for row in inputs.split(1)])


def _box(size: int, bound: float = 1.0) -> spaces.Box:
    return spaces.Box(-bound, bound, (size,), np.float32)


def _nearest_rows(trained_on: Scenario, scenario: Scenario) -> np.ndarray:
    """Map each MCS that an agent knows to the scenario's row that needs the most similar SNR."""
    if np.array_equal(trained_on.mcs_table, scenario.mcs_table):
        return np.arange(scenario.n_mcs)
    known, offered = (np.log(s.snr_thresholds(0.2) + 1e-12) for s in (trained_on, scenario))
    return np.abs(known[:, None] - offered).argmin(axis=1)


def agent_policy(
    name: str, saved: "SavedAgent", scenario: Scenario, seed: int | None, any_mcs: bool = False
) -> Policy:
    """Turn a saved agent into a policy that acts on the plain env, with its wrappers built in.

    ``scenario`` need not be the one it was trained on, but ValueError says why if it does not fit.
    ``any_mcs`` accepts another MCS table, whose nearest rows are then used.
    """
    saved.check_fits(scenario, checks.boolean("any_mcs", any_mcs))
    return Policy(name, scenario, partial(_Learned, saved, scenario), seed)

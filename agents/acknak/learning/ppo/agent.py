"""A saved agent as a policy of the plain env: its wrappers' work and its network in one."""

from functools import partial
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.policies import ActorCriticPolicy
from torch import Tensor

from ofdma_gym import Allocation, Scenario
from ofdma_gym.acknak.allocation import action_space
from ofdma_gym.acknak.feedback import observation_space
from ofdma_gym.support import checks

from ....core.policy import Policy
from ....learning.method import AgentData
from ....learning.torch_tools import one_thread, set_weights
from ...beliefs.features import BOUND, AckFeatures, BeliefFeatures, Features
from ...policies.base import Generators, Scheduler
from ...policies.scored import FILTER, ScoredUsers
from ..link_policy import LinkPolicy
from ..methods import Recipe


def network_of(
    recipe: Recipe, scenario: Scenario, per_subchannel: bool
) -> tuple[type[ActorCriticPolicy], dict[str, Any]]:
    """Return the SB3 policy class that a recipe asks for, and its ``policy_kwargs``.

    With ``per_subchannel`` a shared network sees one subchannel at a time, as in training.
    """
    if recipe.network == "mlp":
        return ActorCriticPolicy, {"log_std_init": -1.5}
    return LinkPolicy, LinkPolicy.kwargs(scenario, per_subchannel)


class _Learned(Scheduler):
    def __init__(self, saved: AgentData, scenario: Scenario, rngs: Generators) -> None:
        super().__init__(scenario, rngs)
        recipe = saved.recipe
        links = scenario.n_subchannels * scenario.n_users
        inputs = observation_space(scenario)
        outputs = action_space(scenario)
        self._features: Features | None = None
        if recipe.observation == "belief":
            self._features = BeliefFeatures(scenario, rngs, recipe.particles)
            self.built_in = FILTER
        elif recipe.observation == "acks":
            self._features = AckFeatures(scenario, rngs)
        if self._features:
            inputs = spaces.Box(-BOUND, BOUND, (links * self._features.count,))
        self._scored = None
        if recipe.action == "scores":
            self._scored = ScoredUsers(scenario, rngs, recipe.particles)
            self.built_in = ScoredUsers.built_in
            outputs = spaces.Box(-1.0, 1.0, (links,))
        self._trained_on = scenario.replace(mcs=saved.scenario["mcs"], utility="goodput")
        kind, kwargs = network_of(recipe, self._trained_on, per_subchannel=False)
        with torch.random.fork_rng(devices=[]):  # the first weights are about to be replaced
            self._network = kind(inputs, outputs, lambda _: 0.0, **kwargs)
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


def _nearest_rows(trained_on: Scenario, scenario: Scenario) -> np.ndarray:
    """Map each MCS that an agent knows to the scenario's row that needs the most similar SNR."""
    if np.array_equal(trained_on.mcs_table, scenario.mcs_table):
        return np.arange(scenario.n_mcs)
    known, offered = (np.log(s.snr_thresholds(0.2) + 1e-12) for s in (trained_on, scenario))
    return np.abs(known[:, None] - offered).argmin(axis=1)


def agent_policy(
    name: str, saved: AgentData, scenario: Scenario, seed: int | None, any_mcs: bool = False
) -> Policy:
    """Turn a saved agent into a policy that acts on the plain env, with its wrappers built in.

    ``scenario`` need not be the one it was trained on, but ValueError says why if it does not fit.
    ``any_mcs`` accepts another MCS table, whose nearest rows are then used.
    """
    saved.recipe.check_fits(saved, scenario, checks.boolean("any_mcs", any_mcs))
    return Policy(name, scenario, partial(_Learned, saved, scenario), seed)

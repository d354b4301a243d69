"""A trained tracker at play. It needs no torch, and reads nothing but the observations."""

import math
from functools import partial

import numpy as np

from ofdma_gym import Allocation, Feedback, Scenario
from ofdma_gym.acknak.utility import FAIR
from ofdma_gym.support import checks

from ....core.policy import Generators, Policy
from ....learning.method import AgentData, Arrays, check_arrays
from ...allocator import Rician
from ...policies.optimistic import Optimistic
from ...policies.scored import FILTER
from . import network
from .inputs import LinkInputs


class Tracked(Optimistic):
    """``optimistic``, with its belief corrected by the tracker and its rule set by four dials.

    At zero, a dial leaves the rule as it is. The first adds to the bonus for exploring. The second
    scales the means and the third the stds from which MCS and power are chosen, each by its
    exponential. The fourth adds to the exponent of the weights of proportional fairness.

    Args:
        scenario: The cell.
        rngs: One random generator for each of the B episodes.
        weights: The agent's weights. ``dials`` may have a first axis of B, for an episode each.
        particles: S, the number of particles for each user.

    Attributes:
        seen: The last slot's (B, K, N, INPUTS) inputs, and the filter's (B, K, N) means and stds.
    """

    seen: tuple[np.ndarray, np.ndarray, np.ndarray]
    built_in = f"the policy optimistic, on {FILTER}"

    def __init__(
        self, scenario: Scenario, rngs: Generators, weights: Arrays, particles: int
    ) -> None:
        links = (len(rngs), scenario.n_users, scenario.n_subchannels)
        width = weights["cell"].shape[1] // 2
        count = math.prod(links) * (4 * width + 2 * network.INPUTS)
        checks.size(f"a tracker of {links} links", count, "lower the scenario's size")
        super().__init__(scenario, rngs, particles)
        self._weights = weights
        self._inputs = LinkInputs(scenario, self.model, len(rngs))
        self._memory = np.zeros((*links, width), np.float32)
        dials = weights["dials"][..., 0] + weights["dials"][..., 1] * self._inputs.slowness
        self._dials = np.broadcast_to(dials, (len(rngs), network.DIALS[0])).T[..., None, None]
        self._unit = np.maximum(self.model.mean_gains, 1e-100)

    def restart(self, row: int) -> None:
        super().restart(row)
        self._inputs.restart(row)
        self._memory[row] = 0.0

    def hear(self, observations: np.ndarray) -> Feedback:
        self._heard = super().hear(observations)
        return self._heard

    def worth(self) -> np.ndarray:
        worth = super().worth()
        fixed = self.scenario.weights
        if self.scenario.utility != FAIR:
            return worth
        need = np.divide(self.user_weights.values, fixed, where=fixed > 0, out=worth[:, 0] + 1)
        return worth * need[:, None] ** self._dials[3]

    def amplitudes(self, gains: np.ndarray) -> np.ndarray:
        """Return (B, N, K) ``gains`` as the network's (B, K, N) amplitudes."""
        return np.sqrt(gains / self._unit).swapaxes(1, 2).astype(np.float32)

    def act(self, observations: np.ndarray) -> Allocation:
        self.observe(observations)
        mean, std = self._track()
        gain, variance = self._gains(mean, std)
        users = self.favourites(
            gain + np.maximum(self._bonus + self._dials[0], 0) * np.sqrt(variance)
        )
        mean *= np.exp(self._dials[1] / 4)
        std *= np.exp(self._dials[2])
        self.belief = Rician.matching(*self._gains(mean, std))
        return self.allocate_to(users, self.belief)

    def _track(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the corrected (B, N, K) means and stds of the amplitudes."""
        gain, variance = self.belief.moments()
        steady = np.sqrt(np.maximum(gain**2 - variance / 2, 0))  # as if amplitudes were normal
        mean = self.amplitudes(steady)
        std = np.maximum(self.amplitudes(np.maximum(gain - steady, 0)), network.FLOOR)
        inputs = self._inputs.update(self._heard, mean, std)
        self.seen = inputs, mean, std
        self._memory = network.remember(self._weights, self._memory, inputs, np)
        mean, std = network.corrected(self._weights, self._memory, *self.seen, np)
        mean, std = (np.ascontiguousarray(x.swapaxes(1, 2), float) for x in (mean, std))
        return np.maximum(mean, 0), std

    def _gains(self, mean: np.ndarray, std: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the means and variances of the gains, for normal amplitudes."""
        steady = mean**2 * self._unit
        diffuse = std**2 * self._unit
        return steady + diffuse, diffuse * (4 * steady + 2 * diffuse)


def agent_policy(
    name: str,
    saved: AgentData,
    scenario: Scenario,
    seed: int | None,
    tracker: bool = True,
    dials: bool = True,
) -> Policy:
    """Turn a saved agent into a policy that acts on the plain env, in any ``scenario``.

    Without ``tracker`` the learned network does not correct the filter's belief, and without
    ``dials`` the rule keeps its own settings.
    """
    weights = dict(saved.weights)
    check_arrays(
        weights, network.first_weights(saved.recipe.width, np.random.default_rng(0)), saved.source
    )
    for option, used, part in (("tracker", tracker, "readout"), ("dials", dials, "dials")):
        if not checks.boolean(option, used):
            weights[part] = np.zeros_like(weights[part])
    start = partial(Tracked, scenario, weights=weights, particles=saved.recipe.particles)
    return Policy(name, scenario, start, seed)

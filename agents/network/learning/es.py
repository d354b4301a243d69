"""The evolution strategy in a network, whose cells share one set of weights.

A cell's power is its neighbours' interference. So all cells try the same weights for power, and
the whole network's score judges those: by its own score, a cell would only ever raise its power.
The other weights hardly affect the neighbours. Each cell tries its own, which gives an episode as
many trials as it has cells. The power reads the features directly, and no hidden unit, to keep the
two apart.
"""

from functools import partial

import numpy as np

from ofdma_gym.nr.scenario import EPISODE_SLOTS, NrScenario
from ofdma_gym.nr.task import HEAD_START

from ...learning.method import Setup
from ...nr.features import BIAS, GAIN, LEVEL
from ...nr.leaders import start_rule
from ...nr.learning import es
from ...nr.learning.play import play
from ...nr.parts.tuned import tuned_options
from ...nr.radio import Radio
from ...nr.scheduler import NrScheduler

_POWER_SCALE = 2.0  # weights for power are in dB, and need longer steps than the others


class NetworkLearner(es.Learner):
    """Trains the correction as ``setup`` says. It starts as the rule with its tuned power."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        scenario = setup.scenario
        reuse = setup.recipe.reuse
        rule = start_rule(scenario.has_packets)
        names = es.option_names(scenario.has_packets)
        NrScheduler(rule, scenario, [], reuse=reuse)  # refuses a reuse that does not fit
        tuned = {"slope": 0.0, "pivot_db": 0.0}  # nominal power, for gains of a single cell
        tuned |= tuned_options(rule, "belief", scenario, "fractional", reuse)
        self._options = np.array([tuned[name] for name in names], np.float32)
        # A block's SNR is top_db + 8·(LEVEL − 1) + 3·GAIN.
        top_db = Radio.of(scenario).link.centre_db[-1, -1]
        rows = np.array([BIAS, LEVEL, GAIN]) - BIAS * (not scenario.has_packets)
        below_pivot = np.array([tuned["pivot_db"] - top_db + 8, -8, -3])
        self._named(self._first)["block.first"][rows, -1] = tuned["slope"] * below_pivot
        self._agent = self._first.copy()
        self._search = self._first.copy()
        self._shared_scale = np.zeros_like(self._first)
        self._local_scale = np.ones_like(self._first)
        self._named(self._shared_scale)["block.first"][:, -1] = _POWER_SCALE
        for layer in ("block.first", "block.second"):
            self._named(self._local_scale)[layer][:, -1] = 0.0

    def _gradient(self, scenario: NrScenario, rng: np.random.Generator) -> np.ndarray:
        recipe = self._setup.recipe
        size = len(self._search)
        pairs = recipe.population // 2
        cells = scenario.n_cells
        shared = self._shared_scale * rng.standard_normal((pairs, size))
        local = self._local_scale * rng.standard_normal((pairs, cells, size))
        directions = (shared[:, None] + local).reshape(-1, size)
        trials = self._named(self._search + recipe.noise * np.r_[directions, -directions])
        measure = "user_in_time" if scenario.has_packets else "user_throughput"
        start = partial(es.start, trials, scenario, reuse=recipe.reuse)
        users = play(start, scenario, [rng], 2 * pairs, measure=measure)
        if not scenario.has_packets:
            users = np.log(HEAD_START + 1e6 * scenario.slot_s * EPISODE_SLOTS * users)
        advantages = np.subtract(*users.reshape(2, pairs, cells, -1).sum(axis=3))
        network_advantages = advantages.mean(axis=1)
        cell_advantages = advantages - network_advantages[:, None] * (cells > 1)
        local_gradient = np.tensordot(_normalised(cell_advantages), local) / np.sqrt(cells)
        return _normalised(network_advantages) @ shared + local_gradient


def _normalised(advantages: np.ndarray) -> np.ndarray:
    return advantages / (np.sqrt(np.mean(advantages**2)) + 1e-12)

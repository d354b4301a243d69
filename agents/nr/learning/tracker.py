"""The method ``"tracker"``: a recurrent link estimator, trained to predict HARQ ACKs.

A round plays episodes on the tracker's own estimates, and keeps their feedback. It then replays
that, and raises the likelihood of each first transmission's ACK: as predicted when the block was
sent, and as predicted just before its feedback came. No gain of the channel is used anywhere.
"""

import math
from collections import defaultdict

import numpy as np
import torch

from ofdma_gym.nr.scenario import EPISODE_SLOTS, NrScenario

from ...learning.method import Setup
from ...learning.torch_tools import TorchLearner, descend, one_thread
from ..leaders import start_rule
from ..links.learned import Learned, distances, start_db
from ..links.tracker import Feedback, Memory, Tracker, first_weights
from ..scheduler import NrScheduler
from .methods import window_slots
from .play import play

_SHARING = 4  # episodes that share a drawn scenario


class Learner(TorchLearner):
    """Trains the tracker of a run's ``setup``, one round at a time."""

    def __init__(self, setup: Setup) -> None:
        recipe = setup.recipe
        self._plan_rounds(setup, recipe.envs * EPISODE_SLOTS)
        self._hold(first_weights(recipe.width, np.random.default_rng(recipe.seed)))
        self._adam = torch.optim.Adam(self._network.parameters())

    def train_round(self, index: int) -> None:
        setup = self._setup
        rng = np.random.default_rng(self._setup.seed(index))
        self._adam.param_groups[0]["lr"] = setup.recipe.learning_rate * (1 - index / self.rounds)
        envs = setup.recipe.envs
        parts = np.array_split(range(envs), math.ceil(envs / _SHARING) if setup.variation else 1)
        batches = defaultdict(list)  # episodes with the same band and delay can be fitted together
        for cell, part in zip(setup.scenarios(index, len(parts)), parts, strict=True):
            key = cell.n_subchannels, cell.group_size, cell.delay
            batches[key].append((cell, self._record(cell, len(part), rng)))
        with one_thread():
            for played in batches.values():
                self._fit(*zip(*played, strict=True))

    def _record(self, cell: NrScenario, count: int, rng: np.random.Generator) -> Feedback:
        """Play ``count`` episodes, and return their feedback with a first axis of slots."""
        feedback: list[Feedback] = []

        def note(state: NrScheduler) -> None:
            assert isinstance(state.link, Learned)
            feedback.append(state.link.feedback)

        rule = start_rule(cell.has_packets)
        weights = self.weights()
        play(lambda rngs: NrScheduler(rule, cell, rngs, weights), cell, rng.spawn(count), note=note)
        return Feedback._make(map(np.stack, zip(*feedback, strict=True)))

    def _fit(self, cells: tuple[NrScenario, ...], played: tuple[Feedback, ...]) -> None:
        """Replay the feedback of some ``cells``, with an optimiser step for each window."""
        cell = cells[0]
        width = self._setup.recipe.width
        first_db = [
            np.resize(start_db(c), p.ack.shape[1]) for c, p in zip(cells, played, strict=True)
        ]
        blank = Memory.blank(width, np.concatenate(first_db), cell.n_groups)
        memory = Memory._make(map(torch.from_numpy, blank))
        joined = (torch.from_numpy(np.concatenate(p, axis=1)) for p in zip(*played, strict=True))
        slots = window_slots(cell.delay)
        distances_prb = torch.from_numpy(distances(cell))
        for window in zip(*(part.split(slots) for part in joined), strict=True):
            network = Tracker(self._network, distances_prb, cell.delay, torch)
            loss, memory = _loss(network, memory, Feedback(*window), cell.delay)
            descend(self._adam, loss, max_norm=0.3)


def _loss(
    network: Tracker, memory: Memory, feedback: Feedback, delay: int
) -> tuple[torch.Tensor, Memory]:
    """Return the loss on a window of feedback, and the memory that the next one starts from."""
    on_arrival = []
    forecasts = []
    for slot in zip(*feedback, strict=True):
        memory, logits = network.hear(memory, Feedback(*slot))
        on_arrival.append(logits)
        forecasts.append((*network.ahead(memory), memory.variance))
    due = Feedback._make(part[delay:] for part in feedback)
    snr_db, variance, shared = (torch.stack(part)[:-delay] for part in zip(*forecasts, strict=True))
    when_sent = network.odds(snr_db, variance, shared, due)[0]
    loss = _cross_entropy(torch.stack(on_arrival), feedback) + _cross_entropy(when_sent, due)
    return loss, Memory._make(part.detach() for part in memory)


def _cross_entropy(logits: torch.Tensor, feedback: Feedback) -> torch.Tensor:
    """Return the mean cross-entropy of the first transmissions' ACKs, given their ``logits``."""
    losses = torch.nn.functional.softplus(-feedback.ack * logits)
    return (losses * feedback.first).sum() / feedback.first.sum().clamp(min=1)

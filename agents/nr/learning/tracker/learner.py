"""Teaching the tracker to predict ACKs.

A round plays episodes on the tracker's own estimates, and keeps their feedback. It then replays
that, and raises the likelihood of each first transmission's ACK: as predicted when the block was
sent, and as predicted just before its feedback came. No gain of the channel is used anywhere.
"""

import math
from collections import defaultdict

import numpy as np
import torch

from ofdma_gym.nr.scenario import EPISODE_SLOTS, NrScenario

from ....learning.method import Setup
from ....learning.torch_tools import TensorLearner, one_thread
from ...leaders import start_rule
from ...links.learned import Learned, distances, start_db
from ...links.tracker import Feedback, Memory, Tracker, first_weights
from ...scheduler import NrScheduler
from ..play import play
from .method import window_slots

_SHARING = 4  # episodes that share a drawn scenario


class Learner(TensorLearner):
    """Trains the tracker of a run's ``setup``, one round at a time."""

    def __init__(self, setup: Setup) -> None:
        self._setup, recipe = setup, setup.recipe
        self.round_steps = recipe.envs * EPISODE_SLOTS
        self.rounds = math.ceil(recipe.steps / self.round_steps)
        first = first_weights(recipe.width, np.random.default_rng(recipe.seed))
        self._weights = {name: torch.tensor(v, requires_grad=True) for name, v in first.items()}
        self._adam = torch.optim.Adam(self._weights.values())

    def train_round(self, index: int) -> None:
        setup, rng = self._setup, np.random.default_rng(self._setup.seed(index))
        self._adam.param_groups[0]["lr"] = setup.recipe.learning_rate * (1 - index / self.rounds)
        envs = setup.recipe.envs
        parts = np.array_split(range(envs), math.ceil(envs / _SHARING) if setup.variation else 1)
        alike = defaultdict(list)  # episodes with the same band and delay can be fitted together
        for cell, part in zip(setup.scenarios(index, len(parts)), parts, strict=True):
            key = cell.n_subchannels, cell.group_size, cell.delay
            alike[key].append((cell, self._record(cell, len(part), rng)))
        with one_thread():
            for played in alike.values():
                self._fit(*zip(*played, strict=True))

    def _record(self, cell: NrScenario, count: int, rng: np.random.Generator) -> Feedback:
        """Play ``count`` episodes, and return their feedback with a first axis of slots."""
        heard: list[Feedback] = []

        def note(state: NrScheduler) -> None:
            assert isinstance(state.link, Learned)
            heard.append(state.link.feedback)

        rule, weights = start_rule(cell.has_packets), self.weights()
        play(lambda rngs: NrScheduler(rule, cell, rngs, weights), cell, rng.spawn(count), note=note)
        return Feedback._make(map(np.stack, zip(*heard, strict=True)))

    def _fit(self, cells: tuple[NrScenario, ...], played: tuple[Feedback, ...]) -> None:
        cell, width = cells[0], self._setup.recipe.width
        ratings = [
            np.resize(start_db(c), p.ack.shape[1]) for c, p in zip(cells, played, strict=True)
        ]
        blank = Memory.blank(width, np.concatenate(ratings), cell.n_groups)
        memory = Memory._make(map(torch.from_numpy, blank))
        joined = (torch.from_numpy(np.concatenate(p, axis=1)) for p in zip(*played, strict=True))
        slots, apart = window_slots(cell.delay), torch.from_numpy(distances(cell))
        for window in zip(*(part.split(slots) for part in joined), strict=True):
            network = Tracker(self._weights, apart, cell.delay, torch)
            loss, memory = _loss(network, memory, Feedback(*window), cell.delay)
            self._adam.zero_grad()
            loss.backward()
            torch.nn.utils.clip_grad_norm_(self._weights.values(), 0.3)
            self._adam.step()


def _loss(
    network: Tracker, memory: Memory, heard: Feedback, delay: int
) -> tuple[torch.Tensor, Memory]:
    """Return the misfit of a window of feedback, and the memory that the next starts from."""
    late, early = [], []
    for slot in zip(*heard, strict=True):
        memory, odds = network.hear(memory, Feedback(*slot))
        late.append(odds)
        early.append((*network.ahead(memory), memory.variance))
    due = Feedback._make(part[delay:] for part in heard)
    snr_db, variance, shared = (torch.stack(part)[:-delay] for part in zip(*early, strict=True))
    when_sent = network.odds(snr_db, variance, shared, due)[0]
    misfit = _misfit(torch.stack(late), heard) + _misfit(when_sent, due)
    return misfit, Memory._make(part.detach() for part in memory)


def _misfit(odds: torch.Tensor, heard: Feedback) -> torch.Tensor:
    surprise = torch.nn.functional.softplus(-heard.ack * odds)
    return (surprise * heard.first).sum() / heard.first.sum().clamp(min=1)

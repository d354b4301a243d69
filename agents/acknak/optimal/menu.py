"""The controller's finite choices in one slot, and the feedback that each can bring.

A *packet* is a power and an MCS, and a *link* is a packet for a certain user. An *action* is a link
for each subchannel. With one tap the subchannels are alike, so an action's order does not count.
"""

import itertools
import math

import numpy as np

from ofdma_gym import Allocation, Scenario
from ofdma_gym.acknak.allocation import IDLE

NAK, ACK, LOST = range(3)


class Menu:
    """Every action of a cell. It is cheap to build; ``actions`` does the listing.

    Args:
        scenario: The cell.
        power_steps: On two subchannels, into how many equal parts the budget is cut.

    Attributes:
        powers: The P linear powers that a packet may have.
        splits: The ways to spend the budget, each as the indices of its packets' powers.
        shape: (K, P, M), in which order the links are numbered.
        outcomes: What each of a slot's O outcomes is on each subchannel, (O, N).
    """

    def __init__(self, scenario: Scenario, power_steps: int) -> None:
        self.scenario = scenario
        steps = power_steps if scenario.n_subchannels == 2 else 1
        self.powers = scenario.power_budget * np.arange(1, steps + 1) / steps
        self.splits: list[tuple[int, ...]] = [(steps - 1,)]
        self.splits += [(steps - 2 - low, low) for low in range(steps // 2)]
        # Sending nothing can be best only if a lost packet is worth less than none.
        if np.min(scenario.utility_of(np.zeros(1))) < 0:
            self.splits.append(())
        self.shape = (scenario.n_users, steps, scenario.n_mcs)
        kinds = (NAK, ACK, LOST) if scenario.feedback_loss else (NAK, ACK)
        self.outcomes = np.array(list(itertools.product(kinds, repeat=scenario.n_subchannels)))

    @property
    def n_branches(self) -> int:
        """The number of pairs of an action and an outcome."""
        links = self.shape[0] * self.shape[2]
        actions = (
            math.comb(links + 1, 2) if len(set(split)) < len(split) else links ** len(split)
            for split in self.splits
        )
        return sum(actions) * len(self.outcomes)

    def actions(self) -> np.ndarray:
        """Return the (A, N) links of every action, the higher first; −1 is an idle subchannel."""
        links = np.arange(math.prod(self.shape)).reshape(self.shape)
        n = self.outcomes.shape[1]
        rows = [
            chosen + (IDLE,) * (n - len(split))
            for split in self.splits
            for chosen in itertools.product(*(links[:, power].ravel() for power in split))
        ]
        return np.unique(_descending(np.array(rows)), axis=0)

    def swapped(self, actions: np.ndarray, one: int, other: int) -> np.ndarray:
        """Return the index that each of ``actions`` has once two users have changed places."""
        links = np.arange(math.prod(self.shape)).reshape(self.shape)
        links[[one, other]] = links[[other, one]]
        renamed = _descending(np.append(links, IDLE)[actions])
        return np.unique(renamed, axis=0, return_inverse=True)[1].ravel()

    def branches(self, actions: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Work out what each user reports after each of ``actions`` and each outcome.

        A *report* is 2·packet + (1 for an ACK), or −1 for none. An *event* is all of one user's
        reports in a slot.

        Returns:
            The (E, N) reports of the distinct events, each user's event in each branch (K, A, O),
            and the (A, O) probabilities that exactly the branch's reports arrive.
        """
        user, packet = np.divmod(actions[:, None], self.shape[1] * self.shape[2])
        lost = self.outcomes == LOST
        loss = self.scenario.feedback_loss
        # An idle subchannel has a single outcome, which is filed under NAK.
        arrival = np.where(user == IDLE, self.outcomes == NAK, np.where(lost, loss, 1 - loss))
        own = (user == np.arange(self.shape[0])[:, None, None, None]) & ~lost
        reports = _descending(np.where(own, 2 * packet + self.outcomes, -1))
        events, index = np.unique(reports.reshape(-1, own.shape[-1]), axis=0, return_inverse=True)
        return events, index.reshape(own.shape[:-1]), arrival.prod(axis=2)

    def allocation(self, links: np.ndarray) -> Allocation:
        """Return the allocation that sends the (B, N) ``links``."""
        user, power, mcs = np.unravel_index(np.maximum(links, 0), self.shape)
        sent = links != IDLE
        return Allocation(np.where(sent, user, IDLE), mcs, self.powers[power] * sent)


def _descending(rows: np.ndarray) -> np.ndarray:
    return -np.sort(-rows, axis=-1)

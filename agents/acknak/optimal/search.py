"""The Bellman equation, solved by a search over the tree of actions and feedback.

With Q_h(b, a) the most utility that h slots can bring after the action a under the belief b,

    Q_h(b, a) = R(b, a) + Σ_o P(o | b, a)·max_a' Q_{h−1}(b_{a,o}, a').

Three things shrink the tree, and none changes its value.

- The last two slots are solved user by user, since a user's belief follows from its own reports.
- Q_h(b, a) ≤ Q_{h−1}(b, a) + what the causal genie expects in slot h. The search deepens one slot
  at a time, and skips an action whose bound is below the value of the favourite.
- Of actions that differ only by an exchange of users that are alike, one is searched.

Each step works on a batch of beliefs, which has the shape (K, B, G).
"""

import functools
import itertools
from collections.abc import Iterator

import numpy as np

from .menu import Menu
from .model import Model

_BATCH_VALUES = 2**19  # in a batch's largest table, which then stays in the processor's cache
_FUSED_VALUES = 2**21
_NEGLIGIBLE = 1e-14  # a branch's probability
_TIE = 1e-10  # as a share of the largest utility


class Solver:
    """Finds the best actions of one cell.

    Args:
        menu: The cell's actions.
        refine: By how much the grid's step is divided.

    Attributes:
        model: The cell as a POMDP.
        actions: The (A, N) links of each action.
    """

    def __init__(self, menu: Menu, refine: int = 1) -> None:
        self.menu = menu
        self.model = Model(menu, refine)
        self.actions = menu.actions()
        utility = self.model.utility
        heard = self.model.heard
        reports, self._events, self._arrival = menu.branches(self.actions)
        self._likelihood = functools.reduce(np.multiply, (heard[:, column] for column in reports.T))
        self._next_utility = utility @ self.model.levels.moves.T
        self._tie = _TIE * np.abs(self.model.levels.prior * utility).sum(axis=2).max()
        self._fused = None
        if len(reports) * utility.size <= _FUSED_VALUES:
            fused = self._likelihood[:, :, None] * self._next_utility[:, None]
            self._fused = fused.reshape(len(utility), -1, utility.shape[2])
        tables = len(reports) * utility.shape[0] * utility.shape[1] + self._events.size
        self._batch = max(1, _BATCH_VALUES // (tables + self.model.gains.size))
        self._twins = [
            (j, k, menu.swapped(self.actions, j, k) < np.arange(len(self.actions)))
            for j, k in itertools.combinations(range(len(utility)), 2)
            if np.array_equal(utility[j], utility[k]) and np.array_equal(heard[j], heard[k])
        ]
        self._genie_values, self._genie_below = self._rank_states()

    def value(self, beliefs: np.ndarray, slots: int) -> np.ndarray:
        """Return the most utility that each of ``beliefs`` can expect in ``slots`` slots."""
        return np.concatenate([self._q(part, slots).max(axis=0) for part in self._parts(beliefs)])

    def best(self, beliefs: np.ndarray, slots: int) -> np.ndarray:
        """Return the index of the best action for each of ``beliefs``, with ``slots`` to go."""
        q = np.concatenate([self._q(part, slots) for part in self._parts(beliefs)], axis=1)
        return (q >= q.max(axis=0) - self._tie).argmax(axis=0)

    def greedy_value(self, beliefs: np.ndarray, slots: int) -> np.ndarray:
        """Return what each of ``beliefs`` can expect in ``slots`` slots if it never looks ahead."""
        value = self.value(beliefs, 1)
        if slots > 1:
            nodes = np.arange(len(value))
            for owner, chance, children in self._children(beliefs, self.best(beliefs, 1), nodes):
                np.add.at(value, owner, chance * self.greedy_value(children, slots - 1))
        return value

    def genie_value(self, beliefs: np.ndarray) -> np.ndarray:
        """Bound the utility of the slot after that of ``beliefs``, by telling their slot's gains.

        On one subchannel this is exactly what the causal genie expects.
        """
        totals = np.cumsum(beliefs, axis=2)
        totals = np.concatenate([np.zeros_like(totals[:, :, :1]), totals], axis=2)
        at_most = np.take_along_axis(totals, self._genie_below[:, None], axis=2).prod(axis=0)
        return np.diff(at_most, prepend=0.0) @ self._genie_values

    def _rank_states(self) -> tuple[np.ndarray, np.ndarray]:
        """Order all users' levels by their worth to the genie, each user's in ascending order.

        Returns:
            For each rank, the most that the genie can earn if no user is in a higher one (K·G,),
            and how many of each user's levels have at most that rank (K, K·G).
        """
        k, powers, n_mcs = self.menu.shape
        best = self._next_utility.reshape(k, powers, n_mcs, -1).max(axis=2)
        worth = np.maximum.accumulate(best[:, (powers - 1) // 2], axis=1)
        user, level = np.divmod(np.argsort(worth, axis=None, kind="stable"), worth.shape[1])
        values = self._spend(np.maximum.accumulate(best[user, :, level]).T)
        return values, np.cumsum(user == np.arange(k)[:, None], axis=1)

    def _spend(self, best: np.ndarray) -> np.ndarray:
        """Return the utility of the best split, from that of the ``best`` link at each power."""
        totals = (sum(best[power] for power in split) for split in self.menu.splits)
        return np.asarray(functools.reduce(np.maximum, totals))

    def _parts(self, beliefs: np.ndarray) -> Iterator[np.ndarray]:
        return (beliefs[:, i : i + self._batch] for i in range(0, beliefs.shape[1], self._batch))

    def _q(self, beliefs: np.ndarray, slots: int) -> np.ndarray:
        """Return Q, (A, B). Only what may be best is exact; the rest is lower than the best."""
        nodes = np.arange(beliefs.shape[1])
        links = (self.model.utility @ beliefs.swapaxes(1, 2)).reshape(-1, len(nodes))
        now = np.concatenate([links, np.zeros((1, len(nodes)))])[self.actions].sum(axis=1)
        if slots == 1:
            return now
        q = now + self._last_slot(beliefs)
        if slots == 2:
            return q
        for j, k, repeats in self._twins:
            alike = np.abs(beliefs[j] - beliefs[k]).sum(axis=1) < 1e-13
            q[np.ix_(repeats, alike)] = -np.inf
        blind = beliefs
        for later in range(2, slots):
            blind = blind @ self.model.levels.moves
            favourite = q.argmax(axis=0)
            q += self.genie_value(blind)
            reached = now[favourite, nodes] + self._future(beliefs, favourite, nodes, later)
            q[favourite, nodes] = -np.inf
            rivals = np.nonzero(q >= reached - self._tie)
            q[rivals] = now[rivals] + self._future(beliefs, rivals[0], rivals[1], later)
            q[favourite, nodes] = reached
        return q

    def _last_slot(self, beliefs: np.ndarray) -> np.ndarray:
        """Return the (A, B) expected utility of one more slot after each action."""
        users, powers, n_mcs = self.menu.shape
        batch = beliefs.shape[1]
        chance = self._arrival[:, :, None]
        top = np.array(-np.inf)
        for k in range(users):
            if self._fused is not None:
                joint = self._fused[k] @ beliefs[k].T
            else:
                weighted = self._next_utility[k][:, None] * beliefs[k]
                joint = self._likelihood[k] @ weighted.reshape(-1, beliefs.shape[2]).T
            user_chance = np.maximum(self._likelihood[k] @ beliefs[k].T, 1e-300)
            best = joint.reshape(-1, powers, n_mcs, batch).max(axis=2).swapaxes(0, 1) / user_chance
            chance = chance * user_chance[self._events[k]]
            top = np.maximum(top, best.take(self._events[k], axis=1))
        return (chance * self._spend(top)).sum(axis=1)

    def _future(
        self, beliefs: np.ndarray, actions: np.ndarray, nodes: np.ndarray, slots: int
    ) -> np.ndarray:
        """Return the value of the ``slots`` that follow each pair of an action and a belief."""
        total = np.zeros(len(nodes))
        for owner, chance, children in self._children(beliefs, actions, nodes):
            np.add.at(total, owner, chance * self.value(children, slots))
        return total

    def _children(
        self, beliefs: np.ndarray, actions: np.ndarray, nodes: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Yield batches of the pairs' outcomes: the pair's index, the chance, the next belief."""
        pairs, outcomes = np.nonzero(self._arrival[actions])
        users = np.arange(len(beliefs))[:, None]
        for i in range(0, len(pairs), self._batch):
            pair = pairs[i : i + self._batch]
            outcome = outcomes[i : i + self._batch]
            joint = self._likelihood[users, self._events[:, actions[pair], outcome]]
            joint *= beliefs[:, nodes[pair]]
            user_chance = joint.sum(axis=2)
            chance = self._arrival[actions[pair], outcome] * user_chance.prod(axis=0)
            kept = chance > _NEGLIGIBLE
            if not kept.all():
                pair = pair[kept]
                chance = chance[kept]
                joint = joint[:, kept]
                user_chance = user_chance[:, kept]
            if len(pair):
                joint /= user_chance[:, :, None]
                yield pair, chance, joint @ self.model.levels.moves

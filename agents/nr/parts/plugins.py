"""Rules and link estimators in plain NumPy: what they are given, and how a policy calls them."""

import copy
import functools
import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ofdma_gym.nr.feedback import Heard, NrFeedback
from ofdma_gym.nr.link.tdd import DATA_SYMBOLS
from ofdma_gym.nr.scenario import NrScenario
from ofdma_gym.support import checks

from ...core.policy import Generators, RefusedError
from ...support.errors import PolicyError
from ..links.one_level import ByLevel
from ..plan import SlotPlan
from ..radio import Radio
from ..rules import Rule


class Users(NamedTuple):
    """What a rule is given in each slot: the K users of each of B cells, on G groups of PRBs.

    The rule returns a metric of 0 or more, (B, K, G) or (B, K). Groups go out one at a time to the
    highest metric, which is then multiplied by ``shrink``. A metric of 0 never gets the group. With
    (B, K), the winner takes its best free group.

    Attributes:
        rate: The bits that a PRB of each group would carry, by the link estimator, (B, K, G).
        average: Each user's acknowledged bits a slot, over the last ``window`` slots, (B, K).
        feedback: The slot's ``NrFeedback``, with the queues.
        snr_db: The estimated SNRs at nominal power, (B, K, G).
        eligible: Who has data and no retransmission, (B, K). The others' metrics are ignored, and
            their estimates may be stale.
        free: Which groups can be given out, (B, G).
        granted: The TBS of each user's new block in the last slot, or 0, (B, K).
    """

    rate: np.ndarray
    average: np.ndarray
    feedback: NrFeedback
    snr_db: np.ndarray
    eligible: np.ndarray
    free: np.ndarray
    granted: np.ndarray


class Grants(NamedTuple):
    """What an estimator's ``choose_mcs`` is given. It returns each user's MCS index, (B, K).

    Attributes:
        groups: Which groups each user has won, (B, K, G).
        n_prbs: Their PRBs, (B, K). The MCS of a user with none is ignored.
        power: Its linear power per PRB over nominal, (B, K).
        feedback: The slot's ``NrFeedback``, with the queues.
    """

    groups: np.ndarray
    n_prbs: np.ndarray
    power: np.ndarray
    feedback: NrFeedback


class _Plugin:
    """A part, at work on a batch. Every failure names it.

    Args:
        title: Its name in errors.
        make: Builds it afresh, to begin the episodes of all rows.
        plan: The batch's.
    """

    def __init__(self, title: str, make: Callable[[], Any], plan: SlotPlan) -> None:
        self._title = title
        self._make = make
        self._shapes = plan.snr_db.shape[:2], plan.snr_db.shape
        self._restarted: set[int] = set()
        self._is_fresh = True
        self.part = self._attempt(make)

    def restart(self, row: int) -> None:
        if hasattr(self.part, "restart"):
            self._attempt(self.part.restart, row)
        elif not self._is_fresh:
            self._restarted.add(row)

    def ask(self, method: str, argument: object, by_group: bool = True) -> np.ndarray:
        """Return what a ``method`` answers: numbers for each user, or maybe ``by_group``."""
        if len(self._restarted) == self._shapes[0][0]:
            self.part = self._attempt(self._make)
        elif self._restarted and not inspect.isfunction(getattr(self.part, "func", self.part)):
            raise self.refusal("needs a method restart(row), since only some episodes have ended")
        self._restarted.clear()
        self._is_fresh = False

        answer = self._attempt(getattr(self.part, method), argument)
        values = np.asarray(answer)
        shapes = self._shapes[: 1 + by_group]
        if values.dtype.kind not in "biuf" or values.shape not in shapes:
            found = f"the shape {values.shape}" if values.ndim else checks.show(answer)
            wanted = " or ".join(map(str, shapes))
            raise self.refusal(f"returned {found}; return real numbers of the shape {wanted}")
        if np.isnan(values).any():
            raise self.refusal("returned NaN; look for 0/0, or for a full buffer's infinite queue")
        return values

    def refusal(self, problem: str) -> RefusedError:
        return RefusedError(f"{self._title} {problem}")

    def _attempt(self, function: Callable[..., Any], *arguments: object) -> Any:
        try:
            return function(*arguments)
        except RefusedError:
            raise
        except Exception as error:
            raise PolicyError(f"{self._title} raised {type(error).__name__}: {error}") from error


class PluginRule(Rule):
    """A rule that is a function of ``Users``, or a class whose instances are.

    Args:
        name: Its name in errors.
        code: The function, or the class, which is built as ``code(scenario, n_envs)``.
        scenario: The cell.
        radio: As ``Rule`` says.
        plan: Likewise.
        **options: Likewise.
    """

    def __init__(
        self,
        name: str,
        code: functools.partial,
        scenario: NrScenario,
        radio: Radio,
        plan: SlotPlan,
        **options: float,
    ) -> None:
        super().__init__("pf", radio, plan, **options)  # which keeps the averages
        make = functools.partial(copy.deepcopy, code)
        if inspect.isclass(code.func):
            make = functools.partial(code, scenario, len(plan.user))
        self._plugin = _Plugin(f"the rule {name}", make, plan)
        self._slots = np.zeros((len(plan.user), 1))  # the total weight of the slots in an average
        self._last_share = np.zeros(plan.mcs.shape)  # of a full slot's data symbols

    def restart(self, row: int) -> None:
        super().restart(row)
        self._slots[row] = self._last_share[row] = 0.0
        self._plugin.restart(row)

    def prioritise(self, heard: Heard) -> None:
        super().prioritise(heard)
        plan = self.plan
        self._slots = self.state.memory * self._slots + 1
        rate = self.radio.rates_at(plan.snr_db + plan.candidates["bonus"][..., None] * plan.std_db)
        average = self.records["served"] / self._slots
        eligible = plan.candidates["priority"] > 0
        held = (heard.groups & heard.users["resent"][..., None]).any(axis=1)
        free = (plan.usable > 0) & ~held
        feedback = NrFeedback.of(heard)
        granted = self.radio.link.bits[plan.candidates["n_prbs"], plan.mcs] * self._last_share
        self._last_share = feedback.symbols / DATA_SYMBOLS
        snr_db = plan.snr_db.copy()
        users = Users(rate.copy(), average, feedback, snr_db, eligible.copy(), free, granted)

        metric = self._plugin.ask("__call__", users).astype(float)
        metric[~eligible] = 0.0
        if metric.min() < 0 or metric.max() == np.inf:
            raise self._plugin.refusal(
                f"returned metrics from {metric.min():g} to {metric.max():g}; keep them finite and "
                "at least 0, as np.exp does with a logarithm"
            )
        self.by_rate = metric.ndim == 3
        self.weights = None
        if self.by_rate:  # the metric is the priority, times a weight of at most 1, times the rate
            weights = metric / rate
            metric = weights.max(axis=2)
            self.weights = weights / np.where(metric > 0, metric, 1.0)[..., None]
        plan.candidates["priority"] = metric


class PluginLink(ByLevel):
    """A link estimator that is a plain class.

    It is built as ``code(scenario, n_envs)``. In each slot, its ``estimate(feedback)`` takes an
    ``NrFeedback`` and returns SNRs in dB at nominal power, (B, K) or (B, K, G). A block then gets
    the fastest MCS that would succeed half the time, unless the class has ``choose_mcs(grants)``.
    """

    def __init__(
        self,
        name: str,
        code: Callable[..., object],
        scenario: NrScenario,
        plan: SlotPlan,
        rngs: Generators,
    ) -> None:
        super().__init__(scenario, plan, rngs, pools=True)
        make = functools.partial(code, scenario, len(rngs))
        self._plugin = _Plugin(f"the link estimator {name}", make, plan)
        if not hasattr(self._plugin.part, "estimate"):
            raise self._plugin.refusal(
                "needs a method estimate(feedback), which returns SNRs in dB"
            )

    def restart(self, row: int) -> None:
        self._plugin.restart(row)

    def update(self, heard: Heard, gains: np.ndarray) -> None:
        snr_db = self._plugin.ask("estimate", NrFeedback.of(heard))
        self.plan.snr_db[:] = np.atleast_3d(snr_db).clip(-100, 100)
        self.plan.candidates["margin_db"] = 0.0

    def choose_mcs(self, heard: Heard) -> None:
        plan = self.plan
        if not hasattr(self._plugin.part, "choose_mcs"):
            self.back_off_db[:] = plan.candidates["margin_db"]
            super().choose_mcs(heard)
            return
        n_prbs = plan.candidates["n_prbs"]
        groups = plan.user[:, None] == np.arange(self.scenario.n_users)[:, None]
        grants = Grants(groups, n_prbs.copy(), plan.power.copy(), NrFeedback.of(heard))
        mcs = np.where(n_prbs > 0, self._plugin.ask("choose_mcs", grants, by_group=False), 0)
        top = self.radio.cell.n_mcs - 1
        if (wrong := mcs[mcs != mcs.clip(0, top).round()]).size:
            raise self._plugin.refusal(f"chose MCS {wrong[0]:g}; choose an index from 0 to {top}")
        plan.mcs[:] = mcs

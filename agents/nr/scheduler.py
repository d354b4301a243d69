"""A rule and a link estimator, put together as a policy."""

from collections.abc import Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ofdma_gym.nr.allocation import NrAllocation, encode
from ofdma_gym.nr.feedback import Heard, read, row_size, rows_of
from ofdma_gym.nr.scenario import NrScenario
from ofdma_gym.support import checks
from ofdma_gym.support.extensions.packing import bind
from ofdma_gym.support.jit import kernel
from ofdma_gym.support.released import add_released_names

from ..core.policy import Generators, PolicyState, defaults_of
from ..support.aliases import Options
from .allocation.power import POWERS, PowerControl
from .allocation.rbgs import assign_by_priority
from .links.base import LinkEstimator
from .links.one_level import Olla, OllaState, choose_by_level, update_olla
from .parts.choice import LinkLike, RuleLike, find_link, find_rule
from .parts.plugins import PluginLink, PluginRule
from .parts.tuned import tuned_options
from .plan import SlotPlan
from .radio import Radio
from .rules import Rule, RuleState, options_of, set_priorities


class NrScheduler(PolicyState):
    """A policy of the NR task, at work on a batch of episodes.

    In each slot it reads the feedback, assigns the RBGs, and picks each block's power and MCS.

    Args:
        rule: One of ``RULES``, or a rule of your own.
        scenario: The cell.
        rngs: A generator for each episode.
        link: One of ``LINKS``, a tracker that you trained, or an estimator of your own.
        power: One of ``POWERS``: by default ``"nominal"``, and ``"fractional"`` in a network.
        reuse: With 3, cell c of a network gives out only every third RBG, from RBG c mod 3.
        **options: Options of the rule, the link estimator and the power control. Those that are
            left out take the values that were tuned for these three and this kind of traffic. A
            rule of your own stands for ``pf`` in that, and an estimator of your own for ``olla``.

    Attributes:
        heard: The last observations, decoded.
        plan: The slot as it takes shape.
        rule: The rule.
        link: The link estimator.
        alone: Whether the cell has no neighbours, so that spare power harms nobody.
    """

    scenario: NrScenario
    link: LinkEstimator
    rule: Rule

    def __init__(
        self,
        rule: RuleLike,
        scenario: NrScenario,
        rngs: Generators,
        link: LinkLike = "olla",
        power: str | None = None,
        reuse: int = 1,
        **options: object,
    ) -> None:
        super().__init__(scenario, rngs)
        self.alone = scenario.n_cells == 1
        reuse = _check_reuse(reuse, scenario)
        if power is None:
            power = "nominal" if self.alone else "fractional"
        power = checks.choice("power", power, POWERS)
        ranker = find_rule(rule)
        estimator = find_link(link)

        # An option has the value that was given, or else the tuned one, or else its default.
        like = ranker.shipped or "pf"
        of_sharing = _among(defaults_of(Rule), options_of(like, scenario.has_packets))
        of_power = _among(defaults_of(PowerControl), POWERS[power])
        given = _typed(ranker.name, ranker.typed, of_sharing | ranker.defaults, options)
        given = _typed(estimator.name, estimator.typed, estimator.defaults, given)
        checks.known(
            f"option of {ranker.name} with link={estimator.name}, power={power} and "
            f"traffic={scenario.traffic}",
            given,
            [*of_sharing, *ranker.defaults, *estimator.defaults, *of_power],
        )
        tuned = tuned_options(like, estimator.shipped or "olla", scenario, power, reuse) | given
        of_sharing = _among(of_sharing | tuned, of_sharing)
        of_power = _among(of_power | tuned, of_power)
        of_rule = _among(ranker.defaults | given, ranker.defaults)
        of_link = estimator.defaults | (tuned if estimator.shipped else given)
        of_link = _among(of_link, estimator.defaults)
        self.options = {"link": estimator.name, "power": power, "reuse": reuse}
        self.options |= of_sharing | of_link | of_power | of_rule
        self.built_in = f"the rule {ranker.name}, on {estimator.in_words}"

        self.heard = Heard.blank(len(rngs), scenario)
        self.plan = plan = SlotPlan.blank(len(rngs), scenario)
        sectors = np.arange(len(rngs))[:, None] % scenario.n_cells
        plan.usable[:] = (np.arange(scenario.n_groups) - sectors) % reuse == 0
        make_link = partial(estimator.code, **of_link)
        if not estimator.is_compiled_link:
            make_link = partial(PluginLink, estimator.name, make_link)
        self.link = make_link(scenario, plan, rngs)
        radio = self.link.radio
        self.power = PowerControl(radio, plan, power, **of_power)
        if ranker.code:
            code = partial(ranker.code, **of_rule)
            self.rule = PluginRule(ranker.name, code, scenario, radio, plan, **of_sharing)
        else:
            self.rule = Rule(ranker.name, radio, plan, **of_sharing)

        self._shape = (len(rngs), scenario.n_users * row_size(scenario))
        self._action_shape = (len(rngs), scenario.n_users * (scenario.n_groups + 2))
        self._read = bind(read, radio.cell, self.heard)
        self._whole_slot = None
        kinds = type(self), type(self.rule), type(self.link)
        if (
            isinstance(self.link, Olla)
            and kinds == (NrScheduler, Rule, Olla)
            and power == "nominal"
        ):
            parts = _Parts(radio, plan, self.heard, self.link.state, self.rule.state)
            self._whole_slot = bind(_slot_with_olla, parts, self.rule.by_rate)

    def restart(self, row: int) -> None:
        self.plan.mcs[row] = self.plan.snr_db[row] = self.plan.std_db[row] = 0
        self.link.restart(row)
        self.rule.restart(row)

    def listen(self, observations: np.ndarray) -> None:
        """Take the (B, size) ``observations``, and update the estimates and the priorities."""
        size = self._shape[1]
        feedback = observations[:, :size] if self.link.genie else observations
        self._read(rows_of(feedback, self.scenario))
        self.link.update(self.heard, observations[:, size:])
        self.rule.prioritise(self.heard)

    def act(self, observations: np.ndarray) -> NrAllocation:
        self.listen(observations)
        self.rule.assign(self.heard)
        self.power.apply(self.heard)
        self.link.choose_mcs(self.heard)
        return self.allocation()

    def actions(self, observations: np.ndarray) -> np.ndarray:
        if self._whole_slot is None or observations.shape != self._shape:
            return super().actions(observations)
        actions = np.empty(self._action_shape, np.float32)
        self._whole_slot(np.ascontiguousarray(observations), actions)
        return actions

    def allocation(self) -> NrAllocation:
        """Return the plan as it stands. The next slot overwrites its arrays."""
        return NrAllocation(self.plan.user, self.plan.mcs, self.plan.power)

    def shown_belief(self) -> np.ndarray:
        by_prb = np.arange(self.scenario.n_subchannels) // self.scenario.group_size
        return 10 ** (self.link.estimate_db()[:, :, by_prb].swapaxes(1, 2) / 10)


class _Parts(NamedTuple):
    radio: Radio
    plan: SlotPlan
    heard: Heard
    olla: OllaState
    rule: RuleState


@kernel
def _slot_with_olla(
    parts: _Parts, by_rate: bool, observations: np.ndarray, actions: np.ndarray
) -> None:
    """Do as ``act`` and ``to_action`` do. In a lone env, six calls would take twice as long."""
    radio, plan, heard, olla, rule = parts
    batch, n_users = heard.users.shape
    read(radio.cell, heard, observations.reshape(batch, n_users, -1))
    update_olla(radio, plan, olla, heard.users, heard.cqi)
    set_priorities(radio, plan, rule, heard.users)
    assign_by_priority(radio, plan, rule.rates, rule.bids, by_rate, None, heard.users, heard.groups)
    choose_by_level(radio, plan, radio.cell.cqi_period > 0, olla.back_off_db, heard.users)
    encode(plan.user, plan.mcs, plan.power, radio.cell.n_mcs, actions.reshape(batch, n_users, -1))


def _check_reuse(reuse: object, scenario: NrScenario) -> int:
    if checks.integer("reuse", reuse, 1, 3) == 1:
        return 1
    if reuse != 3 or min(scenario.n_cells, scenario.n_groups) < 3:
        raise ValueError(
            f"reuse={reuse} must be 1, or else 3 in a network with at least three cells and groups"
        )
    return 3


def _typed(name: str, typed: Options, offered: Options, given: Options) -> dict[str, Any]:
    """Add the options that were ``typed`` after a part's ``name`` to the others ``given``."""
    checks.known(f"option of {name}", typed, offered)
    for option in typed.keys() & given.keys():
        raise ValueError(f"{option} is given both after {name} and by itself; drop one")
    return {**given, **typed}


def _among(options: Options, names: Iterable[str]) -> dict[str, Any]:
    return {name: options[name] for name in names}


add_released_names(__name__)

"""A rule and a link estimator, put together as a policy."""

import functools
import inspect
import itertools
import json
import os
from collections.abc import Callable, Collection
from pathlib import Path

import numpy as np

from ofdma_gym.nr.allocation import NrAllocation, encode
from ofdma_gym.nr.feedback import Heard, read, row_size, rows_of
from ofdma_gym.nr.scenario import NrScenario
from ofdma_gym.support import checks
from ofdma_gym.support.extensions.packing import Packed, Words, opened
from ofdma_gym.support.jit import Plain, kernel

from ..core.policy import Generators, PolicyState, defaults_of
from ..learning.method import Arrays
from . import rules
from .links.base import LinkEstimator
from .links.belief import Belief
from .links.genie import CausalGenie, Genie
from .links.learned import Learned, read_weights
from .links.one_level import Olla, Salad, choose_by_level, olla
from .plan import Common, Plan
from .power import POWERS, PowerControl

LINKS: dict[str, type[LinkEstimator]] = {
    "olla": Olla,
    "salad": Salad,
    "belief": Belief,
    "learned": Learned,
    "causal-genie": CausalGenie,
    "genie": Genie,
}
#: Those that see nothing of the channel.
BLIND_LINKS = [name for name, kind in LINKS.items() if kind.genie is None]
#: A name among ``LINKS``, the folder of a trained tracker, or that tracker's weights.
LinkLike = str | os.PathLike[str] | Arrays
TUNED = Path(__file__).with_name("tuned.json")


class NrScheduler(PolicyState):
    """A policy of the NR task, at work on a batch of episodes.

    Each slot it listens, gives out the groups, and then picks each block's power and MCS.

    Args:
        rule: One of ``RULES``.
        scenario: The cell.
        rngs: A generator for each episode.
        link: One of ``LINKS``, or a tracker that you trained.
        power: One of ``POWERS``: by default ``"nominal"``, and ``"fractional"`` in a network.
        reuse: With 3, cell c of a network gives out only every third group, from group c mod 3.
        **options: Options of the rule, the link estimator and the power control. Those that are
            left out take the values that were tuned for these three and this kind of traffic.

    Attributes:
        heard: The last observations, decoded.
        plan: The slot as it takes shape.
        rule: The rule.
        link: The link estimator.
        alone: Whether the cell has no neighbours, so that spare power harms nobody.
    """

    scenario: NrScenario

    def __init__(
        self,
        rule: str,
        scenario: NrScenario,
        rngs: Generators,
        link: LinkLike = "olla",
        power: str | None = None,
        reuse: int = 1,
        **options: float,
    ) -> None:
        super().__init__(scenario, rngs)
        self.alone, reuse = scenario.n_cells == 1, _check_reuse(reuse, scenario)
        if power is None:
            power = "nominal" if self.alone else "fractional"
        rule, power = (
            checks.choice("rule", rule, rules.RULES),
            checks.choice("power", power, POWERS),
        )
        link, trained = resolve_link(link)
        of_rule, of_link = rules.options_of(rule, scenario.has_packets), link_options(link)
        title = f"option of {rule} with link={link}, power={power} and traffic={scenario.traffic}"
        offered = [*of_rule, *of_link, *POWERS[power]]
        checks.known(title, options, offered)
        options = tuned_options(rule, link, scenario, power, reuse) | options
        defaults = defaults_of(rules.Rule) | defaults_of(LINKS[link]) | defaults_of(PowerControl)
        self.options = {"link": link, "power": power, "reuse": reuse}
        self.options |= _among(defaults | options, offered)
        self.built_in = f"the rule {rule}, on {link_in_words(link)}"
        self.heard, self.plan = Heard.blank(len(rngs), scenario), Plan.blank(len(rngs), scenario)
        sectors = np.arange(len(rngs))[:, None] % scenario.n_cells
        self.plan.usable[:] = (np.arange(scenario.n_groups) - sectors) % reuse == 0
        kind: Callable[..., LinkEstimator] = LINKS[link]
        if trained:
            kind = functools.partial(Learned, weights=trained)
        self.link = kind(scenario, self.plan, rngs, **_among(options, of_link))
        self.power = PowerControl(
            self.link.radio, self.plan, power, **_among(options, POWERS[power])
        )
        self.rule = rules.Rule(rule, self.link.radio, self.plan, **_among(options, of_rule))
        self._own_size = scenario.n_users * row_size(scenario)
        self._shape = (len(rngs), self._own_size)
        self._action_size = scenario.n_users * (scenario.n_groups + 2)
        self._in_one_call: Packed | None = None
        if type(self) is NrScheduler and isinstance(self.link, Olla) and power == "nominal":
            ruled = self.rule.settings, self.rule.records, self.rule.by_rate, self.rule.auction
            self._in_one_call = Packed((self.heard[:], self.link.state, *ruled))

    def restart(self, row: int) -> None:
        self.plan.mcs[row] = self.plan.snr_db[row] = self.plan.doubt_db[row] = 0
        self.link.restart(row)
        self.rule.restart(row)

    def listen(self, observations: np.ndarray) -> None:
        """Take the (B, size) ``observations``, and bring the estimates and claims up to date."""
        own = observations[:, : self._own_size] if self.link.genie else observations
        _read(self.link.common.words, rows_of(own, self.scenario), self.heard[:])
        self.link.update(self.heard, observations[:, self._own_size :])
        self.rule.claim(self.heard)

    def act(self, observations: np.ndarray) -> NrAllocation:
        self.listen(observations)
        self.rule.share_out(self.heard)
        self.power.apply(self.heard)
        self.link.choose_mcs(self.heard)
        return self.allocation()

    def actions(self, observations: np.ndarray) -> np.ndarray:
        if self._in_one_call is None or observations.shape != self._shape:
            return super().actions(observations)
        actions = np.empty((len(observations), self._action_size), np.float32)
        common, parts = self.link.common.words, self._in_one_call.words
        _slot_with_olla(common, parts, np.ascontiguousarray(observations), actions)
        return actions

    def allocation(self) -> NrAllocation:
        """Return the plan as it stands. The next slot overwrites its arrays."""
        return NrAllocation(self.plan.user, self.plan.mcs, self.plan.power)

    def shown_belief(self) -> np.ndarray:
        by_prb = np.arange(self.scenario.n_subchannels) // self.scenario.group_size
        return 10 ** (self.link.estimate_db()[:, :, by_prb].swapaxes(1, 2) / 10)


@kernel
def _read(common: Common, rows: np.ndarray, heard: Plain) -> None:
    read(opened(common)[0].cell, rows, Heard(*heard))


@kernel
def _slot_with_olla(
    common: Common, parts: Words, observations: np.ndarray, actions: np.ndarray
) -> None:
    """Do as ``act`` and ``to_action`` do. These steps cost less than five calls from Python."""
    decoded, state, settings, records, by_rate, auction = opened(parts)
    (radio, plan), heard = opened(common), Heard(*decoded)
    batch, n_users = records.shape
    read(radio.cell, observations.reshape(batch, n_users, -1), heard)
    olla(common, state, decoded)
    rules.set_claims(common, settings, heard.users, records)
    rules.give_out(common, by_rate, decoded, auction)
    choose_by_level(common, heard.users, state[-1])
    encode(plan.user, plan.mcs, plan.power, radio.cell.n_mcs, actions.reshape(batch, n_users, -1))


def _check_reuse(reuse: object, scenario: NrScenario) -> int:
    if checks.integer("reuse", reuse, 1, 3) == 1:
        return 1
    if reuse != 3 or min(scenario.n_cells, scenario.n_groups) < 3:
        raise ValueError(
            f"reuse={reuse} must be 1, or else 3 in a network with at least three cells and groups"
        )
    return 3


def resolve_link(link: object) -> tuple[str, Arrays | None]:
    """Return the name of a ``link`` among ``LINKS``, and its weights if they are a user's own."""
    if isinstance(link, dict):
        return "learned", link
    if folder := tracker_folder(link):
        return "learned", read_weights(folder)
    return checks.choice("link", link, LINKS), None


def tracker_folder(link: object) -> Path | None:
    """Return the folder that ``link`` names, unless it is no path or the name of one of ours."""
    if isinstance(link, str) and link.lower() not in LINKS:
        return Path(link) if os.path.exists(link) or "/" in link or "\\" in link else None
    return Path(link) if isinstance(link, os.PathLike) else None


def link_in_words(link: str) -> str:
    """Name the estimator ``link`` for the notes on a score, with what it is told."""
    return f"link={link}" + ", which knows the channel's statistics" * (link == "belief")


def link_options(link: str) -> list[str]:
    """Return the options of the estimator named ``link``."""
    return inspect.getfullargspec(LINKS[link]).args[4:]


def tuned_for(scenario: NrScenario) -> str:
    """Return the preset of one cell whose tuned options serve ``scenario``."""
    if scenario.has_packets:
        return "nr-ftp" if scenario.traffic == "ftp" else "nr-xr"
    return "nr-cqi" if scenario.cqi_period else "nr-full-buffer"


def tuned_presets(scenario: NrScenario) -> list[str]:
    """Return the presets whose tuned options serve ``scenario``. The last has the final word."""
    network = "network-xr" if scenario.has_packets else "network-full-buffer"
    return [tuned_for(scenario), network] if scenario.n_cells > 1 else [tuned_for(scenario)]


def tuned_options(
    rule: str, link: str, scenario: NrScenario, power: str = "nominal", reuse: int = 1
) -> dict[str, float]:
    """Return the default options of a ``rule``, a ``link``, a ``power`` and a ``reuse``.

    In a ``scenario`` with neighbours, those that were tuned in a network override a lone cell's.
    """
    rule = rule if scenario.has_packets else rules.WITHOUT_PACKETS.get(rule, rule)
    presets = tuned_presets(scenario)
    keys = list(itertools.accumulate([f"{rule}:link={link}", f",power={power}", f",reuse={reuse}"]))
    found = (_tuned().get(preset, {}).get(key, {}) for preset in presets for key in keys)
    return {name: value for options in found for name, value in options.items()}


def tuned_powers(scenario: NrScenario) -> list[str]:
    """Return the policies that gained, when tuned for ``scenario``, from setting their powers."""
    tuned = _tuned().get(tuned_for(scenario), {}) if scenario.n_cells == 1 else {}
    return [name for name in tuned if name.endswith(",power=full")]


@functools.cache
def _tuned() -> dict[str, dict[str, dict[str, float]]]:
    return json.loads(TUNED.read_text(encoding="utf-8"))


def _among(options: dict[str, float], names: Collection[str]) -> dict[str, float]:
    return {name: value for name, value in options.items() if name in names}

"""From a name, a folder or a user's code to a rule or a link estimator. Nothing is imported."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from ofdma_gym.support import checks

from ...core.policy import defaults_of
from ...learning.method import Arrays
from ...support.parsing import parse_options
from ...support.user_imports import name_of
from ..links.base import LinkEstimator
from ..links.belief import Belief
from ..links.genie import CausalGenie, Genie
from ..links.learned import Learned, read_weights
from ..links.one_level import Olla, Salad
from ..links.salad_full import FullSalad
from ..rules import RULES
from .stacks import FixedLink, OaiLink, OaiRule, OcuduLink, OcuduRule

#: The rules that are written in plain NumPy. Each has a link of the same name.
STACKS = {"ocudu": OcuduRule, "oai": OaiRule}
LINKS: dict[str, Any] = {
    "olla": Olla,
    "salad": Salad,
    "salad-full": FullSalad,
    "ocudu": OcuduLink,
    "oai": OaiLink,
    "fixed": FixedLink,
    "belief": Belief,
    "learned": Learned,
    "causal-genie": CausalGenie,
    "genie": Genie,
}
#: Those that see nothing of the channel.
BLIND_LINKS = [name for name, kind in LINKS.items() if not issubclass(kind, Genie)]
#: A name among ``RULES``, which options may follow, or a rule of the user's own.
RuleLike = str | Callable[..., object]
#: The same for ``LINKS``; or the folder of a trained tracker, or that tracker's weights.
LinkLike = RuleLike | os.PathLike[str] | Arrays


class Part(NamedTuple):
    """A rule or a link estimator, as a user chose it.

    Attributes:
        name: Its name in results.
        code: Its class or function, with any weights or keywords; None for a compiled rule.
        shipped: The shipped part that it is or subclasses, whose tuned options it takes; or "".
        defaults: The keywords that ``code`` takes as options.
        typed: The options that followed its name.
    """

    name: str
    code: Any
    shipped: str
    defaults: dict[str, Any]
    typed: dict[str, Any]

    @property
    def genie(self) -> str | None:
        """What it sees of the channel, as ``Policy.genie`` says."""
        return self.code.func.genie if self.is_compiled_link else None

    @property
    def is_compiled_link(self) -> bool:
        """Whether it is a ``LinkEstimator``, and not a plain class."""
        return LinkEstimator in getattr(self.code.func, "__mro__", ())

    @property
    def in_words(self) -> str:
        """The link estimator's name for the notes on a score, with what it is told."""
        knows = ", which knows the channel's statistics" * (self.shipped == "belief")
        return f"link={self.name}{knows}"


def find_rule(rule: object) -> Part:
    """Return the part that a ``RuleLike`` stands for."""
    if callable(rule):
        return Part(name_of(rule), partial(rule), "", defaults_of(rule), {})
    name, typed = _split("rule", rule, [*RULES, *STACKS])
    return Part(name, partial(STACKS[name]) if name in STACKS else None, name, {}, typed)


def find_link(link: object) -> Part:
    """Return the part that a ``LinkLike`` stands for."""
    if folder := tracker_folder(link):
        link = read_weights(folder)
    if isinstance(link, dict):
        return find_link("learned")._replace(code=partial(Learned, weights=link))
    if callable(link):
        name = name_of(link)
        typed: dict[str, object] = {}
    elif hasattr(link, "estimate"):
        raise ValueError(
            f"link is an instance of {name_of(link)}; give the class, which is built for each batch"
        )
    else:
        name, typed = _split("link", link, LINKS)
        link = LINKS[name]
    code = partial(link)
    names = {kind: name for name, kind in LINKS.items()}
    shipped = next(filter(None, map(names.get, getattr(code.func, "__mro__", ()))), "")
    defaults = defaults_of(code)
    if shipped == "learned":
        defaults.pop("weights", None)
    return Part(name, code, shipped, defaults, typed)


def find_blind_link(link: object) -> Part:
    """Do as ``find_link`` does, but refuse an estimator that is shown the channel."""
    part = find_link(link)
    if part.genie:
        raise checks.unknown("link", part.name, BLIND_LINKS)
    return part


def link_options(link: str) -> list[str]:
    """Return the options of the estimator named ``link``."""
    return list(find_link(link).defaults)


def tracker_folder(link: object) -> Path | None:
    """Return the folder that ``link`` names, unless it is no path or the name of one of ours."""
    if isinstance(link, str) and link.partition(":")[0].lower() not in LINKS:
        return Path(link) if os.path.exists(link) or "/" in link or "\\" in link else None
    return Path(link) if isinstance(link, os.PathLike) else None


def _split(role: str, given: object, names: Any) -> tuple[str, dict[str, object]]:
    """Return the one of ``names`` that was ``given``, and the options that follow it."""
    name, _, typed = given.partition(":") if isinstance(given, str) else (given, "", "")
    return checks.choice(role, name, names), parse_options(typed)

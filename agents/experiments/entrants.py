"""The ways to name a policy, each turned into an entrant that any worker can build afresh."""

import os
import pickle
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ofdma_gym import Scenario, checks

from ..catalog import NAMES, make_policy
from ..values import parse_options
from . import user_code

PAPER_POLICIES = ("fp-rus", "greedy", "cgg", "ncgg")


@dataclass(frozen=True)
class Entrant:
    """A policy's name in the results, and the way to make it.

    ``source`` is a shipped policy's name, a factory, or an object with ``predict``. The last two
    are kept pickled where possible, so that every job starts from the same fresh copy.
    """

    name: str
    source: Any = field(repr=False)
    options: dict[str, Any] = field(default_factory=dict)

    @property
    def shipped(self) -> bool:
        """Whether this is one of the project's policies."""
        return isinstance(self.source, str)

    @property
    def portable(self) -> bool:
        """Whether another process can build it."""
        return isinstance(self.source, str | bytes)

    def unpacked(self) -> Any:
        """Return the factory or the object."""
        return pickle.loads(self.source) if isinstance(self.source, bytes) else self.source

    def build(self, scenario: Scenario, seed: int) -> Any:
        """Return an object with ``predict``."""
        if self.shipped:
            return make_policy(self.source, scenario, **self.options)
        made = self.unpacked()
        if not _is_policy(made):
            made = user_code.call_factory(made, scenario, seed, self.options)
        if not _is_policy(made):
            raise TypeError(f"the factory returned {checks.show(made)}, which has no predict()")
        return made


def entrants(policies: Any) -> list[Entrant]:
    """Resolve one policy, a list of them, or a dict from names to policies."""
    if isinstance(policies, Mapping):
        found = [_entrant(policy, str(name)) for name, policy in policies.items()]
    else:
        listed = policies if isinstance(policies, list | tuple) else [policies]
        found = [_entrant(policy) for policy in listed]
    if not found:
        raise ValueError("policies is empty; name at least one, such as 'greedy'")
    names = [entrant.name for entrant in found]
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f"policy {name!r} is listed twice; drop one, or name them in a dict")
    return found


def _entrant(policy: Any, name: str | None = None) -> Entrant:
    options: dict[str, Any] = {}
    if isinstance(policy, str | os.PathLike):
        text = os.fspath(policy)
        name = name or text
        policy, options = _parse(text)
        if isinstance(policy, str):
            return Entrant(name, policy, options)
    if not (_is_policy(policy) or callable(policy)):
        raise ValueError(
            f"policy {checks.show(name or policy)} must be a name, a factory or have predict()"
        )
    if options and _is_policy(policy):
        raise ValueError(f"policy {name!r} is an object, which takes no options; name a factory")
    own = getattr(policy, "name", None) or getattr(policy, "__name__", type(policy).__name__)
    return Entrant(name or str(own), user_code.pack(policy) or policy, options)


def _parse(text: str) -> tuple[Any, dict[str, Any]]:
    head, _, rest = text.partition(":")
    if head.lower() in NAMES and (not rest or "=" in rest or not rest.isidentifier()):
        return head.lower(), parse_options(rest)
    attribute, _, typed = rest.partition(":")
    if not attribute.isidentifier():
        raise checks.unknown("policy", head, [*NAMES, "module:factory"])
    return user_code.import_factory(head, attribute), parse_options(typed)


def _is_policy(thing: Any) -> bool:
    return not isinstance(thing, type) and callable(getattr(thing, "predict", None))

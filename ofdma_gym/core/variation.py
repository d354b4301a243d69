"""Scenarios drawn at random: a base scenario, some of whose settings vary."""

import itertools
import math
from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np

from ..support import checks
from ..support.settings import Settings, recorded
from .scenario import BaseScenario
from .task import env_shape

_MOST_CORNERS = 512
#: What one setting varies over: a range ``(low, high)``, or a list of choices.
Values = tuple[Any, Any] | list[Any]


class Variation:
    """Draws scenarios that differ from a base in a few settings.

    Each setting is drawn on its own, uniformly. A setting that the drawn channel or traffic does
    not read, such as ``doppler_hz`` with ``"gauss-markov"``, is left out of that draw.

    Args:
        scenario: The base, which gives every setting that does not vary.
        settings: For each setting that varies, a tuple ``(low, high)`` or a list of choices. A
            range of a whole-number setting includes both ends. A range of a per-user setting, such
            as ``user_gains_db``, gives each user a value of its own.

    Attributes:
        scenario: The base.
        settings: The checked ranges and choices, by name.

    Raises:
        ValueError: If a value or a combination of values makes no scenario, or if no draw would
            read one of the settings.

    Examples:
        >>> from ofdma_gym import Scenario
        >>> variation = Variation(Scenario(), {"snr_db": (0, 20), "channel": ["epa", "eva"]})
        >>> 0 <= variation.draw(np.random.default_rng(0)).snr_db <= 20
        True
    """

    def __init__(self, scenario: BaseScenario, settings: Settings) -> None:
        if not isinstance(settings, Mapping):
            raise ValueError(
                "the settings to vary must be a dict, such as {'snr_db': (0, 20)}, not "
                + checks.show(settings)
            )
        scenario.check_names(settings)
        self.scenario = scenario
        # In the fields' order, so that a draw does not depend on the order they were given in.
        self.settings: dict[str, Values] = {
            name: self._checked(name, settings[name])
            for name in scenario.settings()
            if name in settings
        }
        self._refuse_unread()
        self._corners = [self._corner(values) for values in self._extremes()]

    @classmethod
    def from_dict(cls, scenario: BaseScenario, stored: Settings) -> "Variation":
        """Return the variation of ``scenario`` that ``to_dict`` gave as ``stored``."""
        settings: dict[str, Values] = {}
        for name, entry in stored.items():
            match entry:
                case {"range": list(ends)}:
                    settings[name] = tuple(ends)
                case {"choices": list(choices)}:
                    settings[name] = choices
                case _:
                    raise ValueError(f"{name} needs a range or choices, not {checks.show(entry)}")
        return cls(scenario, settings)

    def to_dict(self) -> dict[str, dict[str, list[object]]]:
        """Return each setting's ``range`` or ``choices``, as JSON values."""
        return {
            name: {"range" if isinstance(values, tuple) else "choices": recorded(values)}
            for name, values in self.settings.items()
        }

    def draw(self, rng: np.random.Generator) -> Any:
        """Return a scenario drawn with ``rng``."""
        drawn: dict[str, Any] = {}
        for name in sorted(self.settings, key=_per_user):  # the number of users comes first
            values = self.settings[name]
            users = drawn.get("n_users", self.scenario.n_users) if _per_user(name) else None
            if isinstance(values, list):
                drawn[name] = values[rng.integers(len(values))]
            elif isinstance(values[0], int):
                drawn[name] = checks.plain(rng.integers(values[0], values[1] + 1, users))
            else:
                drawn[name] = checks.plain(rng.uniform(*values, users))
        return self._with(drawn)

    def corners(self) -> list[Any]:
        """Return the scenarios at the ends of the ranges, with every choice among them."""
        return list(self._corners)

    def require_same_spaces(self, simulator_type: Any, fix: str) -> None:
        """Refuse to vary a setting that changes the env's spaces.

        Args:
            simulator_type: The task's simulator class, which gives a scenario's spaces.
            fix: What the user can do, to end the message.
        """
        usual = env_shape(simulator_type, self.scenario)
        if any(env_shape(simulator_type, corner) != usual for corner in self._corners):
            sizes = [name for name in self.settings if name in ("n_users", "n_subchannels")]
            names = " and ".join(sizes) or " or ".join(self.settings)
            raise ValueError(f"varying {names} changes the env's spaces; {fix}")

    def _checked(self, name: str, values: object) -> Values:
        check = self.scenario.settings()[name]["check"]
        values = list(values) if isinstance(values, range) else checks.plain(values)
        if isinstance(values, list) and values:
            return [check(name, value) for value in values]
        if not (isinstance(values, tuple) and len(values) == 2 and all(map(_is_number, values))):
            raise ValueError(
                f"{name} must vary over a tuple of two numbers, (low, high), or a list of choices, "
                f"not {checks.show(values)}"
            )
        low, high = check(name, values) if _per_user(name) else (check(name, v) for v in values)
        if low > high:
            raise ValueError(f"the range of {name} runs backwards; write {high} before {low}")
        return low, high

    def _refuse_unread(self) -> None:
        for switch in self.scenario.switches:
            kinds = self.settings.get(switch, [getattr(self.scenario, switch)])
            for name in self.settings:
                if all(name in self.scenario.unread({switch: kind}) for kind in kinds):
                    raise ValueError(
                        f"{switch} {' or '.join(repr(recorded(kind)) for kind in kinds)} would "
                        f"ignore {name}; leave it out, or choose a {switch} that reads it"
                    )

    def _extremes(self) -> Iterator[tuple[object, ...]]:
        """Yield all combinations of ends and choices or, of too many, a sample with each value."""
        axes = list(self.settings.values())
        if math.prod(map(len, axes)) <= _MOST_CORNERS:
            yield from itertools.product(*axes)
            return
        rng = np.random.default_rng(0)
        count = max(_MOST_CORNERS, *map(len, axes))
        columns = ([axis[i % len(axis)] for i in rng.permutation(count)] for axis in axes)
        yield from zip(*columns, strict=True)

    def _corner(self, values: tuple[Any, ...]) -> BaseScenario:
        drawn = dict(zip(self.settings, values, strict=True))
        for name in filter(_per_user, self.settings):
            if isinstance(self.settings[name], tuple):  # the two ends, in turns
                users = drawn.get("n_users") or self.scenario.n_users
                drawn[name] = np.resize(self.settings[name][::-1], users).tolist()
        try:
            return self._with(drawn)
        except ValueError as error:
            raise ValueError(f"cannot vary {', '.join(self.settings)} as given: {error}") from None

    def _with(self, drawn: Settings) -> BaseScenario:
        return self.scenario.replace(**(dict(drawn) | dict.fromkeys(self.scenario.unread(drawn))))


def _per_user(name: str) -> bool:
    return name.startswith("user_")


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)

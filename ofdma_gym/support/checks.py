"""Checks of users' settings. Each returns a plain Python value or raises a one-line ValueError."""

import difflib
import reprlib
from collections.abc import Collection, Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np

#: The most numbers that one simulator or belief may hold (2 GiB as float64).
MAX_VALUES = 2**28

_SHORT = reprlib.Repr()
_SHORT.maxstring = _SHORT.maxother = 80


def plain(value: Any) -> Any:
    """Turn NumPy scalars and arrays into Python numbers and lists."""
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def show(value: Any) -> str:
    """Quote a value for a message, briefly and on one line."""
    return " ".join(_SHORT.repr(plain(value)).split())


def integer(name: str, value: Any, low: int, high: int) -> int:
    """Check a whole number in ``[low, high]``."""
    value = plain(value)
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise ValueError(f"{name} must be a whole number from {low} to {high:,}, not {show(value)}")
    return int(value)


def number(name: str, value: Any, low: float, high: float, *, above: bool = False) -> float:
    """Check a number in ``[low, high]``, or in ``(low, high]`` with ``above``."""
    value = plain(value)
    if isinstance(value, Real) and not isinstance(value, bool):
        real: Any = value
        if (real > low if above else real >= low) and real <= high:
            return float(real)
    span = f"above {low:g} and at most {high:g}" if above else f"from {low:g} to {high:g}"
    raise ValueError(f"{name} must be a number {span}, not {show(value)}")


def numbers(
    name: str, values: Any, low: float, high: float, *, above: bool = False
) -> tuple[float, ...]:
    """Check a sequence of numbers, each as :func:`number` does."""
    values = plain(values)
    if not isinstance(values, list | tuple | range):
        raise ValueError(f"{name} must be a list of numbers, not {show(values)}")
    return tuple(number(f"{name}[{i}]", v, low, high, above=above) for i, v in enumerate(values))


def boolean(name: str, value: Any) -> bool:
    """Check a truth value."""
    value = plain(value)
    if not isinstance(value, bool):
        raise ValueError(f"{name} must be true or false, not {show(value)}")
    return value


def seed(value: Any) -> int:
    """Check a seed."""
    return integer("seed", value, 0, 2**64 - 1)


def choice(name: str, value: Any, options: Collection[str]) -> str:
    """Check one of ``options``, in any letter case."""
    if isinstance(value, str) and value.strip().lower() in options:
        return value.strip().lower()
    raise unknown(name, value, options)


def known(kind: str, names: Iterable[Any], options: Collection[str]) -> None:
    """Check that every name is among ``options``."""
    for name in names:
        if name not in options:
            raise unknown(kind, name, options)


def unknown(kind: str, value: Any, options: Collection[str]) -> ValueError:
    """Build the error for a name that is not among ``options``, with the likeliest fix."""
    close = difflib.get_close_matches(str(value)[:100].lower(), list(options), n=1)
    if close:
        return ValueError(f"unknown {kind} {show(value)}; did you mean {close[0]!r}?")
    fix = f"choose from {', '.join(options)}" if options else "there are none to choose from"
    return ValueError(f"unknown {kind} {show(value)}; {fix}")


def size(what: str, count: int, fix: str) -> None:
    """Refuse to hold more than :data:`MAX_VALUES` numbers."""
    if count > MAX_VALUES:
        raise ValueError(f"{what} would hold {count:,} numbers; the limit is {MAX_VALUES:,}: {fix}")


def format_version(source: object, found: Any, supported: int) -> None:
    """Check the ``format`` entry of a stored file."""
    if isinstance(found, bool) or found != supported:
        raise ValueError(
            f"{source} has format {show(found)}, and this release reads format {supported}; "
            "upgrade ofdma-gym if a newer release wrote it"
        )

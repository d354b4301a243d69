"""Checks of users' settings. Each returns a plain Python value or raises a one-line ValueError."""

import difflib
import reprlib
from collections.abc import Collection, Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np

#: The most numbers that one simulator or belief may hold (2 GiB as float64).
MAX_VALUES = 2**28
_SURELY_FITS = 2**25  # bytes; filling them takes far longer than asking the system for its room
_HEADROOM = 1.25  # for the temporary arrays that an estimate leaves out

_SHORT = reprlib.Repr()
_SHORT.maxstring = _SHORT.maxother = 80


def plain(value: object) -> Any:
    """Return ``value`` as a Python number or list if it is NumPy's, and otherwise as it is."""
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def show(value: object) -> str:
    """Return ``value`` quoted for a message, briefly and on one line."""
    return " ".join(_SHORT.repr(plain(value)).split())


def integer(name: str, value: object, low: int, high: int) -> int:
    """Return ``value``, the setting ``name``, as an int if it is whole and in ``[low, high]``."""
    value = plain(value)
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise ValueError(f"{name} must be a whole number from {low} to {high:,}, not {show(value)}")
    return int(value)


def number(name: str, value: object, low: float, high: float, *, above: bool = False) -> float:
    """Check that a setting is a real number within bounds.

    Args:
        name: The setting's name, for the error message.
        value: What the user gave.
        low: The lower bound.
        high: The upper bound, which is allowed.
        above: Whether ``low`` itself is refused.

    Returns:
        The value as a float.
    """
    value = plain(value)
    if isinstance(value, Real) and not isinstance(value, bool):
        real: Any = value
        if (real > low if above else real >= low) and real <= high:
            return float(real)
    span = f"above {low:g} and at most {high:g}" if above else f"from {low:g} to {high:g}"
    raise ValueError(f"{name} must be a number {span}, not {show(value)}")


def numbers(
    name: str, values: object, low: float, high: float, *, above: bool = False
) -> tuple[float, ...]:
    """Check that a setting is a sequence of real numbers within bounds.

    Args:
        name: The setting's name, for the error message.
        values: What the user gave: a list, a tuple, a range or an array.
        low: The lower bound of each.
        high: The upper bound of each, which is allowed.
        above: Whether ``low`` itself is refused.

    Returns:
        The values as a tuple of floats.
    """
    values = plain(values)
    if not isinstance(values, list | tuple | range):
        raise ValueError(f"{name} must be a list of numbers, not {show(values)}")
    return tuple(number(f"{name}[{i}]", v, low, high, above=above) for i, v in enumerate(values))


def boolean(name: str, value: object) -> bool:
    """Return ``value``, the setting ``name``, if it is True or False. 0 and 1 are refused."""
    value = plain(value)
    if not isinstance(value, bool):
        raise ValueError(f"{name} must be true or false, not {show(value)}")
    return value


def seed(value: object) -> int:
    """Return ``value`` as an int if it is a seed: a whole number from 0 to 2**64 − 1."""
    return integer("seed", value, 0, 2**64 - 1)


def choice(name: str, value: object, options: Collection[str]) -> str:
    """Check that a setting is one of a few words, in any letter case.

    Args:
        name: The setting's name, for the error message.
        value: What the user gave.
        options: The words to accept, in lower case.

    Returns:
        The option that was chosen.
    """
    if isinstance(value, str) and value.strip().lower() in options:
        return value.strip().lower()
    raise unknown(name, value, options)


def known(kind: str, names: Iterable[object], options: Collection[str]) -> None:
    """Check that all ``names`` are among ``options``. An error calls a stray one a ``kind``."""
    for name in names:
        if name not in options:
            raise unknown(kind, name, options)


def unknown(kind: str, value: object, options: Collection[str]) -> ValueError:
    """Build the error for a name that is not known, with the likeliest fix.

    Args:
        kind: What the name should stand for, such as "scenario".
        value: The name that the user gave.
        options: The names that are known.

    Returns:
        An error for the caller to raise. It suggests a close option, or else lists them all.
    """
    close = difflib.get_close_matches(str(value)[:100].lower(), list(options), n=1)
    if close:
        return ValueError(f"unknown {kind} {show(value)}; did you mean {close[0]!r}?")
    fix = f"choose from {', '.join(options)}" if options else "there are none to choose from"
    return ValueError(f"unknown {kind} {show(value)}; {fix}")


def size(what: str, count: int, fix: str) -> None:
    """Refuse to hold more than ``MAX_VALUES`` numbers, or more than fit in the memory left.

    Args:
        what: The thing that would hold them, to begin the error message.
        count: How many numbers it would hold, at eight bytes each.
        fix: What the user can do, to end the message.
    """
    if count > MAX_VALUES:
        raise ValueError(f"{what} would hold {count:,} numbers; the limit is {MAX_VALUES:,}: {fix}")
    memory(what, 8 * count, fix)


def memory(what: str, n_bytes: int, fix: str) -> None:
    """Refuse to take more memory than is left, under a container's limit and ``ulimit`` too.

    Args:
        what: The thing that would take it, to begin the error message.
        n_bytes: How many bytes it would add to this process.
        fix: What the user can do, to end the message.
    """
    if n_bytes <= _SURELY_FITS:
        return
    from .memory import available_bytes

    needed, left = _HEADROOM * n_bytes, available_bytes()
    if needed > left:
        raise ValueError(
            f"{what} would need about {needed / 1e9:,.2f} GB of memory, and {left / 1e9:,.2f} GB "
            f"is available: {fix}"
        )


def format_version(source: object, found: object, supported: int) -> None:
    """Refuse a stored file whose format this release cannot read.

    Args:
        source: The file, for the error message.
        found: The file's ``format`` entry.
        supported: The format that this release reads.
    """
    if isinstance(found, bool) or found != supported:
        raise ValueError(
            f"{source} has format {show(found)}, and this release reads format {supported}; "
            "upgrade ofdma-gym if a newer release wrote it"
        )

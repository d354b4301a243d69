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


class TooLargeError(ValueError):
    """Something would not fit in memory, though a smaller batch of it might."""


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
    """Check that the setting ``name`` is a real number from ``low`` to ``high``, and return it.

    Both bounds are allowed, unless ``above`` refuses ``low`` itself.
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
    """Check each value of a list, a tuple, a range or an array, as ``number`` does."""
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
    """Return the one of the lower-case ``options`` that a setting names, in any letter case."""
    if isinstance(value, str) and value.strip().lower() in options:
        return value.strip().lower()
    raise unknown(name, value, options)


def known(kind: str, names: Iterable[object], options: Collection[str]) -> None:
    """Check that all ``names`` are among ``options``. An error calls a stray one a ``kind``."""
    for name in names:
        if name not in options:
            raise unknown(kind, name, options)


def unknown(kind: str, value: object, options: Collection[str]) -> ValueError:
    """Build the error for an unknown name of some ``kind``, such as "scenario".

    It suggests a close one of the known ``options``, or else lists them all.
    """
    close = difflib.get_close_matches(str(value)[:100].lower(), list(options), n=1)
    if close:
        return ValueError(f"unknown {kind} {show(value)}; did you mean {close[0]!r}?")
    fix = f"choose from {', '.join(options)}" if options else "there are none to choose from"
    return ValueError(f"unknown {kind} {show(value)}; {fix}")


def size(what: str, count: int, fix: str) -> None:
    """Refuse to hold more than ``MAX_VALUES`` numbers, or more than fit in the memory left.

    ``count`` numbers take eight bytes each. The error begins with ``what`` and ends with ``fix``.
    """
    if count > MAX_VALUES:
        raise TooLargeError(
            f"{what} would hold {count:,} numbers; the limit is {MAX_VALUES:,}: {fix}"
        )
    memory(what, 8 * count, fix)


def memory(what: str, n_bytes: int, fix: str) -> None:
    """Refuse to take more memory than is left, under a container's limit and ``ulimit`` too.

    ``n_bytes`` would be added to this process. The error begins with ``what`` and ends with
    ``fix``.
    """
    if n_bytes <= _SURELY_FITS:
        return
    from .memory import available_bytes

    needed = _HEADROOM * n_bytes
    left = available_bytes()
    if needed > left:
        raise TooLargeError(
            f"{what} would need about {needed / 1e9:,.2f} GB of memory, and {left / 1e9:,.2f} GB "
            f"is available: {fix}"
        )


def format_version(source: object, found: object, supported: int) -> None:
    """Refuse the stored file ``source`` if this release cannot read the format ``found`` in it."""
    if isinstance(found, bool) or found != supported:
        raise ValueError(
            f"{source} has format {show(found)}, and this release reads format {supported}; "
            "upgrade ofdma-gym if a newer release wrote it"
        )

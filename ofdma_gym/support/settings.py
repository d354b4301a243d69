"""Declaring a setting once, so that it is a field, a keyword, a flag and a key of a file."""

import math
import os
from collections.abc import Callable, Mapping
from dataclasses import field, fields
from functools import cache, partial
from typing import Any

from . import checks

#: How a user's own Python object is recorded in results: this prefix, then its name.
CUSTOM = "custom:"
#: Values by the names of their settings, as a user gave them: they are not checked yet.
Settings = Mapping[str, object]


def setting(
    default: object,
    check: Callable[..., object],
    about: str,
    *,
    kw_only: bool = False,
    **limits: object,
) -> Any:
    """Declare a field of a dataclass. It holds None until ``__post_init__`` fills it in.

    Args:
        default: The value that the field takes when it is left out.
        check: Called as ``check(name, value, **limits)``. It returns the value to keep, or raises.
        about: The help text of the field's flag.
        kw_only: Whether the field can be given by keyword only.
        **limits: Keywords for ``check``.
    """
    metadata = {"default": default, "check": partial(check, **limits), "help": about}
    return field(default=None, metadata=metadata, kw_only=kw_only)


@cache
def settings_of(kind: type) -> dict[str, Any]:
    """Return the ``default``, ``check`` and ``help`` of each field of the dataclass ``kind``."""
    in_order = sorted(fields(kind), key=lambda declared: bool(declared.kw_only))
    return {declared.name: declared.metadata for declared in in_order}


def recorded(value: object) -> Any:
    """Return a setting's ``value`` as JSON would hold it.

    An object of the user's own becomes its ``recorded_name``, or else the name of its class.
    """
    value = checks.plain(value)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, dict):
        return {name: recorded(item) for name, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [recorded(item) for item in value]
    if isinstance(value, float) and value == math.inf:  # JSON has no such number
        return "inf"
    if value is None or isinstance(value, str | int | float):
        return value
    return CUSTOM + getattr(value, "recorded_name", type(value).__name__)


def for_spec(keywords: Settings) -> dict[str, Any]:
    """Return ``keywords`` as an env's spec can write them, but for objects of the user's own."""
    plain = {name: recorded(value) for name, value in keywords.items()}
    return {name: keywords[name] if CUSTOM in repr(v) else v for name, v in plain.items()}

"""Values as people type them on a command line."""

import contextlib
import json
import os
import re
from typing import NamedTuple

from ofdma_gym.support.checks import show

_DRIVE = re.compile(r"([\\/]{2}[?.][\\/])?[A-Za-z]:(?=[\\/])")


def parse_value(text: str) -> object:
    """Return the number, true, false, none or JSON list that ``text`` spells, else the text."""
    text = text.strip()
    for number in (int, float):
        with contextlib.suppress(ValueError):
            return number(text)
    if text.startswith("["):
        try:
            return json.loads(text)
        except (ValueError, RecursionError):
            raise ValueError(f"{show(text)} is not a valid list; write one like [1, 2]") from None
    return {"true": True, "false": False, "none": None}.get(text.lower(), text)


def parse_list(text: str) -> list[object]:
    """Return the values in ``text``, which separates them by commas or is one JSON list."""
    if text.strip().startswith("[") and isinstance(values := parse_value(text), list):
        return values
    return [parse_value(item) for item in text.split(",")]


def parse_options(text: str) -> dict[str, object]:
    """Read ``name=value,name=value``, which may be empty. A name's hyphens become underscores."""
    options: dict[str, object] = {}
    for item in re.split(r",(?=\s*[\w-]+=)", text) if text else ():
        name, equals, value = item.partition("=")
        name = name.strip().replace("-", "_")
        if not equals or name in options:
            raise ValueError(f"cannot read the option {show(item)}; write name=value, once each")
        options[name] = parse_value(value)
    return options


class TypedPolicy(NamedTuple):
    """The parts of ``source[:factory][:options]``. A part that is absent is empty.

    Attributes:
        source: A shipped policy's name, an agent's folder, a module or a Python file.
        factory: The name of a factory in that module or file.
        options: The options as they were typed, for ``parse_options``.
    """

    source: str
    factory: str
    options: str

    @property
    def rest(self) -> str:
        """All that follows the source: the options of one that has no factories."""
        return ":".join(filter(None, (self.factory, self.options)))


def split_policy(text: str) -> TypedPolicy:
    """Split ``source[:factory][:options]``, as it was typed, into its three parts.

    A colon stays whole after a drive letter, inside a path that exists, and in an option's value.

    Examples:
        >>> split_policy("C:/x/mine.py:Mine:table=D:/t.csv")
        TypedPolicy(source='C:/x/mine.py', factory='Mine', options='table=D:/t.csv')
    """
    start = drive.end() if (drive := _DRIVE.match(text)) else 0
    heads = [text[:i] for i in range(start, len(text)) if text[i] == ":"] + [text]
    source = next(filter(os.path.exists, reversed(heads)), heads[0])
    rest = text[len(source) + 1 :]
    factory, _, options = rest.partition(":")
    if factory.isidentifier():
        return TypedPolicy(source, factory, options)
    return TypedPolicy(source, "", rest)

"""Values as people type them on a command line."""

import contextlib
import json
import re
from typing import Any

from ofdma_gym.support.checks import show


def parse_value(text: str) -> Any:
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


def parse_list(text: str) -> list[Any]:
    """Return the values in ``text``, which separates them by commas or is one JSON list."""
    if text.strip().startswith("["):
        return list(parse_value(text))
    return [parse_value(item) for item in text.split(",")]


def parse_options(text: str) -> dict[str, Any]:
    """Read options that were typed in one word.

    Args:
        text: ``name=value,name=value``, with each name at most once. It may be empty.

    Returns:
        The parsed values by name. Hyphens in a name become underscores.
    """
    options: dict[str, Any] = {}
    for item in re.split(r",(?=\s*[\w-]+=)", text) if text else ():
        name, equals, value = item.partition("=")
        name = name.strip().replace("-", "_")
        if not equals or name in options:
            raise ValueError(f"cannot read the option {show(item)}; write name=value, once each")
        options[name] = parse_value(value)
    return options

"""Scenario files: TOML or JSON whose keys are the fields of a scenario."""

import difflib
import json
import re
import sys
from pathlib import Path
from typing import Any

from .files.reading import PathLike, read_text
from .support import checks
from .tasks import ALL_SETTINGS, task_of

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

FORMAT = 1

# A lone value such as `alpha = 0,01` or `"alpha": 0,01`. Commas inside a list stay separators,
# and 180,000 stays an error, since it could mean either of two numbers.
_DECIMAL_COMMA = re.compile(r"([=:]\s*[+-]?(?![1-9]\d{0,2},\d{3}\b)\d+),(\d+(?![\d.]|,\d))")
_SEMICOLON_LIST = re.compile(r"\[[-+\d\s,.eE;]*\]")
_TOML_WORDS = re.compile(r"(?i)(=\s*)(true|false)\b")


def read_settings(path: PathLike) -> dict[str, Any]:
    """Read a scenario file. Paths inside it are relative to its folder."""
    text = _without_title(read_text(path, max_bytes=2**20))
    try:
        settings = _parse(text)
        checks.format_version("it", settings.pop("format", FORMAT), FORMAT)
        kind = task_of(settings).scenario_type
        kind.check_names(settings.keys() - {"task"})
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path}: {error}") from None
    if not settings:
        raise ValueError(f"{path} holds no setting; write lines such as n_users = 4")
    for name in ("mcs", "trace"):
        value = settings.get(name)
        if isinstance(value, str) and value.strip().lower() not in ("", *kind.table_names):
            settings[name] = str(Path(path).parent / value)
    return settings


def _key(name: str) -> str:
    return re.sub(r"[\s-]+", "_", name.strip().lower())


def _without_title(text: str) -> str:
    """Blank the leading lines of prose. One that looks like a mistyped setting is not prose."""
    lines = text.split("\n")
    for i, line in enumerate(lines):
        first_word = re.split(r"[\s:;,]", line.strip(" \t\"'"))[0]
        mistyped = difflib.get_close_matches(
            _key(first_word[:50]), [*ALL_SETTINGS, "task"], cutoff=0.8
        )
        if not first_word.startswith("#") and (mistyped or re.search(r"[={\[]", line)):
            break
        lines[i] = ""
    return "\n".join(lines)


def _parse(text: str) -> dict[str, Any]:
    text = _SEMICOLON_LIST.sub(_with_commas, text)
    text = _DECIMAL_COMMA.sub(r"\1.\2", text)
    try:
        if text.lstrip().startswith("{"):
            return json.loads(text, object_pairs_hook=_by_key)
        text = _TOML_WORDS.sub(lambda match: match[0].lower(), text)
        return _by_key(list(tomllib.loads(text).items()))
    except (json.JSONDecodeError, tomllib.TOMLDecodeError) as error:
        raise ValueError(f"not valid TOML or JSON: {error}") from None


def _with_commas(numbers: re.Match[str]) -> str:
    """Turn a list such as [1,5; 2] into [1.5, 2]."""
    return numbers[0].replace(",", ".").replace(";", ",") if ";" in numbers[0] else numbers[0]


def _by_key(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    for name, value in pairs:
        if _key(name) in settings:
            raise ValueError(f"{checks.show(name)} is set twice; keep one")
        quoted_number = isinstance(value, str) and re.fullmatch(
            r"-?\d+(\.\d+)?([eE][+-]?\d+)?", value
        )
        settings[_key(name)] = float(value) if quoted_number else value
    return settings

"""Scenario files: TOML or JSON whose keys are the fields of a scenario."""

import difflib
import json
import re
import sys
from pathlib import Path
from typing import Any

from .channels.interface import FIELDS
from .files.reading import PathLike, plain_signs, read_verbatim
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
# Quoted text and comments, which no repair may touch. An open quote runs to the end of its line.
_VERBATIM = re.compile(
    r'''("""(?s:.*?)(?:"""|\Z)|\'\'\'(?s:.*?)(?:\'\'\'|\Z)|"(?:[^"\\\n]|\\.)*"?|'[^'\n]*'?|#.*)'''
)
_DEEP_KEY = re.compile(r"(?:\.[^.,;\n]*){32}")  # TOML's parser takes quadratic time over one
_NAME_AND_VALUE = re.compile(
    rf"\W*\w+(?:[ -]\w+){{0,2}} ?[:;,\t]\W*(?:\d[\d.,]*(?:e-?\d+)? ?[a-z%]{{0,3}}"
    rf"|true|false|{'|'.join(FIELDS)})\W*",
    re.IGNORECASE,
)
_TITLE_LINES = 100
_NAMES = ("trace", "trace_variable", "mcs", "snr_log", "traffic_log")  # text, even if all digits


def read_settings(path: PathLike) -> dict[str, object]:
    """Read a scenario file. Paths inside it are relative to its folder."""
    text = read_verbatim(path, max_bytes=2**20)
    try:
        settings = _parse(text)
        checks.format_version("it", settings.pop("format", FORMAT), FORMAT)
        kind = task_of(settings).scenario_type
        kind.check_names(settings.keys() - {"task"})
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path}: {error}") from None
    if not settings:
        raise ValueError(f"{path} holds no setting; write lines such as n_users = 4")
    for name in settings.keys() & {"mcs", "path_gains", *kind.recordings}:
        built_in = kind.table_names if name == "mcs" else ()
        settings[name] = _beside(Path(path).parent, settings[name], built_in)
    return settings


def _beside(folder: Path, value: object, built_in: tuple[str, ...]) -> object:
    """Return a path, or a list of paths, as seen from ``folder``, and any other value as it is."""
    if isinstance(value, list):
        return [
            _beside(folder, item, built_in) if isinstance(item, str) else item for item in value
        ]
    is_path = isinstance(value, str) and value.strip().lower() not in ("", *built_in)
    return str(folder / str(value)) if is_path else value


def _key(name: str) -> str:
    return re.sub(r"[\s-]+", "_", name.strip().lower())


def _parse(text: str) -> dict[str, object]:
    """Parse the text as it is. Only if that fails, mend what lies outside its quotes."""
    try:
        return _strictly(text)
    except (json.JSONDecodeError, tomllib.TOMLDecodeError):
        parts = _VERBATIM.split(_without_title(text))
        parts[::2] = map(_mended, parts[::2])
    try:
        return _strictly("".join(parts))
    except (json.JSONDecodeError, tomllib.TOMLDecodeError) as error:
        hint = "; write a path with / in place of \\" * bool(re.search(r'"[^"\n]*\\', text))
        raise ValueError(f"not valid TOML or JSON: {error}{hint}") from None


def _strictly(text: str) -> dict[str, object]:
    if text.lstrip().startswith("{"):
        return json.loads(text, object_pairs_hook=_by_key)
    if _DEEP_KEY.search(re.sub(r"\.{2,}", "", _VERBATIM.sub("q", text))):
        raise ValueError("a line has too many dots to be a setting; write name = value")
    return _by_key(list(tomllib.loads(text).items()))


def _mended(unquoted: str) -> str:
    text = _SEMICOLON_LIST.sub(_with_commas, plain_signs(unquoted))
    return _TOML_WORDS.sub(lambda match: match[0].lower(), _DECIMAL_COMMA.sub(r"\1.\2", text))


def _without_title(text: str) -> str:
    """Blank the leading lines of prose. One that looks like a mistyped setting is not prose."""
    lines = text.split("\n")
    for i, line in enumerate(lines[:_TITLE_LINES]):
        line = plain_signs(line).strip()
        if not line.startswith("#"):
            if re.search(r"[={\[]", line):
                break
            if _looks_like_a_setting(line[:200]):
                raise ValueError(
                    f"line {i + 1}, {checks.show(line)}, looks like a setting; write it as "
                    "name = value, or start it with # if it is a comment"
                )
        lines[i] = ""
    return "\n".join(lines)


def _looks_like_a_setting(line: str) -> bool:
    first_word, *rest = re.split(r"[\s:;,]+", line.strip("\"'"))
    names = [*ALL_SETTINGS, "task"]
    part_of_a_name = any(_key(first_word) in name.split("_") for name in names)
    return bool(
        difflib.get_close_matches(_key(first_word[:50]), names, cutoff=0.8)
        or _NAME_AND_VALUE.fullmatch(line)
        or (part_of_a_name and 0 < len(rest) < 3 and re.match(r"[-+]?\d", rest[0]))
    )


def _with_commas(numbers: re.Match[str]) -> str:
    """Turn a list such as [1,5; 2] into [1.5, 2]."""
    return numbers[0].replace(",", ".").replace(";", ",") if ";" in numbers[0] else numbers[0]


def _by_key(pairs: list[tuple[str, Any]]) -> dict[str, object]:
    settings: dict[str, object] = {}
    for name, value in pairs:
        if _key(name) in settings:
            raise ValueError(f"{checks.show(name)} is set twice; keep one")
        quoted_number = isinstance(value, str) and re.fullmatch(
            r"-?\d+(\.\d+)?([eE][+-]?\d+)?", value
        )
        settings[_key(name)] = float(value) if quoted_number and _key(name) not in _NAMES else value
    return settings

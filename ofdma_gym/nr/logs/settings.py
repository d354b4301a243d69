"""The settings of a log: its files, the roles of its columns, and the rows to keep."""

import os
import re
from collections.abc import Mapping
from typing import NamedTuple

from ...core.scenario import MAX_USERS
from ...files.traces import check_trace
from ...support import checks

SNR_LOG = "snr_log"
TRAFFIC_LOG = "traffic_log"
#: The endings of the roles ``time`` and ``gap``, and how many of each unit make a second.
PER_SECOND = {"": 1.0, "_s": 1.0, "_ms": 1e3, "_us": 1e6, "_ns": 1e9, "_days": 1 / 86_400}
#: For each log, the roles that can say when a row is, whose it is, and what it holds.
ROLES = {
    SNR_LOG: {
        "time": tuple(f"time{unit}" for unit in PER_SECOND),
        "user": ("user",),
        "value": ("snr_db", "snr", "cqi"),
    },
    TRAFFIC_LOG: {
        "time": tuple(f"{role}{unit}" for role in ("time", "gap") for unit in PER_SECOND),
        "user": ("user",),
        "value": ("bytes", "bits"),
    },
}


class Reading(NamedTuple):
    """How to read a log: the name of its ``field``, and the settings that begin with that name."""

    field: str
    columns: str | None = None
    rows: str | None = None
    step_s: float | None = None


def pairs(text: str | None) -> dict[str, str]:
    """Split a checked setting such as ``"time=Time,user=RNTI"``."""
    parts = (part.partition("=") for part in re.split(r"[,;](?=[^,;=]*=)", text or ""))
    return {name.strip(): value.strip() for name, _, value in parts if name.strip()}


def spelled(settings: Mapping[str, object]) -> str:
    """Return ``settings`` as the text that ``pairs`` splits."""
    return ",".join(f"{name}={value}" for name, value in settings.items())


def check_files(name: str, value: object) -> str | tuple[str, ...]:
    """Check a file, or a list of files that may be text with commas. Paths are made absolute."""
    value = checks.plain(value)
    if isinstance(value, str) and "," in value and not os.path.exists(value):
        value = [path.strip() for path in value.split(",")]
    if not isinstance(value, list | tuple):
        return check_trace(name, value)
    checks.integer(f"the number of files in {name}", len(value), 1, MAX_USERS)
    return tuple(check_trace(name, path) for path in value)


def check_rows(name: str, value: object) -> str:
    """Check which rows to keep, as a dict or as text such as ``"direction=DL,rnti=1|2"``."""
    return spelled(_checked_pairs(name, value, "direction=DL,rnti=1|2"))


def check_columns(name: str, value: object) -> str:
    """Check roles and their columns, as a dict or as text such as ``"time=Time,snr_db=5"``."""
    families = ROLES[name.removesuffix("_columns")]
    roles = [role for family in families.values() for role in family]
    given = _checked_pairs(name, value, f"time=Time,{families['value'][0]}=2")
    given = {checks.choice(f"role in {name}", role, roles): x for role, x in given.items()}
    for family in families.values():
        if len(both := [role for role in family if role in given]) > 1:
            raise ValueError(f"{name} has both {both[0]} and {both[1]}; keep one")
    return spelled({role: given[role] for role in roles if role in given})


def _checked_pairs(name: str, value: object, example: str) -> dict[str, str]:
    text = spelled(value) if isinstance(value, Mapping) else value
    if isinstance(text, str) and len(text) < 2000:
        found = pairs(text)
        if 0 < len(set(map(str.lower, found))) == text.count("=") and "=" in text.split(",")[0]:
            return found
    raise ValueError(
        f"{name} must be names with one value each, such as {example!r}, not {checks.show(value)}"
    )

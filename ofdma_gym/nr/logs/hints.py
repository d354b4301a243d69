"""Which roles a log's columns could have, for the error that asks for them.

People paste what an error suggests. So it prints a whole setting only if names and values leave no
doubt, and otherwise lists the candidates with their units. Nothing is read on the strength of this.
"""

import re

import numpy as np

from ...files.cells import is_number, split
from ...files.names import names_the_uplink, unit_in, words_of
from ...files.tables import Header, column_name, first_lines, holding
from .dates import is_date
from .settings import ROLES, SNR_LOG, Reading, pairs, spelled

#: The names of a column of users. An RNTI names one only in one cell, and only for a while.
USER_NAME = re.compile(r"imsi|(ue|user)s?(_?(id|idx|index))?")
RNTI_NAME = re.compile(r"(c_?)?rnti")

# What makes a column a candidate. A name that fits two of these, as time_length does, fits neither.
_QUANTITIES = {
    "time": r"time|date|^t(_|$)|gap|next|interval|iat",
    "snr": r"si?nr",
    "cqi": r"cqi",
    "bytes": r"byte|size|len|bits?$",
}
_GAP = re.compile(r"gap|next|interval|inter_?arrival|iat|delta")
# A name with any other word, as in target_sinr, could mean something else.
_PLAIN = re.compile(
    r"(time|stamp|date|gap|tonext|si?nr|cqi|size|len|length|packet|pkt|frame|burstsize|tb"
    r"|transportblock|dl|downlink|wb|wideband|in|db|lin|linear|byte|bit|milli|micro|nano|second"
    r"|[mun]?sec|[mun]s|s|t)+"
)
_UNITS = {
    "ms": "ms|msecs?|millis(ec(ond)?s?)?",
    "us": "[uµμ]s|usecs?|micros(ec(ond)?s?)?",
    "ns": "ns|nsecs?|nanos(ec(ond)?s?)?",
    "s": "s|secs?|seconds?",
    "days": "days",
    "bits": "bits?",
    "bytes": "bytes?",
    "other": "min(ute)?s?|hours?|[km]i?b|[km]bits?|[km]bytes?",
}
_MEANINGS = {"time": " (seconds)", "gap": " (seconds)", "snr": " (linear)", "snr_db": " (dB)"}


def named_role(role: str, title: str) -> str | None:
    """Return ``role`` in the unit that its column's ``title`` states, or None if that has none."""
    if role in ROLES[SNR_LOG]["value"]:
        return {"db": "snr_db", "linear": "snr"}.get(unit_in(title, is_name=True) or "")
    stem = role.partition("_")[0]
    ending = words_of(title).rpartition("_")[2]
    for unit, spellings in _UNITS.items():
        if re.fullmatch(spellings, ending):
            return f"{stem}_{unit}".removesuffix("_s") if stem in ("time", "gap") else unit
    return None


def lacking(path: str, text: str, header: Header, reading: Reading, lack: str) -> ValueError:
    """Return the error for a log's ``lack`` of a role, with the roles its columns could have."""
    field = reading.field
    rows = [split(line, header.separator) for line in first_lines(text)[header.line :]]
    rows = [row for row in rows if len(row) == len(header.titles)]
    found = [
        (role, title[:80])
        for place, title in enumerate(header.titles)
        for role in _possible_roles(title, [row[place] for row in rows], field)
    ]
    users = [title for title in header.titles if USER_NAME.fullmatch(column_name(title))]
    rntis = [title for title in header.titles if RNTI_NAME.fullmatch(column_name(title))]
    found += [("user", title) for title in users or rntis]
    given = [
        pair for pair in pairs(reading.columns).items() if column_name(pair[1]) in header.names
    ]

    settled: dict[str, str] = {}
    choices = []
    is_sure = True
    for family, roles in ROLES[field].items():
        options = [pair for pair in found if pair[0] in roles]
        sure = [pair for pair in given if pair[0] in roles] or _beyond_doubt(options)
        if (family == "time" and reading.step_s) or (family == "user" and not sure + options):
            continue
        is_sure &= bool(sure)
        settled.update(sure)
        options = (
            sure or options[:8] or [(role, "COLUMN") for role in roles[:3] if role != "time_s"]
        )
        listed = (f"{role}={title}{_MEANINGS.get(role, '')}" for role, title in options)
        choices.append(" or ".join(listed))
        if family == "time" and not sure:
            choices[-1] += f", unless {field}_step_s gives the seconds between rows"
    start = f"{holding(path, header.titles)}, with {lack}; give the roles by name or by number"
    if is_sure:
        return ValueError(f"{start}, as in {field}_columns={spelled(settled)!r}")
    return ValueError(
        f"{start} in {field}_columns, with commas between them. Check what the columns hold, and "
        f"choose from each of these: {'; '.join(choices)}"
    )


def _beyond_doubt(options: list[tuple[str, str]]) -> list[tuple[str, str]]:
    """Return the one role and title among ``options`` that is evidently meant, or nothing."""
    plain = [
        (role, title)
        for role, title in options
        if role == "user" or _PLAIN.fullmatch(re.sub(r".*:|[\W_]", "", title.lower()))
    ]
    finest = [pair for pair in plain if pair[0] != "cqi"] or plain  # an SNR says more than a CQI
    return finest if len(finest) == 1 else []


def _possible_roles(title: str, cells: list[str], field: str) -> list[str]:
    """Return the roles that fit both a column's ``title`` and its first ``cells``."""
    name = words_of(title)
    fitting = [quantity for quantity, words in _QUANTITIES.items() if re.search(words, name)]
    if len(fitting) != 1 or names_the_uplink(title):
        return []
    role = "gap" if _GAP.search(name) and fitting == ["time"] else fitting[0]
    if stated := named_role(role, title):
        return [stated]
    values = np.unique([_real(cell) for cell in cells if is_number(cell)])
    if role == "cqi":
        return ["cqi"]
    if role == "snr":  # some tools write -1 or -999 for no reading
        is_db = (values < 0) & (values > -99) & (values != -1)
        return ["snr_db"] if is_db.any() else ["snr_db", "snr"]
    if role == "bytes":
        if (values % 8).any():
            return ["bytes"]
        # The standard counts a transport block in bits, and they come in whole bytes.
        return ["bits"] if "transport_block" in name and len(values) else ["bytes", "bits"]
    # In a smaller unit than seconds, no radio would report so often.
    frequent = field == SNR_LOG and (np.diff(values) < 0.01).any()
    if frequent or any(map(is_date, cells)):
        return [role]
    return [role, f"{role}_ms", f"{role}_us", f"{role}_ns"]


def _real(cell: str) -> float:
    return float("nan" if re.search("[ij]", cell, re.I) else cell.replace(",", "."))

"""Times as logs write them: as dates, as times of day, or rounded to six digits."""

import contextlib
import datetime
import re
from collections.abc import Sequence

import numpy as np

from ...support.checks import show

_DAY_S = 86_400
_STAMP = re.compile(
    r"(?:(?P<date>\d{4}[-./]\d\d?[-./]\d\d?|\d\d?[-./]\d\d?[-./]\d{4})[T_ ,]{1,2}|(?=\d+:\d+:))"
    r"(?P<h>[01]?\d|2[0-3])[-:.](?P<m>[0-5]\d)(?:[-:.](?P<s>(?:[0-5]\d|60)(?:[.,]\d{1,12})?))?"
    r" ?(?P<half>[ap]m)? ?(?:z|utc|gmt)?(?:(?P<zone>[+-]\d\d):?(?P<zone_m>\d\d)?)?",
    re.ASCII | re.IGNORECASE,
)


def is_date(cell: str) -> bool:
    """Tell whether ``cell`` is a time of day, with or without a date before it."""
    return bool(_STAMP.fullmatch(cell))


def seconds_of(path: str, cells: Sequence[str], lines: Sequence[int]) -> np.ndarray:
    """Return the seconds since the first of the dates in ``cells``, on ``lines`` of ``path``."""
    dates: list[str] = []
    clock = np.empty(len(cells))
    for row, cell in enumerate(cells):
        stamp = _STAMP.fullmatch(cell)
        if stamp is None or (dates and bool(stamp["date"]) != bool(dates[0])):
            raise ValueError(
                f"{path}, line {lines[row]}: {show(cell)} is no time like the first row's; write "
                "all as seconds, or all like 2020-02-13 13:03:24.5"
            )
        dates.append(stamp["date"])
        clock[row] = _since_midnight(stamp)
    if dates[0]:
        days = _days(path, dates, lines)
    else:  # a clock that goes back by more than half a day has passed midnight
        days = np.cumsum(-np.round(np.diff(clock, prepend=clock[0]) / _DAY_S))
    return _DAY_S * days + clock - clock[0]


def spread_rounded(times: np.ndarray) -> np.ndarray:
    """Spread rising ``times`` that are equal only because they were printed with six digits.

    C++ prints so by default, and after 100 s two slots then share a millisecond. The rows of one
    such time are placed evenly among the times that round to it.
    """
    distinct, first, which, counts = np.unique(
        times, return_index=True, return_inverse=True, return_counts=True
    )
    last_digit = 10 ** (np.floor(np.log10(np.abs(distinct))) - 5)
    steps = np.diff(distinct, append=np.inf)
    is_coarse = (last_digit > 0.99 * steps.min()) & (last_digit < 1)
    has_more_digits = (steps < 0.99 * last_digit).any()
    if has_more_digits or (counts[~is_coarse] > 1).sum() > (~is_coarse).sum() / 3:
        return times  # rounding is not why they are equal
    share = (np.arange(len(times)) - first[which] + 0.5) / counts[which]
    return times + (share - 0.5) * (last_digit * is_coarse)[which]


def _since_midnight(stamp: re.Match[str]) -> float:
    hours = int(stamp["h"])
    minutes = int(stamp["m"])
    if stamp["half"]:
        hours = hours % 12 + 12 * (stamp["half"].lower() == "pm")
    if zone := stamp["zone"]:
        hours -= int(zone)
        minutes -= int(zone[0] + (stamp["zone_m"] or "0"))
    return 3600 * hours + 60 * minutes + float((stamp["s"] or "0").replace(",", "."))


def _days(path: str, dates: list[str], lines: Sequence[int]) -> np.ndarray:
    """Return each date's days since the first, if the order of day and month leaves no doubt."""
    readings = [{date: _ordinal(date, order) for date in set(dates)} for order in (False, True)]
    valid = [np.array([days[date] for date in dates]) for days in readings if all(days.values())]
    valid = [days - days[0] for days in valid]
    if valid and (valid[0] == valid[-1]).all():
        return valid[0]
    wrong = valid[0] != valid[-1] if valid else [not readings[0][date] for date in dates]
    row = int(np.argmax(wrong))
    fault = "could have its day or its month first" if valid else "is no date"
    raise ValueError(f"{path}, line {lines[row]}: {dates[row]} {fault}; write it like 2020-02-13")


def _ordinal(date: str, month_first: bool) -> int:
    """Return the number of a day, or 0 if there is no such day. With dots, the day is first."""
    parts = [int(part) for part in re.split(r"\D", date)]
    if not date[:4].isdigit():
        parts = [parts[2], *parts[:2]] if month_first and "." not in date else parts[::-1]
    with contextlib.suppress(ValueError):
        return datetime.date(*parts).toordinal()
    return 0

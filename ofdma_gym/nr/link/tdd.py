"""Time-division duplex (TDD): a repeating pattern of downlink, special and uplink slots."""

from ...support import checks

#: The symbols of a downlink slot that carry data. Its other two carry control and pilots.
DATA_SYMBOLS = 12
#: By default, feedback takes the fewest whole periods that make this many slots.
ROUND_TRIP_SLOTS = 10
_LONGEST_PATTERN = 160


def check_pattern(name: str, value: object) -> str:
    """Return the pattern ``value`` of the setting ``name``, in capitals."""
    pattern = value.upper() if isinstance(value, str) else ""
    if not 0 < len(pattern) <= _LONGEST_PATTERN or pattern.strip("DSU"):
        raise ValueError(
            f"{name}={checks.show(value)} must be up to {_LONGEST_PATTERN} of the letters D "
            "(downlink), S (special) and U (uplink), such as DDDSU"
        )
    return pattern


def data_symbols(pattern: str | None, special_symbols: int | None) -> list[int]:
    """Return the data symbols of each slot of a ``pattern``, whose S has ``special_symbols``."""
    symbols = {"D": DATA_SYMBOLS, "S": max((special_symbols or 0) - 2, 0), "U": 0}
    return [symbols[letter] for letter in pattern or "D"]


def check_timing(pattern: str, special_symbols: int | None, delay: int) -> None:
    """Refuse a ``pattern`` and ``special_symbols`` that send nothing, or a ``delay`` off its beat.

    After whole periods, a retransmission meets a slot of its own kind.
    """
    if not any(data_symbols(pattern, special_symbols)):
        raise ValueError(
            f"tdd={pattern} has no downlink; add a D, or an S with special_symbols of 3 or more"
        )
    if delay % (period := len(pattern)):
        raise ValueError(
            f"delay={delay} is not a whole number of periods of tdd={pattern}; the nearest is "
            f"delay={max(round(delay / period), 1) * period}"
        )

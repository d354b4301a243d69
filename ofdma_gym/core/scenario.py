"""What the scenarios of all tasks share: the cell's size, its channel, and the rules of a field.

A field that is left out takes its default, which may depend on other fields. A field that the
chosen channel would not read stays None, and setting it is an error.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import InitVar, dataclass, field
from typing import Any, ClassVar, TypeVar

import numpy as np

from ..channels.interface import FIELDS, Channel, check_channel
from ..files.conventions import AXES, UNITS, check_axes
from ..files.traces import Trace, check_range, check_trace, check_variable, load_trace
from ..support import checks
from ..support.notices import announce
from ..support.settings import CUSTOM, Settings, recorded, setting, settings_of

MAX_USERS = 4096
MAX_SUBCHANNELS = 4096
MAX_LINKS = 2**20
POSITIVE: dict[str, Any] = {"low": 0, "high": 1e12, "above": True}

S = TypeVar("S", bound="BaseScenario")

_SIZES = ("n_users", "n_subchannels")
_DECIBELS = {"low": -100, "high": 100}
_SHARED: dict[str, tuple[Callable[..., object], str, dict[str, Any]]] = {
    "n_users": (checks.integer, "users, K", {"low": 1, "high": MAX_USERS}),
    "n_subchannels": (checks.integer, "subchannels, N", {"low": 1, "high": MAX_SUBCHANNELS}),
    "n_taps": (checks.integer, "Gauss-Markov taps, L <= N", {"low": 1, "high": 4096}),
    "alpha": (checks.number, "Gauss-Markov fading rate, in (0, 1]", POSITIVE | {"high": 1}),
    "snr_db": (checks.number, "mean SNR per subchannel at an equal share of power", _DECIBELS),
    "delay": (checks.integer, "feedback delay in slots", {"low": 1, "high": 1000}),
    "channel": (check_channel, ", ".join(FIELDS), {}),
    "doppler_hz": (checks.number, "3GPP: maximum Doppler shift", {"low": 0, "high": 1e6}),
    "slot_s": (checks.number, "3GPP: length of a slot", POSITIVE),
    "subchannel_hz": (checks.number, "3GPP: subchannel spacing", POSITIVE),
    "delay_spread_ns": (checks.number, "TDL: RMS delay spread", POSITIVE),
    "trace": (check_trace, "trace: a file of gains", {}),
    "normalize_trace": (checks.boolean, "trace: scale the mean gain to 1", {}),
    "user_gains_db": (checks.numbers, "each user's mean gain in dB, such as 3,0,-6", _DECIBELS),
}


def shared(name: str, default: object) -> Any:
    """Declare the field ``name``, which every task has, with one task's ``default``."""
    check, about, limits = _SHARED[name]
    return setting(default, check, about, **limits)


def optional(check: Callable[..., object], about: str, **limits: Any) -> Any:
    """Declare a field that is None by default, and is given by keyword only."""
    return setting(None, check, about, kw_only=True, **limits)


class _SharedFields:
    """Each task declares these itself, with ``shared``, to give its own defaults and order."""

    task: str
    n_users: int
    n_subchannels: int
    n_taps: int
    alpha: float
    snr_db: float
    delay: int
    channel: str | Channel
    doppler_hz: float
    slot_s: float
    subchannel_hz: float
    delay_spread_ns: float
    trace: str
    normalize_trace: bool
    user_gains_db: tuple[float, ...] | None


@dataclass(frozen=True)
class BaseScenario(_SharedFields):
    """The base of each task's scenario: frozen, checked, and usable as a dictionary's key.

    Every task has these fields, which are given by keyword only.

    Args:
        trace_range: The part of a trace to use, as two fractions of its length, such as
            ``(0, 0.8)``. The result is that of a file that holds only this part. None is all of it.
        trace_variable: The array or column of the trace's file to read, where it has several.
        trace_axes: The order of the trace's axes, such as ``"subchannel,slot,user"``.
        trace_unit: ``"linear"`` (power), ``"db"`` or ``"amplitude"``, where the file doesn't say.
    """

    #: The task's name in messages.
    title: ClassVar[str]
    #: The built-in MCS tables. In a scenario file, any other ``mcs`` is a path.
    table_names: ClassVar[tuple[str, ...]]
    #: For each field that chooses among kinds, the fields that each kind reads.
    switches: ClassVar[dict[str, Mapping[str, tuple[str, ...]]]] = {"channel": FIELDS}
    #: Each field that names recorded files, and the field that says which part of them to use.
    recordings: ClassVar[dict[str, str]] = {"trace": "trace_range"}

    # The default of each is None, which the class supplies to pickles that lack the field.
    trace_range: tuple[float, float] | None = optional(
        check_range, "trace: the part to use, in fractions, such as 0,0.8"
    )
    trace_variable: str | None = optional(check_variable, "trace: the array or column to read")
    trace_axes: str | None = optional(
        check_axes, "trace: the order of its axes, such as subchannel,slot,user"
    )
    trace_unit: str | None = optional(
        checks.choice, "trace: linear (power), db or amplitude", options=UNITS
    )

    # dataclasses.replace copies every field, and this too. See _fields_at_default.
    _at_default: InitVar[Settings | None] = field(default=None, kw_only=True)

    def __new__(cls: type[S], *_: object, **settings: object) -> S:
        cls.check_names(settings.keys() - {"_at_default"})
        return super().__new__(cls)

    def __post_init__(self, _at_default: Settings | None) -> None:
        for name, default in (_at_default or {}).items():
            if type(getattr(self, name)) is type(default) and getattr(self, name) == default:
                self._set(name, None)
        declared = self.settings()
        for name in declared:
            value = getattr(self, name)
            if isinstance(value, str) and value.startswith(CUSTOM):
                raise ValueError(
                    f"{name} {value!r} names a Python object, which is never loaded from "
                    f"a file; pass the object itself as {name}="
                )
            if value is not None:
                self._set(name, declared[name]["check"](name, value))
        self._fill(self.switches)
        self._refuse_unread()
        self._check_trace()
        self._fill(declared)
        self._check_sizes()
        self._check()
        announce(self.notices())

    @classmethod
    def settings(cls) -> dict[str, Any]:
        """Return each field's ``default``, ``check`` and ``help``, by its name."""
        return settings_of(cls)  # type: ignore[arg-type]

    @classmethod
    def check_names(cls, names: Iterable[str]) -> None:
        """Refuse any of ``names`` that is no field of this task, and say whose it is."""
        for name in names:
            if name in cls.settings():
                continue
            reason = str(checks.unknown("setting", name, cls.settings()))
            for other in _descendants(BaseScenario):
                if name in other.settings():
                    reason = (
                        f"{name} is a field of {other.title}, and this is a scenario of "
                        f"{cls.title}; leave it out, or choose a scenario of that task"
                    )
                    break
            raise UnknownSettingError(f"{reason} (unexpected keyword argument {checks.show(name)})")

    @classmethod
    def unread(cls, choices: Settings) -> dict[str, str]:
        """Map each field that ``choices``, such as a channel, would ignore to the choice's name."""
        ignored: dict[str, str] = {}
        for switch in cls.switches.keys() & choices.keys():
            kinds = cls.switches[switch]
            kind = choices[switch]
            read = kinds.get(kind.strip().lower(), ()) if isinstance(kind, str) else ()
            ignored |= {n: switch for names in kinds.values() for n in names if n not in read}
        return ignored

    @property
    def n_cells(self) -> int:
        """How many cells an episode has. Their observations and actions are joined, in order."""
        return 1

    @property
    def links(self) -> "BaseScenario":
        """The scenario that has a user for each link that fades in one cell."""
        return self

    @property
    def user_gains(self) -> np.ndarray:
        """``user_gains_db`` as K linear factors."""
        return 10 ** (np.array(self.user_gains_db or [0.0] * self.n_users) / 10)

    @property
    def trace_slots(self) -> range:
        """The slots of the trace's file that ``trace_range`` covers; empty for other channels."""
        if self.channel != "trace":
            return range(0)
        length = len(self.read_trace().values)
        return range(*(round(fraction * length) for fraction in self.trace_range or (0, 1)))

    def notices(self) -> list[str]:
        """Return what a reader of this scenario's scores must know, in whole sentences.

        Each is a ``ScenarioWarning`` when the scenario is made, and a line under every table.
        """
        added = {name: db for name, db in vars(self).items() if name in ("snr_db", "snr_spread_db")}
        if self.normalize_trace is not False or not any(added.values()):
            return []
        return [
            f"{' ± '.join(f'{db:g}' for db in added.values())} dB is added to the trace's levels. "
            f"To take them as they stand, set {' and '.join(f'{name}=0' for name in added)}."
        ]

    def recorded_files(self) -> dict[str, str | tuple[str, ...]]:
        """Return the path, or the paths, of each of the ``recordings`` that is set."""
        return {name: files for name in self.recordings if (files := getattr(self, name))}

    def read_trace(self) -> Trace:
        """Return the whole of the trace's file, whatever ``trace_range`` is."""
        return load_trace(self.trace, self.trace_variable, self.trace_axes, self.trace_unit)

    def replace(self: S, **changes: Any) -> S:
        """Return a copy with the fields in ``changes`` changed.

        A field that is at its default counts as left out, so it follows the changes: a new channel
        drops the old one's defaults.
        """
        self.check_names(changes)
        return type(self)(**(self.changed() | changes))

    def changed(self) -> dict[str, Any]:
        """Return the fields that are not at their defaults, by name."""
        at_default = self._fields_at_default()
        return {name: getattr(self, name) for name in self.settings() if name not in at_default}

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as JSON values. A user's own object appears by name only."""
        return {name: recorded(getattr(self, name)) for name in self.settings()}

    def _fields_at_default(self) -> Settings:
        values = {name: getattr(self, name) for name in self.settings()}
        return {name: value for name, value in values.items() if value == self._default(name)}

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def _fill(self, names: Iterable[str]) -> None:
        for name in names:
            if getattr(self, name) is None:
                self._set(name, self._default(name))

    def _default(self, name: str) -> object:
        """Return the value that a field takes when it is left out, given the other fields."""
        if name in self.unread(vars(self)):
            return None
        if name in _SIZES and self.channel == "trace":
            return self.read_trace().values.shape[1 + _SIZES.index(name)]
        default = self.__dataclass_fields__[name].metadata["default"]
        return min(default, self.n_subchannels) if name == "n_taps" else default

    def _refuse_unread(self) -> None:
        for name, switch in self.unread(vars(self)).items():
            if (value := getattr(self, name)) is not None:
                kinds = self.switches[switch]
                readers = " or ".join(kind for kind in kinds if name in kinds[kind])
                raise ValueError(
                    f"{switch} {recorded(getattr(self, switch))!r} would ignore "
                    f"{name}={checks.show(value)}; leave it out, or set {switch} to {readers}"
                )

    def _check_trace(self) -> None:
        if self.channel != "trace":
            return
        if self.trace is None:
            raise ValueError("channel 'trace' needs trace, the path of a file of gains")
        for name in _SIZES:
            found = self._default(name)
            if getattr(self, name) not in (None, found):
                raise ValueError(
                    f"{name}={getattr(self, name)} disagrees with the {found} of {self.trace}, "
                    f"{self._axes_advice(name)}, or else leave {name} out"
                )
            try:
                self.settings()[name]["check"](f"{self.trace}: {name}", found)
            except ValueError as error:
                raise ValueError(f"{error}; it was {self._axes_advice(name)}") from None
        if not self.trace_slots:
            raise ValueError(
                f"trace_range={self.trace_range} covers none of the "
                f"{len(self.read_trace().values):,} slots of {self.trace}; widen it"
            )

    def _axes_advice(self, name: str) -> str:
        """Say how the trace was read, and which order would give the size ``name`` its value."""
        source = self.read_trace().source
        axis = AXES[1 + _SIZES.index(name)]
        lengths = {read: n for read, n in zip(source.axes, source.shape, strict=True) if read}
        advice = f"read as ({', '.join(lengths)}) = {tuple(lengths.values())}; "
        for other in (other for other in lengths if lengths[other] == getattr(self, name)):
            order = ",".join({axis: other, other: axis}.get(read, read) for read in lengths)
            return f"{advice}set trace_axes={order!r} if that is its order"
        return f"{advice}give its order in trace_axes if that is wrong"

    def _check_sizes(self) -> None:
        if self.n_users * self.n_subchannels > MAX_LINKS:
            raise ValueError(
                f"n_users={self.n_users} times n_subchannels={self.n_subchannels} is past the "
                f"limit of {MAX_LINKS:,}; lower one"
            )
        if self.n_taps and self.n_taps > self.n_subchannels:
            raise ValueError(
                f"n_taps={self.n_taps} must be at most n_subchannels={self.n_subchannels}"
            )
        self._check_one_per_user("user_gains_db")

    def _check_one_per_user(self, name: str) -> None:
        values = getattr(self, name)
        if values is not None and len(values) != self.n_users:
            raise ValueError(
                f"{name} has {len(values)} values for n_users={self.n_users}; give one per user"
            )

    def _check(self) -> None:
        """Check what is particular to the task, once every field has its value."""


# So dataclasses.replace follows the same rule as our own replace.
BaseScenario._at_default = property(BaseScenario._fields_at_default)  # type: ignore[attr-defined]


def _descendants(kind: type[S]) -> Iterator[type[S]]:
    for child in kind.__subclasses__():
        yield child
        yield from _descendants(child)


class UnknownSettingError(ValueError, TypeError):
    """A keyword that is no field.

    It is a TypeError too, in Python's own words, because some libraries pass keywords on trial.
    """

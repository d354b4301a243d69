"""What a file of arrays holds, and which of them is the trace. Pickles are never loaded."""

import math
import re
import zipfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import IO, NamedTuple

import numpy as np

from ..support import checks
from .reading import existing_file, unreadable

MAX_LOADED_BYTES = 2**31  # any file that is read into memory, and its array once unpacked
MAX_MAPPED_BYTES = 2**36  # .npy, which stays on disk
MAX_VARIABLES = 10_000
#: The names that settle which array or column is the trace.
GAIN_NAMES = ("gain", "gains", "gain_db")
#: The kind of an HDF5 link to another file, whose shape is unknown because it is never followed.
LINK = "link to another file"

_CHANNEL_NAME = re.compile(
    r"(?<![a-z])(h(?![a-z])|gain|csi|cfr|si?nr|chan|fading|power|response)", re.IGNORECASE
)
_LISTED = 12


class Reading(NamedTuple):
    """The settings ``trace_variable``, ``trace_axes`` and ``trace_unit``; None if left out."""

    variable: str | None = None
    axes: str | None = None
    unit: str | None = None


@dataclass(frozen=True)
class Variable:
    """One entry of a file, known from its header alone.

    Attributes:
        name: Its name in the file, with its groups or structs. It is empty if the format has none.
        shape: Its shape, as the program that saved it shows it.
        kind: ``"real"``, ``"complex"``, or a word for anything else, such as ``"text"``.
        read: Returns the values, or raises ValueError.
        note: What the file says about the unit, in an attribute or a title.
        axes: The order of the axes, where the file or its format says so.
        trimmed: Whether the format drops trailing axes of length one, as MATLAB does.
    """

    name: str
    shape: tuple[int, ...]
    kind: str
    read: Callable[[], np.ndarray]
    note: str = ""
    axes: str | None = None
    trimmed: bool = False

    @property
    def leaf(self) -> str:
        """The name without its groups or structs."""
        return re.split(r"[/.](?!\d)", self.name)[-1]

    @property
    def long_axes(self) -> int:
        """How many axes are longer than one."""
        return sum(length > 1 for length in self.shape)

    def place(self, path: str) -> str:
        """Return the words that name this variable of the file at ``path`` in a message."""
        return f"{path}, array {checks.show(self.name)}" if self.name else path

    def __str__(self) -> str:
        shape = "" if self.kind == LINK else f" {self.shape}"
        return f"{checks.show(self.name)}{shape} {self.kind}"


def kind_of(dtype: np.dtype) -> str:
    """Return the ``Variable.kind`` of an array of ``dtype``."""
    words = {"c": "complex", "U": "text", "S": "text", "O": "pickled", "V": "records"}
    return "real" if dtype.kind in "fiu" else words.get(dtype.kind, dtype.name)


def check_loadable(place: str, n_bytes: int) -> None:
    """Refuse the array at ``place`` if its ``n_bytes`` are too many to read into memory."""
    fix = "cut it, or save linear gains as .npy, which stays on disk"
    if n_bytes > MAX_LOADED_BYTES:
        raise ValueError(
            f"{place} declares {n_bytes:,} bytes; the limit is {MAX_LOADED_BYTES:,}: {fix}"
        )
    checks.size(place, n_bytes // 8, fix)


def named_like_a_channel(name: str) -> bool:
    """Tell whether ``name`` is one that people give to a channel, such as H, csi or snr_db."""
    return bool(_CHANNEL_NAME.search(name))


def listing(variables: Sequence[Variable]) -> str:
    """Return the names, shapes and kinds of the largest ``variables``, on one line."""
    largest = sorted(variables, key=lambda v: (v.kind != LINK, -math.prod(v.shape)))[:_LISTED]
    more = f" and {len(variables) - _LISTED:,} more" if len(variables) > _LISTED else ""
    return ", ".join(map(str, largest)) + more or "nothing"


def choose(path: str, variables: Sequence[Variable], wanted: str | None) -> Variable:
    """Pick the trace, which ``trace_variable`` may name, or refuse if that would be a guess."""
    holds = f"{path} holds {listing(variables)}"
    paths = _paths(variables)
    advice = (
        f"{holds}: the gains and delays of paths, which are no subchannels; save the frequency "
        "response, as Sionna's cir_to_ofdm_channel or Paths.cfr returns it"
    )
    if wanted is not None:
        if [v.name for v in variables] == [""]:
            raise ValueError(f"{path} holds one array with no name; leave trace_variable out")
        found = [v for v in variables if v.name == wanted] or [
            v for v in variables if _plain(wanted) in (_plain(v.name), _plain(v.leaf))
        ]
        if len(found) != 1:
            raise ValueError(f"{holds}; trace_variable={checks.show(wanted)} must name one of them")
        if found[0] in paths:
            raise ValueError(advice)
        return found[0]
    if len(variables) == 1:
        return variables[0]
    arrays = [v for v in variables if v.kind in ("real", "complex", "pickled") and v.long_axes]
    arrays = [v for v in arrays if v not in paths]
    if paths and not any(map(_likely, arrays)):
        raise ValueError(advice)
    if not arrays:
        raise ValueError(f"{holds}; it needs a plain array of numbers")
    evident = None if any(v.kind == LINK for v in variables) else _evident(arrays)
    if evident is None:
        names = [v.name for v in list(filter(_likely, arrays)) or arrays]
        raise ValueError(
            f"{holds}; name one array of gains by slot, user and subchannel, {candidates(names)}"
        )
    return evident


def candidates(names: Sequence[str]) -> str:
    """Return the end of a message that offers ``names`` for ``trace_variable``, and picks none."""
    listed = " or ".join(map(checks.show, names[:_LISTED]))
    return f"with trace_variable={listed or 'NAME'}, if that holds gains"


def _paths(variables: Sequence[Variable]) -> list[Variable]:
    """Return the gains ``a`` and the delays ``tau`` of a channel's paths, if both are there."""
    a, tau = ([v for v in variables if v.leaf == name and v.shape] for name in ("a", "tau"))
    are_paths = a and tau and a[0].kind == "complex" and tau[0].shape[-1] in a[0].shape
    return a + tau if are_paths else []


def _plain(name: str) -> str:
    return name.strip("/").replace("/", ".").lower()


def _likely(variable: Variable) -> bool:
    return variable.kind == "complex" or named_like_a_channel(variable.leaf)


def _evident(arrays: list[Variable]) -> Variable | None:
    """Return the one array that is shaped like a trace, unless another is as likely to be it."""
    tables = [v for v in arrays if v.long_axes > 1]
    cubes = [v for v in arrays if len(v.shape) == 3]
    outside_structs = [v for v in cubes if v.trimmed and v.name == v.leaf]
    shaped = outside_structs or cubes or tables or arrays
    named = [v for v in shaped if v.leaf.lower() in GAIN_NAMES]
    if len(named or shaped) != 1:
        return None
    if named:
        return named[0]
    for other in tables if cubes else arrays:
        signs = _likely(other) + (len(other.shape) > 3) + (other.leaf.lower() in GAIN_NAMES)
        if other is not shaped[0] and signs > _likely(shaped[0]):
            return None
    return shaped[0]


def npy_variables(path: str) -> list[Variable]:
    """Return the one array of the .npy file at ``path``, mapped into memory."""
    existing_file(path, MAX_MAPPED_BYTES)
    try:
        values = np.lib.format.open_memmap(path, mode="r")
    except Exception as error:  # a damaged header fails in many ways
        raise unreadable(path, error) from None
    return [Variable("", values.shape, kind_of(values.dtype), lambda: values)]


def npz_variables(path: str) -> list[Variable]:
    """Return the arrays of the .npz file at ``path``, of which only the headers are read."""
    existing_file(path, MAX_LOADED_BYTES)
    variables = []
    try:
        with zipfile.ZipFile(path) as archive:
            members = [name for name in archive.namelist() if name.endswith(".npy")]
            if len(members) > MAX_VARIABLES:
                raise ValueError(f"it has more than {MAX_VARIABLES:,} arrays")
            for member in members:
                with archive.open(member) as stream:
                    shape, dtype = _header(stream)
                read = partial(_read, path, member, math.prod(shape) * dtype.itemsize)
                variables.append(Variable(member[:-4], shape, kind_of(dtype), read))
    except Exception as error:  # a damaged archive fails in many ways
        raise unreadable(path, error) from None
    return variables


def _header(stream: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    if np.lib.format.read_magic(stream) == (1, 0):
        shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
    else:
        if int.from_bytes(stream.read(4), "little") > 2**20:
            raise ValueError("an array's header is too long")
        stream.seek(-4, 1)
        shape, _, dtype = np.lib.format.read_array_header_2_0(stream)
    return shape, dtype


def _read(path: str, member: str, n_bytes: int) -> np.ndarray:
    place = f"{path}, array {member[:-4]!r},"
    check_loadable(place, n_bytes)
    try:
        with zipfile.ZipFile(path) as archive, archive.open(member) as stream:
            values = np.lib.format.read_array(stream, allow_pickle=False)
            stream.read(1)  # reaching the end checks the CRC
    except Exception as error:  # a damaged archive fails in many ways
        raise unreadable(place, error) from None
    return values

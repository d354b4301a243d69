"""The only code that calls the HDF5 library. ``datasets.py`` runs it in a process of its own.

It imports nothing of this package, so that it starts quickly.
"""

import contextlib
import json
import math
import posixpath
import sys
from typing import IO, Any

import h5py
import numpy as np
import psutil

_MATLAB_NUMBERS = ("double", "single", "logical", "int", "uint")
_COMPLEX_FIELDS = ({"real", "imag"}, {"re", "im"}, {"r", "i"})
_BLANK = {"shape": [], "unit": "", "labels": [], "matlab": False, "bytes": 0, "hollow": False}


def serve(message: str) -> None:
    """Answer the JSON request in ``message`` on standard output, within a cap on memory."""
    request = json.loads(message)
    process = psutil.Process()
    with contextlib.suppress(AttributeError, ValueError, psutil.Error):  # not every system has one
        cap = process.memory_info().vms + 2**30 + 4 * request["n_bytes"]
        process.rlimit(psutil.RLIMIT_AS, (cap, cap))
    answer(request, sys.stdout.buffer)


def answer(request: dict[str, Any], out: IO[bytes]) -> None:
    """Write to ``out`` the dataset that ``request`` names, as .npy, or else a list in JSON."""
    with h5py.File(request["path"], "r", locking=False) as file:
        if "name" in request:
            values = _values(file[request["name"]])
            np.lib.format.write_array_header_1_0(
                out, np.lib.format.header_data_from_array_1_0(values)
            )
            out.write(values.reshape(-1).view(np.uint8).data)
        else:
            out.write(json.dumps(_entries(file, request["limit"])).encode())


def _entries(file: h5py.File, limit: int) -> list[dict[str, Any]]:
    """Walk the file along its hard links, which cannot leave it."""
    entries: dict[str, dict[str, Any]] = {}
    aliases = {}
    groups = [("", file["/"])]
    seen = {file["/"].id}
    count = 0
    for prefix, group in groups:
        for key in group:
            name = prefix + key
            link = group.get(key, getlink=True)
            count += 1
            if count > limit:
                raise ValueError(f"it has more than {limit:,} entries")
            if isinstance(link, h5py.SoftLink):
                aliases[name] = posixpath.normpath(posixpath.join("/", prefix, link.path))[1:]
            elif not isinstance(link, h5py.HardLink):
                entries[name] = _BLANK | {"kind": "link", "elsewhere": "an external link"}
            elif isinstance(item := group[key], h5py.Dataset):
                entries[name] = _describe(item, group, file) | {"stored_as": name}
            elif isinstance(item, h5py.Group) and item.id not in seen and not _is_internal(item):
                seen.add(item.id)
                groups.append((f"{name}/", item))
    entries |= {name: entries[target] for name, target in aliases.items() if target in entries}
    return [entry | {"name": name} for name, entry in entries.items()]


def _is_internal(group: h5py.Group) -> bool:
    """Tell whether MATLAB keeps the parts of cells, objects or a sparse matrix in ``group``."""
    return group.name in ("/#refs#", "/#subsystem#") or "MATLAB_sparse" in group.attrs


def _describe(data: h5py.Dataset, group: h5py.Group, file: h5py.File) -> dict[str, Any]:
    elsewhere = "a virtual dataset" if data.is_virtual else "external storage" * bool(data.external)
    if data.is_virtual:  # even its shape can make the library open the files behind it
        return _BLANK | {"kind": "link", "elsewhere": elsewhere}
    shape = data.shape or ()
    matlab_class = _attribute(data, "matlab_class")
    n_bytes = max(math.prod(shape), math.prod(data.chunks or ())) * data.dtype.itemsize
    units = (_attribute(owner, "unit", "units") for owner in (data, group, file))
    return {
        "shape": [0, 0] if "MATLAB_empty" in data.attrs else shape,
        "kind": _kind(data.dtype, matlab_class),
        "unit": next(filter(None, units), ""),
        "labels": _attribute(data, "dimension_labels").split(),
        "matlab": bool(matlab_class),
        "bytes": n_bytes,
        "elsewhere": elsewhere,
        "hollow": not elsewhere and _is_hollow(data, shape),
    }


def _is_hollow(data: h5py.Dataset, shape: tuple[int, ...]) -> bool:
    """Tell whether a part was never written. The library would read it as zeros."""
    if data.chunks is None:
        return data.id.get_storage_size() < math.prod(shape) * data.id.get_type().get_size()
    needed = math.prod(-(-length // step) for length, step in zip(shape, data.chunks, strict=True))
    return data.id.get_num_chunks() < needed


def _attribute(owner: h5py.HLObject, *names: str) -> str:
    """Return the text of the attribute that has one of ``names``, in any letter case."""
    for key in owner.attrs:
        if key.lower() in names:
            words = np.ravel(owner.attrs[key])[:32].tolist()
            texts = (w.decode(errors="replace") if isinstance(w, bytes) else str(w) for w in words)
            return " ".join(texts)[:1000]
    return ""


def _kind(dtype: np.dtype, matlab_class: str) -> str:
    if matlab_class and not matlab_class.startswith(_MATLAB_NUMBERS):
        return "text" if matlab_class == "char" else f"MATLAB {matlab_class[:40]!r}"
    if dtype.kind == "c" or _parts(dtype):
        return "complex"
    if h5py.check_string_dtype(dtype):
        return "text"
    return "real" if dtype.kind in "fiu" else "records" if dtype.names else dtype.name


def _parts(dtype: np.dtype) -> list[str]:
    """Return the fields of a complex number that is stored as a pair, the real one first."""
    names = dtype.names or ()
    paired = {name.lower() for name in names} in _COMPLEX_FIELDS and len(names) == 2
    numeric = all(dtype[name].kind in "fiu" for name in names)
    return sorted(names, key=str.lower, reverse=True) if paired and numeric else []


def _values(data: h5py.Dataset) -> np.ndarray:
    if h5py.check_string_dtype(data.dtype):
        return np.array(data.asstr(errors="replace")[()], str)
    stored = np.asarray(data[()])
    if not (parts := _parts(stored.dtype)):
        return stored
    values = np.empty(stored.shape, np.result_type(stored.dtype[0], np.complex64))
    values.real = stored[parts[0]]
    values.imag = stored[parts[1]]
    return values

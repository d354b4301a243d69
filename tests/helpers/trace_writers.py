"""Saving an array as each of the programs that people use would."""

import struct

import h5py
import numpy as np
from scipy.io import savemat


def as_matlab_shows(values):
    while values.ndim > 2 and values.shape[-1] == 1:
        values = values[..., 0]
    return values


def hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        for name, values in arrays.items():
            file.create_dataset(name, data=values, compression="gzip")


def matlab_73(path, arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in arrays.items():
            stored = as_matlab_shows(values).T
            if np.iscomplexobj(stored):
                stored = np.rec.fromarrays([stored.real, stored.imag], names="real,imag")
            file.create_dataset(name, data=stored).attrs["MATLAB_class"] = np.bytes_("double")
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def matlab(**options):
    return lambda path, arrays: savemat(
        path, {name: as_matlab_shows(values) for name, values in arrays.items()}, **options
    )


def matlab_string(name):
    """Return the bytes that MATLAB appends for a string, an object with no dimensions."""

    def element(code, data):
        return struct.pack("<II", code, len(data)) + data + bytes(-len(data) % 8)

    ids = element(6, struct.pack("<II", 13, 0)) + element(5, struct.pack("<ii", 6, 1))
    ids += element(1, b"") + element(6, struct.pack("<6I", 0xDD000000, 2, 1, 1, 1, 1))
    words = b"".join(element(1, word) for word in (name.encode(), b"MCOS", b"string"))
    return element(14, element(6, struct.pack("<II", 17, 0)) + words + element(14, ids))


ARRAY_FORMATS = {
    "npz": (".npz", lambda path, arrays: np.savez_compressed(path, **arrays)),
    "hdf5": (".h5", hdf5),
    "matlab 6": (".mat", matlab()),
    "matlab 7": (".mat", matlab(do_compression=True)),
    "matlab 7.3": (".mat", matlab_73),
}


def text(rows, separator, header=None):
    """Return a table. With semicolons it has decimal commas, as a German spreadsheet's has."""
    lines = [
        separator.join(str(cell).replace(".", "," if separator == ";" else ".") for cell in row)
        for row in ([header] if header else []) + list(rows)
    ]
    return "\n".join(lines) + "\n"

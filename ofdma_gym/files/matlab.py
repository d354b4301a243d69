"""Reading one array of a MATLAB file."""

import io
import subprocess
import sys

import numpy as np

from .reading import unreadable

# SciPy's reader trusts the type codes in a file, and a damaged one can crash the interpreter. So
# the values are read in a process of their own, which hands them over as .npy.
_READER = """
import sys
path, name, *sys.path = sys.argv[1:]
import io, numpy, scipy.io
values = scipy.io.loadmat(path, variable_names=[name], appendmat=False)[name]
numpy.save(stream := io.BytesIO(), values, allow_pickle=False)
sys.stdout.buffer.write(stream.getbuffer())
"""


def shapes(path: str) -> dict[str, tuple[int, ...]]:
    """Return the shape of each array in the MATLAB file at ``path``, by name."""
    from scipy.io import whosmat

    try:
        return {name: shape for name, shape, _ in whosmat(path, appendmat=False)}
    except NotImplementedError:
        raise ValueError(f"{path} is a MATLAB v7.3 file; save it with -v7, or as .npy") from None
    except Exception as error:  # a damaged header fails in many ways
        raise unreadable(path, error) from None


def read(path: str, name: str) -> np.ndarray:
    """Return the numeric array called ``name`` in the MATLAB file at ``path``."""
    command = [sys.executable, "-c", _READER, path, name.replace("\0", ""), *sys.path]
    done = subprocess.run(command, capture_output=True, stdin=subprocess.DEVNULL)
    if done.returncode != 0:
        raise ValueError(
            f"{path}, array {name!r}, is damaged or not numeric; save it again as a plain array"
        )
    return np.load(io.BytesIO(done.stdout), allow_pickle=False)

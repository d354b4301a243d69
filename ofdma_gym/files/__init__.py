"""Reading files as people save them, and writing them atomically."""

from ..support.released import add_released_names
from .reading import PathLike, existing_file, read_arrays, read_json, read_text, unreadable
from .writing import atomic, refuse_existing, write_arrays, write_csv, write_json

__all__ = [
    "PathLike",
    "atomic",
    "existing_file",
    "read_arrays",
    "read_json",
    "read_text",
    "refuse_existing",
    "unreadable",
    "write_arrays",
    "write_csv",
    "write_json",
]

add_released_names(__name__)

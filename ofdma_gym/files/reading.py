"""Reading text however it was saved, and arrays without running code from them."""

import codecs
import json
import os
import zipfile
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

PathLike = str | os.PathLike[str]


def existing_file(path: PathLike, max_bytes: int | None = None) -> Path:
    """Raise ValueError unless ``path`` is a readable, regular file of at most ``max_bytes``."""
    if not os.path.isfile(path) or not os.access(path, os.R_OK):
        raise ValueError(f"{path}: no such readable file; check the path")
    size = os.path.getsize(path)
    if max_bytes is not None and size > max_bytes:
        raise ValueError(f"{path} has {size:,} bytes; the limit for its kind is {max_bytes:,}")
    return Path(path)


def is_name(value: object, built_in: Collection[str]) -> bool:
    """Tell whether ``value`` is meant as one of the ``built_in`` names, rather than as a path."""
    if not isinstance(value, str):
        return False
    is_path = os.path.splitext(value)[1] or os.path.exists(value)
    return value.strip().lower() in built_in or not is_path


def version(path: PathLike) -> tuple[int, int]:
    """Return the size and the time of the file at ``path``, to key a cache of its content."""
    status = existing_file(path).stat()
    return status.st_size, status.st_mtime_ns


def read_text(path: PathLike, max_bytes: int) -> str:
    """Read a text file of at most ``max_bytes``, whichever editor or spreadsheet saved it.

    It may be in UTF-8, UTF-16, UTF-32 or a legacy code page, with any kind of line ending. The
    result has plain newlines, and ASCII in place of no-break spaces and minus signs.
    """
    return plain_signs(read_verbatim(path, max_bytes))


def plain_signs(text: str) -> str:
    """Return ``text`` with ASCII in place of no-break spaces and minus signs."""
    return text.replace("\N{NO-BREAK SPACE}", " ").replace("\N{MINUS SIGN}", "-")


def read_verbatim(path: PathLike, max_bytes: int) -> str:
    """Return the text at ``path``, of up to ``max_bytes``, with only its line endings changed."""
    data = existing_file(path, max_bytes).read_bytes()
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")  # names and numbers are ASCII in any page
    if "\0" in text:
        raise ValueError(f"{path} is not a text file, or is damaged; save it as UTF-8 text")
    return text.replace("\r\n", "\n").replace("\r", "\n").strip("\ufeff\x1a")


def _encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even = data[:400:2].count(0)
    odd = data[1:400:2].count(0)
    if abs(even - odd) > 1:  # a stray zero, or a run of them, is damage
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def read_json(path: PathLike, max_bytes: int) -> dict[str, Any]:
    """Return the one JSON object in the file at ``path``, which may have up to ``max_bytes``."""
    text = read_verbatim(path, max_bytes)
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is damaged: {error}") from None
    if not isinstance(content, dict):
        raise ValueError(f"{path} is damaged: it must hold one JSON object")
    return content


def read_arrays(path: PathLike, max_bytes: int) -> dict[str, np.ndarray]:
    """Read every array of an ``.npz`` file. Pickles are refused, since they could run code.

    ``max_bytes`` limits its size both packed and unpacked.
    """
    existing_file(path, max_bytes)
    arrays = {}
    place = str(path)
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > max_bytes:
                raise ValueError(f"it unpacks to more than the limit of {max_bytes:,} bytes")
            for name in archive.namelist():
                place = f"{path}, array {name.removesuffix('.npy')!r},"
                with archive.open(name) as member:
                    array = np.lib.format.read_array(member, allow_pickle=False)
                    member.read(1)  # reaching the end checks the CRC
                arrays[name.removesuffix(".npy")] = array
    except Exception as error:  # a damaged archive fails in many ways
        raise unreadable(place, error) from None
    return arrays


def unreadable(place: object, error: Exception) -> ValueError:
    """Turn a binary reader's ``error`` into one that names the ``place`` and says what to do."""
    if "pickle" in str(error) or "Python objects" in str(error):
        return ValueError(
            f"{place} holds pickled objects, which could run code; save plain numbers"
        )
    cause = " ".join(str(error)[:300].split()) or type(error).__name__  # it may quote the file
    return ValueError(f"{place} is damaged or of another format ({cause}); save it again")

"""Package attributes that load on first use, so that a bare import never pays for numba."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any


def find(package: str, homes: Mapping[str, str], name: str) -> Any:
    """Serve a package's ``__getattr__``: return ``name`` from its submodule ``homes[name]``."""
    if name not in homes:
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    return getattr(import_module(f"{package}.{homes[name]}"), name)

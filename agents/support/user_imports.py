"""Importing the code that a user names. That runs it, so a name from a file never comes here."""

import importlib
import importlib.util
import os
import re
import sys
import traceback
from functools import partial
from pathlib import Path
from typing import Any

from ofdma_gym.files.reading import existing_file
from ofdma_gym.support import checks

from .errors import PolicyError
from .parsing import parse_options

#: The options of a policy whose values may be code of the user's own.
PARTS = ("rule", "link")


def import_factory(module_name: str, attribute: str) -> Any:
    """Return the factory that the user named as ``module:factory``, not yet called.

    The module is installed, in the current folder, or a path that ends in ``.py``; its folder joins
    ``sys.path``. A wrong name is a ValueError, and an error inside the module a PolicyError.
    """
    folder, file = Path.cwd(), None
    if module_name.endswith(".py"):
        file = existing_file(module_name).resolve()
        folder, module_name = file.parent, file.stem
    if str(folder) not in sys.path:
        sys.path.insert(0, str(folder))
    importlib.invalidate_caches()
    try:
        module = importlib.import_module(module_name)
    except Exception as error:
        missing = error.name if isinstance(error, ModuleNotFoundError) else None
        if not module_name or f"{module_name}.".startswith(f"{missing}."):
            raise ValueError(
                f"policy module {module_name!r} is not in {folder} or installed; check its name"
            ) from None
        raise PolicyError(f"importing {module_name} failed\n{traceback.format_exc()}") from None
    if file and file != Path(getattr(module, "__file__", None) or "").resolve():
        raise ValueError(f"another module is already called {module_name!r}; rename {file}")
    checks.known(
        f"factory in {module_name}",
        [attribute],
        [n for n in dir(module) if n[0] != "_" or n == attribute],
    )
    return getattr(module, attribute)


def imported(part: Any) -> Any:
    """Return what a ``part`` such as ``"mine.Estimator:step=2"`` names; any other as it is."""
    path, _, options = part.partition(":") if isinstance(part, str) else ("", "", "")
    if not re.fullmatch(r"\w+(\.\w+)+", path) or os.path.exists(path):
        return part
    package = path.partition(".")[0]
    if not (
        package in sys.modules
        or Path(f"{package}.py").exists()
        or os.path.isdir(package)
        or importlib.util.find_spec(package)
    ):
        return part
    code = import_factory(*path.rsplit(".", 1))
    return partial(code, **parse_options(options)) if options else code


def name_of(code: object) -> str:
    """Return the name of a user's function, class or object."""
    code = getattr(code, "func", code)
    return getattr(code, "__name__", type(code).__name__)

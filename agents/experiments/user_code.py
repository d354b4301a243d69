"""Policies of the user's own: importing ``module:factory``, and sending it to other processes."""

import contextlib
import hashlib
import importlib
import inspect
import os
import sys
import sysconfig
import traceback
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from ofdma_gym import Scenario, checks

from ..errors import PolicyError


def import_factory(module_name: str, attribute: str) -> Any:
    """Import from the current folder, an installed package, or a path that ends in ``.py``."""
    folder = Path.cwd()
    if module_name.endswith(".py"):
        folder, module_name = Path(module_name).resolve().parent, Path(module_name).stem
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
    checks.known(
        f"factory in {module_name}",
        [attribute],
        [n for n in dir(module) if n[0] != "_" or n == attribute],
    )
    return getattr(module, attribute)


def call_factory(
    factory: Callable[..., Any], scenario: Scenario, seed: int, options: dict[str, Any]
) -> Any:
    """Call ``factory(scenario, seed=seed, **options)``, leaving out what it does not take."""
    parameters = inspect.signature(factory).parameters
    seeded = {"seed": seed} if "seed" in parameters else {}
    takes_scenario = set(parameters) - {"seed", *options}
    return factory(*([scenario] if takes_scenario else []), **(seeded | options))


def local_modules(thing: Any) -> list[ModuleType]:
    """Return the user's own modules that ``thing`` comes from or imports; installed ones aside."""
    installed = tuple(sysconfig.get_paths()[key] for key in ("stdlib", "purelib", "platlib"))
    found: dict[str, ModuleType] = {}
    pending = [thing]
    while pending:
        item = pending.pop()
        name = item.__name__ if isinstance(item, ModuleType) else getattr(item, "__module__", None)
        if not isinstance(name, str) or name in found or name not in sys.modules:
            continue
        file = getattr(sys.modules[name], "__file__", None) or ""
        ours = name.partition(".")[0] in ("ofdma_gym", "ofdma_agents")
        if os.path.isfile(file) and not (ours or file.startswith(installed) or "-packages" in file):
            found[name] = sys.modules[name]
            if name != "__main__":
                pending.extend(vars(found[name]).values())
    return [found[name] for name in sorted(found)]


def source_digest(thing: Any) -> str:
    """Digest the source files behind ``thing``."""
    modules = [module for module in local_modules(thing) if module.__name__ != "__main__"]
    home = sys.modules.get(getattr(thing, "__module__", ""))
    if not modules and home and home.__name__ != "__main__" and getattr(home, "__file__", None):
        modules = [home]
    sources = [Path(str(module.__file__)).read_bytes() for module in modules]
    return hashlib.sha256(b"\0".join(sources)).hexdigest()


def pack(thing: Any) -> bytes | None:
    """Pickle ``thing`` with the user's code inside, or else without; None if neither works."""
    already = cloudpickle.list_registry_pickle_by_value()
    modules = [module for module in local_modules(thing) if module.__name__ not in already]
    for by_value in (modules, []):
        with contextlib.ExitStack() as stack, contextlib.suppress(Exception):
            for module in by_value:
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
            return cloudpickle.dumps(thing)
    return None

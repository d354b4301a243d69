"""Policies of the user's own: calling a factory, and sending it to other processes."""

import contextlib
import inspect
import io
import marshal
import sys
import sysconfig
from collections.abc import Callable, Collection, Sequence
from types import CodeType, ModuleType

import cloudpickle

from ofdma_gym.core.scenario import BaseScenario
from ofdma_gym.support import checks

from ..support.aliases import Options
from ..support.errors import OptionError
from ..support.user_imports import import_factory as import_factory  # it was released here

_STDLIB = sysconfig.get_paths()["stdlib"]


def call_factory(
    factory: Callable[..., object], scenario: BaseScenario, seed: int, options: Options
) -> object:
    """Make a policy by calling ``factory(scenario, seed=seed, **options)``.

    The scenario and the seed are each left out if the factory does not take them.
    """
    check_options(factory, options, complete=True)
    parameters = inspect.signature(factory).parameters
    seeded = {"seed": seed} if "seed" in parameters else {}
    others = {"seed", *option_names(factory)}
    takes_scenario = any(p.kind != p.VAR_KEYWORD for n, p in parameters.items() if n not in others)
    return factory(*([scenario] if takes_scenario else []), **{**seeded, **options})


def check_options(
    factory: Callable[..., object], options: Collection[str], complete: bool = False
) -> None:
    """Refuse, with an OptionError, options that do not fit a factory's signature.

    If the ``options`` are ``complete``, one that has no default must be among them.
    """
    parameters = inspect.signature(factory).parameters
    own = option_names(factory)
    title = getattr(factory, "__name__", "the factory")
    takes_any = any(p.kind == p.VAR_KEYWORD for p in parameters.values())
    for name in options:
        fits = name in (*own, "seed") if name in parameters else takes_any
        if not fits:
            raise OptionError(str(checks.unknown(f"option of {title}", name, own)))
    for name in own if complete else ():
        if name not in options and parameters[name].default is inspect.Parameter.empty:
            raise OptionError(
                f"{title} needs the option {name}; add :{name}=VALUE to the policy's name, or "
                "give it a default"
            )


def option_names(factory: Callable[..., object]) -> list[str]:
    """Return the options of ``factory``: its named parameters but the scenario and the seed."""
    parameters = list(inspect.signature(factory).parameters.values())
    named = [p.name for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
    first_is_scenario = named and (
        named[0] == "scenario" or parameters[0].default is parameters[0].empty
    )
    return [name for name in named[bool(first_is_scenario) :] if name != "seed"]


def is_local(thing: object) -> bool:
    """Tell whether a module, or what it defines, is the user's own and not installed."""
    name = _module_name(thing)
    if name == "__main__":
        return True
    file = getattr(sys.modules.get(name), "__file__", None) or ""
    ours = name.partition(".")[0] in ("ofdma_gym", "ofdma_agents")
    return file.endswith(".py") and not (ours or file.startswith(_STDLIB) or "-packages" in file)


def _module_name(thing: object) -> str:
    name = thing.__name__ if isinstance(thing, ModuleType) else getattr(thing, "__module__", "")
    return name if isinstance(name, str) else ""


def _local_modules(things: Sequence[object]) -> list[ModuleType]:
    """Return the user's own modules that ``things`` come from or import."""
    found: dict[str, ModuleType] = {}
    pending = [*things, *(getattr(thing, "func", None) for thing in things)]
    while pending:
        item = pending.pop()
        if _module_name(item) not in found and is_local(item):
            module = found[_module_name(item)] = sys.modules[_module_name(item)]
            pending.extend(vars(module).values())
    return [module for name, module in found.items() if name != "__main__"]


def pack(thing: object, code_of: Sequence[object] = ()) -> bytes | None:
    """Pickle ``thing`` for a process that cannot import the user's code; None if that fails.

    The user's own modules that define ``code_of``, or that those import, go inside the pickle.
    """
    already = cloudpickle.list_registry_pickle_by_value()
    modules = _local_modules(code_of)
    with contextlib.ExitStack() as stack, contextlib.suppress(Exception):
        for module in (module for module in modules if module.__name__ not in already):
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        _Packer(stream := io.BytesIO()).dump(thing)
        return stream.getvalue()
    return None


class _Packer(cloudpickle.Pickler):
    """Keeps the file names in the user's code, which cloudpickle drops and tracebacks need."""

    def reducer_override(self, thing: object) -> object:
        if isinstance(thing, CodeType):
            return marshal.loads, (marshal.dumps(thing),)
        return super().reducer_override(thing)

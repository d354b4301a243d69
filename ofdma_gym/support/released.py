"""The module paths of earlier releases, which programs, pickles and saved env specs still name.

Importing an old path gives the module that now holds its names or, where they went to several, a
stand-in that looks in each. To move a released module, add a row to ``MOVED``.
"""

import sys
from collections.abc import Callable, Mapping
from functools import partial
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

#: For each package, its old module paths and the modules that now hold their names.
MOVED: dict[str, dict[str, list[str]]] = {
    "ofdma_gym": {
        "allocation": ["acknak.allocation", "core.actions"],
        "channels.mat_file": ["files.matlab"],
        "channels.protocol": ["channels.interface"],
        "channels.trace_file": ["files.traces"],
        "checks": ["support.checks"],
        "fading": ["core.fading"],
        "fairness": ["acknak.fairness"],
        "feedback": ["acknak.feedback"],
        "jit": ["support.jit"],
        "lazy": ["support.released"],
        "mcs": ["acknak.mcs"],
        "picture": ["acknak.picture"],
        "presets": ["scenarios", "acknak.task"],
        "scenario": ["acknak.scenario", "core.scenario", "support.settings"],
        "simd": ["support.simd"],
        "simulator": ["acknak.simulator", "core.simulator"],
        "slot": ["acknak.slot"],
        "tables": ["files.tables"],
        "transform": ["wrappers.batched"],
        "utility": ["acknak.utility", "support.settings"],
    },
    "ofdma_agents": {
        "allocator": ["acknak.allocator"],
        "allocator.candidate": ["acknak.allocator.best_power"],
        "allocator.compiled": ["acknak.allocator.price_search"],
        "allocator.dispatch": ["acknak.allocator.dispatch"],
        "allocator.envelope": ["acknak.allocator.utility_curves"],
        "allocator.knapsack": ["acknak.allocator.knapsack"],
        "allocator.market": ["acknak.allocator.winners"],
        "allocator.problem": ["acknak.allocator.problem"],
        "allocator.reference": ["acknak.allocator.reference"],
        "beliefs": ["acknak.beliefs"],
        "beliefs.cloud": ["acknak.beliefs.particles"],
        "beliefs.features": ["acknak.beliefs.features"],
        "beliefs.grid": ["acknak.beliefs.grid"],
        "beliefs.model": ["acknak.beliefs.model"],
        "beliefs.paper_filter": ["acknak.beliefs.paper_filter"],
        "beliefs.particle_filter": ["acknak.beliefs.particle_filter"],
        "errors": ["support.errors"],
        "experiments.claims": ["experiments.paper.claims"],
        "experiments.cluster": ["jobs.cluster"],
        "experiments.entrants": ["episodes.naming", "acknak.suite"],
        "experiments.figures": ["experiments.paper.figures"],
        "experiments.fingerprint": ["episodes.fingerprint"],
        "experiments.folders": ["jobs.folders"],
        "experiments.processes": ["jobs.processes"],
        "experiments.protocol": ["episodes.protocol"],
        "experiments.report": ["results.tables"],
        "experiments.reproduction": ["experiments.paper.reproduction"],
        "experiments.rollout": ["episodes.job", "episodes.rollout"],
        "experiments.runner": ["jobs.runner"],
        "experiments.statistics": ["acknak.scoring", "core.intervals"],
        "experiments.store": ["jobs.store"],
        "experiments.sweep_files": ["results.sweep_files"],
        "experiments.sweep_plot": ["results.sweep_plot"],
        "experiments.user_code": ["episodes.user_code"],
        "learning.agent": ["learning.ppo.agent"],
        "learning.imitation": ["learning.ppo.imitation"],
        "learning.learner": ["learning.ppo.learner"],
        "learning.link_policy": ["learning.sb3.link_policy"],
        "learning.networks": ["learning.ppo.networks"],
        "learning.trained": ["learning.sb3.trained"],
        "learning.vec_env": ["learning.sb3.vec_env"],
        "plotting": ["support.plotting"],
        "policies": ["acknak.policies"],
        "policies.base": ["acknak.policies.base", "core.policy"],
        "policies.olla": ["acknak.policies.olla"],
        "policies.optimistic": ["acknak.policies.optimistic"],
        "policies.paper": ["acknak.policies.paper"],
        "policies.registry": ["acknak.suite"],
        "policies.scored": ["acknak.policies.scored"],
        "policies.thompson": ["acknak.policies.thompson"],
        "progress": ["support.progress"],
        "recipe": ["learning.recipe"],
        "saved_agent": ["learning.saved_agent"],
        "values": ["support.parsing"],
        "wrappers": ["acknak.wrappers"],
    },
}
_HOMES = {
    f"{package}.{old}": [f"{package}.{home}" for home in homes]
    for package, moves in MOVED.items()
    for old, homes in moves.items()
}


class _OldPaths(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name not in _HOMES:
            return None
        return ModuleSpec(name, self, is_package=any(o.startswith(f"{name}.") for o in _HOMES))

    def exec_module(self, module: ModuleType) -> None:
        name = module.__name__
        homes = [import_module(home) for home in _HOMES[name]]
        if len(homes) == 1 and not hasattr(module, "__path__"):
            sys.modules[name] = homes[0]
            return
        for home in reversed(homes):
            vars(module).update({k: v for k, v in vars(home).items() if _lent(name, k)})
        module.__getattr__ = partial(old_submodule, name)  # type: ignore[method-assign]


def _lent(stand_in: str, name: str) -> bool:
    return not name.startswith("__") and f"{stand_in}.{name}" not in _HOMES


FINDER = _OldPaths()
sys.meta_path.append(FINDER)


def old_submodule(package: str, name: str) -> ModuleType:
    """Return the submodule ``name`` that ``package`` once had, for a package's ``__getattr__``."""
    if f"{package}.{name}" not in _HOMES:
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    return import_module(f"{package}.{name}")


def or_old_submodule(package: str, lookup: Callable[[str], Any]) -> Callable[[str], Any]:
    """Extend ``lookup``, the ``__getattr__`` of ``package``, to the submodules it once had."""
    return lambda name: (
        old_submodule(package, name) if f"{package}.{name}" in _HOMES else lookup(name)
    )


def find(package: str, homes: Mapping[str, str], name: str) -> Any:
    """Return ``name`` from the submodule ``homes[name]`` of ``package``, as release 0.1.0 did."""
    if name not in homes:
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    return getattr(import_module(f"{package}.{homes[name]}"), name)

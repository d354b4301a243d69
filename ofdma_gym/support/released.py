"""The names of earlier releases, which programs, pickles, saved models and env specs still use.

To move or rename something that is released, add a row to ``MOVED``:

- ``"old.module": "home other.home"`` says which modules now hold a module's names. A package takes
  its submodules along.
- ``"module:Name": "home:NewName"`` follows one name.

A module that has a row and still exists must end with ``add_released_names(__name__)``.
"""

import pkgutil
import sys
from collections.abc import Callable, Mapping
from functools import partial
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType

#: For each package, its released paths and where they lead now.
MOVED = {
    "ofdma_gym": {
        "acknak.slot:Link": "acknak.slot:SlotConstants",
        "allocation": "acknak.allocation core.actions",
        "channels.mat_file": "files.matlab",
        "channels.protocol": "channels.interface",
        "channels.trace_file": "files.traces",
        "checks": "support.checks",
        "core.base_env:Face": "core.base_env:BaseEnv",
        "core.choices": "core.actions",
        "core.face": "core.base_env",
        "core.notices": "support.notices",
        "fading": "core.fading",
        "fairness": "acknak.fairness",
        "feedback": "acknak.feedback",
        "files.numpy_files": "files.variables",
        "jit": "support.jit",
        "lazy": "support.released",
        "mcs": "acknak.mcs",
        "nr.harq": "nr.mac.harq nr.state",
        "nr.traffic": "nr.mac.traffic",
        "nr.state:FULL_BUFFER": "nr.state:NO_PACKETS",
        "picture": "acknak.picture",
        "presets": "scenarios acknak.task",
        "scenario": "acknak.scenario core.scenario support.settings",
        "simd": "support.extensions.simd",
        "simulator": "acknak.simulator core.simulator",
        "slot": "acknak.slot",
        "support.simd": "support.extensions.simd",
        "tables": "files.tables",
        "transform": "wrappers.batched",
        "utility": "acknak.utility support.settings",
    },
    "ofdma_agents": {
        "acknak.beliefs.particles:Link": "acknak.beliefs.particles:AckModel",
        "allocator": "acknak.allocator",
        "allocator.candidate": "acknak.allocator.best_power",
        "allocator.compiled": "acknak.allocator.price_search",
        "allocator.envelope": "acknak.allocator.utility_curves",
        "allocator.market": "acknak.allocator.winners",
        "beliefs": "acknak.beliefs",
        "beliefs.cloud": "acknak.beliefs.particles",
        "episodes.caveats:is_mark": "episodes.caveats:is_caveat",
        "episodes.evaluation_env:Station": "episodes.evaluation_env:EvaluationEnv",
        "episodes.evaluation_env:VectorStation": "episodes.evaluation_env:VectorEvaluationEnv",
        "episodes.marks": "episodes.caveats",
        "episodes.naming:Entrant": "episodes.naming:PolicySpec",
        "episodes.naming:entrants": "episodes.naming:policy_specs",
        "episodes.station": "episodes.evaluation_env",
        "errors": "support.errors",
        "experiments.claims": "paper.claims",
        "experiments.cluster": "jobs.cluster",
        "experiments.entrants": "episodes.naming acknak.suite",
        "experiments.figures": "paper.figures",
        "experiments.fingerprint": "episodes.fingerprint",
        "experiments.folders": "jobs.folders",
        "experiments.grid": "experiments.sweeps",
        "experiments.paper": "paper",
        "experiments.processes": "jobs.processes",
        "experiments.protocol": "episodes.protocol",
        "experiments.report": "results.tables",
        "experiments.reproduction": "paper.reproduction",
        "experiments.rollout": "episodes.job episodes.rollout",
        "experiments.runner": "jobs.runner",
        "experiments.statistics": "acknak.scoring core.intervals",
        "experiments.store": "jobs.store",
        "experiments.sweep_files": "results.sweep_files",
        "experiments.sweep_plot": "results.sweep_plot",
        "experiments.user_code": "episodes.user_code",
        "learning.agent": "acknak.learning.ppo.agent",
        "learning.checkpoint": "training.checkpoint",
        "learning.curve": "training.curve",
        "learning.es": "nr.learning",
        "learning.es.agent": "nr.learning.es",
        "learning.es.learner": "nr.learning.es",
        "learning.es.method": "nr.learning.methods nr.leaders",
        "learning.es.method:METHOD": "nr.learning.methods:ES",
        "learning.imitation": "acknak.learning.ppo.imitation",
        "learning.learner": "acknak.learning.ppo.learner",
        "learning.link_policy": "acknak.learning.link_policy",
        "learning.methods": "methods",
        "learning.networks": "acknak.learning.ppo.learner learning.torch_tools",
        "learning.plan": "training.run_settings",
        "learning.ppo": "acknak.learning.ppo",
        "learning.ppo.method": "acknak.learning.methods learning.method",
        "learning.ppo.method:METHOD": "acknak.learning.methods:PPO",
        "learning.ppo.networks": "acknak.learning.ppo.learner learning.torch_tools",
        "learning.recipe:RECIPE": "acknak.learning.methods:RECIPE",
        "learning.recipe:Recipe": "acknak.learning.methods:Recipe",
        "learning.runs": "training.runs",
        "learning.saved_agent": "training.saved_agent",
        "learning.sb3.link_policy": "acknak.learning.link_policy",
        "learning.sb3.vec_env:SubchannelVecEnv": "learning:SubchannelVecEnv",
        "learning.shipped_agents": "learning.method methods",
        "learning.tracker": "acknak.learning.tracker",
        "learning.tracker.method": "acknak.learning.methods learning.method",
        "learning.tracker.method:METHOD": "acknak.learning.methods:TRACKER",
        "learning.trained": "learning.sb3.trained",
        "learning.vec_env": "learning.sb3.vec_env acknak.learning.subchannel_env",
        "nr.correction": "nr.features",
        "nr.correction:BLOCK_DOUBT": "nr.features:BLOCK_STD",
        "nr.correction:DOUBT": "nr.features:STD",
        "nr.links.model:Model": "nr.parts.released:Model",
        "nr.links.model:model_of": "nr.parts.released:model_of",
        "nr.plan:Plan": "nr.parts.released:Plan",
        "nr.plan:CLAIM": "nr.plan:CANDIDATE",
        "nr.scheduler": "nr.parts.choice nr.parts.tuned",
        "plotting": "support.plotting",
        "policies": "acknak.policies",
        "policies.base": "acknak.policies.base core.policy",
        "policies.registry": "acknak.suite",
        "progress": "support.progress",
        "recipe": "acknak.learning.methods",
        "results.tables:plus_minus": "core.intervals:plus_minus",
        "results.tables:sweep_table": "results.sweep_files:sweep_table",
        "saved_agent": "training.saved_agent",
        "suites:suites_with": "catalog:suites_with",
        "training.run_settings:Plan": "training.run_settings:RunSettings",
        "values": "support.parsing",
        "wrappers": "acknak.wrappers",
    },
}


def _homes(path: str) -> list[str]:
    """Return where the old ``path`` of a module or a name leads; nowhere, if it never moved."""
    package, _, inside = path.partition(".")
    if homes := MOVED.get(package, {}).get(inside):
        return [f"{package}.{home}" for home in homes.split()]
    parent, _, child = path.rpartition(".")
    if ":" in path or not parent:
        return []
    folders = filter(_is_package, _homes(parent))
    return [f"{folder}.{child}" for folder in folders if find_spec(f"{folder}.{child}")]


def _is_package(name: str) -> bool:
    return hasattr(import_module(name), "__path__")


def add_released_names(name: str) -> None:
    """Let the module ``name`` answer for the names and the submodules that it once had."""
    own = vars(sys.modules[name])
    usual = own.get("__getattr__", partial(old_submodule, name))
    own["__getattr__"] = or_old_submodule(name, usual)


class _OldPaths(MetaPathFinder, Loader):
    """Imports an old path as its one home, or else as a stand-in with the names of its homes."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        homes = _homes(name)
        return ModuleSpec(name, self, is_package=_is_package(homes[0])) if homes else None

    def exec_module(self, module: ModuleType) -> None:
        name = module.__name__
        homes = [import_module(home) for home in _homes(name)]
        if len(homes) == 1 and not hasattr(module, "__path__"):
            sys.modules[name] = homes[0]
            return
        for home in reversed(homes):
            lent = (k for k in vars(home) if k == "__getattr__" or not k.startswith("__"))
            vars(module).update({k: vars(home)[k] for k in lent if not _homes(f"{name}.{k}")})
        add_released_names(name)


FINDER = _OldPaths()
sys.meta_path.append(FINDER)


def old_submodule(package: str, name: str) -> ModuleType:
    """Return the submodule ``name`` that ``package`` once had."""
    if not _homes(f"{package}.{name}"):
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    return import_module(f"{package}.{name}")


def or_old_submodule(package: str, lookup: Callable[[str], object]) -> Callable[[str], object]:
    """Extend the ``lookup`` of a name in ``package`` to what the package once had."""

    def extended(name: str) -> object:
        if homes := _homes(f"{package}:{name}"):
            return pkgutil.resolve_name(homes[0])
        for home in map(import_module, _homes(package)):
            if name in vars(home) and not name.startswith("__") and not _is_package(package):
                return vars(home)[name]
        return old_submodule(package, name) if _homes(f"{package}.{name}") else lookup(name)

    return extended


def find(package: str, homes: Mapping[str, str], name: str) -> object:
    """Return ``name`` from the submodule ``homes[name]`` of ``package``, loading it only now."""
    if name not in homes:
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    return getattr(import_module(f"{package}.{homes[name]}"), name)

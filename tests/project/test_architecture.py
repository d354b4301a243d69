"""Imports run one way, the harness knows no task, and heavy libraries stay where they belong."""

import ast
import collections
import graphlib
import importlib.util

import pytest

from ofdma_gym.support.released import MOVED
from tests.helpers import ROOT, run_python

# A module may import from its own entry, and from the rows below it. So the tasks, which share a
# row, never import each other.
AGENTS = ["__main__", "cli", "experiments", "jobs", "results", "episodes", "catalog", "learning"]
AGENTS += ["suites", "acknak nr", "core", "support", ""]
GYM = [
    "wrappers",
    "env vector",
    "render",
    "scenarios",
    "scenario_file",
    "tasks",
    "acknak nr",
]
GYM += ["core", "channels", "files", "support version"]
ROWS = [
    [f"{package}.{name}".rstrip(".") for name in row.split(" ")]
    for package, rows in (("ofdma_agents", AGENTS), ("ofdma_gym", ["", *GYM]))
    for row in rows
]
HARNESS = tuple(f"ofdma_agents.{name}." for name in ("cli", "jobs", "results", "episodes"))
MODULES = {
    ".".join((package, *path.relative_to(ROOT / folder).with_suffix("").parts)): path
    for package, folder in (("ofdma_gym", "ofdma_gym"), ("ofdma_agents", "agents"))
    for path in (ROOT / folder).rglob("*.py")
}


def imports(module):
    found = set()
    for node in ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            name = "." * node.level + (node.module or "")
            base = importlib.util.resolve_name(name, module.rpartition(".")[0])
            found |= {
                f"{base}.{a.name}" if f"{base}.{a.name}" in MODULES else base for a in node.names
            }
    return {f"{name}.__init__" if f"{name}.__init__" in MODULES else name for name in found}


def entry(module):
    return ".".join(module.split(".")[:2]).removesuffix(".__init__")


def row(module):
    (index,) = (i for i, entries in enumerate(ROWS) if entry(module) in entries)
    return index


@pytest.mark.parametrize("module", sorted(MODULES))
def test_imports_run_downwards(module):
    for other in imports(module):
        library = other.partition(".")[0]
        assert library != "agents"
        if library in ("torch", "stable_baselines3", "sb3_contrib"):
            assert module.startswith("ofdma_agents.learning.")
        if library in MOVED:
            assert other in MODULES, "a released path, not today's"
            assert entry(other) == entry(module) or row(other) > row(module), other
            if module.startswith(HARNESS):
                assert entry(other).rpartition(".")[2] not in ("acknak", "nr"), other


def test_imports_have_no_cycle():
    graph = {module: imports(module) for module in MODULES}
    assert set(graphlib.TopologicalSorter(graph).static_order()) >= MODULES.keys()


def test_no_folder_has_more_than_a_dozen_modules():
    counts = collections.Counter(path.parent for path in MODULES.values())
    assert [folder for folder, count in counts.items() if count > 12] == []


def test_the_env_loads_no_agents_torch_or_matplotlib():
    code = (
        "import sys, gymnasium\n"
        "env = gymnasium.make('ofdma_gym:OFDMA-AckNak-v0', render_mode='rgb_array')\n"
        "env.reset(); env.step(env.action_space.sample()); print(*sys.modules)"
    )
    assert not {"ofdma_agents", "torch", "matplotlib"} & set(run_python(code).stdout.split())


@pytest.mark.parametrize("package", ["ofdma_gym", "ofdma_agents"])
def test_every_public_name_exists_and_is_listed(package):
    module = importlib.import_module(package)
    assert all(getattr(module, name) for name in module.__all__)
    assert set(module.__all__) <= set(dir(module))

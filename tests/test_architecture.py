"""Imports run one way, and heavy libraries stay where they belong."""

import ast
import graphlib
import importlib.util

import pytest
from support import ROOT, run_python

# A module may import only from its own layer and those after it.
LAYERS = [
    ["ofdma_agents.__main__", "ofdma_agents.cli"],
    ["ofdma_agents.experiments"],
    ["ofdma_agents.catalog"],
    ["ofdma_agents.learning"],
    ["ofdma_agents.wrappers"],
    ["ofdma_agents.policies"],
    ["ofdma_agents.beliefs"],
    ["ofdma_agents.allocator"],
    ["ofdma_agents"],
    ["ofdma_gym.env", "ofdma_gym.vector", "ofdma_gym.wrappers", "ofdma_gym.transform"],
    ["ofdma_gym.render", "ofdma_gym.picture"],
    ["ofdma_gym.simulator", "ofdma_gym.slot"],
    ["ofdma_gym"],
]
MODULES = {
    ".".join((package, *path.relative_to(ROOT / folder).with_suffix("").parts)): path
    for package, folder in (("ofdma_gym", "ofdma_gym"), ("ofdma_agents", "agents"))
    for path in (ROOT / folder).rglob("*.py")
}
FACADES = {"ofdma_gym.__init__", "ofdma_agents.__init__"}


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
    return found


def layer(module):
    inside = (
        i for i, names in enumerate(LAYERS) if any(f"{module}.".startswith(f"{n}.") for n in names)
    )
    return next(inside, len(LAYERS))


@pytest.mark.parametrize("module", sorted(MODULES.keys() - FACADES))
def test_imports_run_downwards(module):
    for other in imports(module):
        assert layer(other) >= layer(module), other
        library = other.partition(".")[0]
        assert library != "agents"
        assert library not in ("torch", "stable_baselines3") or ".learning." in module


def test_no_two_modules_import_each_other():
    graph = {module: imports(module) for module in MODULES}
    assert set(graphlib.TopologicalSorter(graph).static_order()) >= MODULES.keys()


def test_the_env_loads_no_agents_torch_or_matplotlib():
    code = (
        "import sys, gymnasium\n"
        "env = gymnasium.make('ofdma_gym:OFDMA-AckNak-v0', render_mode='rgb_array')\n"
        "env.reset(); env.step(env.action_space.sample()); print(*sys.modules)"
    )
    assert not {"ofdma_agents", "torch", "matplotlib"} & set(run_python(code).stdout.split())


@pytest.mark.parametrize("package", ["ofdma_gym", "ofdma_agents"])
def test_every_public_name_exists(package):
    module = importlib.import_module(package)
    assert all(getattr(module, name) for name in module.__all__)

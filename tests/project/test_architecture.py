"""Folders stay small, and heavy libraries load late. import-linter checks the layers."""

import collections
import importlib

import pytest

from tests.helpers import MODULES, run_python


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


def test_every_top_level_name_loads_without_the_extras():
    code = "import sys; sys.modules.update(pettingzoo=None, torch=None); "
    code += "from ofdma_gym import *; from ofdma_agents import *; print(user_parallel_env.__name__)"
    assert run_python(code).stdout.strip() == "user_parallel_env"

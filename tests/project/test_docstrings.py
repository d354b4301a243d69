"""The public names explain their arguments, and the docstrings' examples run."""

import doctest
import importlib
import inspect
import re

import pytest

from tests.helpers import HAS_TORCH, MODULES

PACKAGES = ["ofdma_gym", "ofdma_agents", *["ofdma_agents.learning"] * HAS_TORCH]
PUBLIC = [(p, name) for p in PACKAGES for name in importlib.import_module(p).__all__]
WITH_EXAMPLES = [name for name, path in MODULES.items() if ">>>" in path.read_text("utf-8")]


def arguments(function):
    return set(inspect.signature(function).parameters) - {"self", "cls", "_at_default"}


def unexplained(function, text):
    return {name for name in arguments(function) if not re.search(rf"\b{name}\b", text or "")}


@pytest.mark.parametrize(("package", "name"), PUBLIC)
def test_every_argument_is_explained(package, name):
    thing = getattr(importlib.import_module(package), name)
    if inspect.isfunction(thing):
        assert not unexplained(thing, thing.__doc__)
    elif inspect.isclass(thing):
        ours = [kind for kind in thing.__mro__ if kind.__module__.startswith("ofdma_")]
        if "__init__" in vars(thing) and not getattr(thing, "_is_protocol", False):
            assert not unexplained(thing.__init__, " ".join(kind.__doc__ or "" for kind in ours))
        for title, method in inspect.getmembers(thing, inspect.isfunction):
            if title[0] != "_" and method.__module__.startswith("ofdma_") and method.__doc__:
                assert not unexplained(method, method.__doc__), title


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_examples_run(module, tmp_path, monkeypatch):
    if ".learning." in module and not HAS_TORCH:
        pytest.skip("needs the train extra")
    monkeypatch.chdir(tmp_path)
    failed, tried = doctest.testmod(importlib.import_module(module.removesuffix(".__init__")))
    assert tried > failed == 0

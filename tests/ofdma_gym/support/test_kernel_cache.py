"""Compiling kernels, and their cache: without a home, on a full disk, and damaged."""

import importlib
import os
import sys
from types import SimpleNamespace

import numba
import pytest

from ofdma_gym.support import kernel_cache
from tests.helpers import run_python

HEAD = "from ofdma_gym.support.jit import kernel\n"


def test_kernels_compile_once_without_a_home_and_again_when_a_callee_changes(tmp_path):
    (tmp_path / "caller.py").write_text(
        HEAD + "from callee import inner\n@kernel\ndef outer():\n    return inner()\n"
    )
    (tmp_path / "home").write_text("a file, so that nothing can be written under it")
    ignored = ("XDG_CACHE_HOME", "NUMBA_CACHE_DIR", "OFDMA_GYM_COMPILING")
    env = {name: value for name, value in os.environ.items() if name not in ignored}
    env |= {"HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"}

    def run():
        done = run_python("import caller; print(caller.outer())", cwd=tmp_path, env=env)
        return done.stdout.strip(), "compiling" in done.stderr

    (tmp_path / "callee.py").write_text(HEAD + "@kernel\ndef inner():\n    return 1\n")
    assert [run(), run()] == [("1", True), ("1", False)]
    (tmp_path / "callee.py").write_text(HEAD + "@kernel\ndef inner():\n    return 2\n")
    assert run() == ("2", True)
    assert not (tmp_path / "__pycache__").exists()


def test_code_compiled_under_other_settings_of_numba_is_not_reused(tmp_path):
    (tmp_path / "one.py").write_text(HEAD + "@kernel\ndef one():\n    return 1\n")

    def compiles(**settings):
        code = "from one import one; one(); print(len(one.stats.cache_misses))"
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)} | settings
        return int(run_python(code, cwd=tmp_path, env=env).stdout)

    assert compiles(NUMBA_OPT="0") == compiles(NUMBA_LOOP_VECTORIZE="0") == compiles() == 1
    assert compiles(NUMBA_OPT="0") == 0


@pytest.fixture
def import_afresh(tmp_path, monkeypatch):
    """Write modules, and import them as a new process would. Return the last."""
    (tmp_path / "cache").mkdir()
    monkeypatch.setattr(kernel_cache, "_cache_root", lambda: tmp_path / "cache")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(tmp_path)
    names = set()

    def load(**sources):
        names.update(sources)
        for name, source in sources.items():
            (tmp_path / f"{name}.py").write_text(source)
            sys.modules.pop(name, None)
        importlib.invalidate_caches()
        return importlib.import_module(name)

    yield load
    for name in names:
        sys.modules.pop(name, None)


@pytest.fixture
def call_afresh(import_afresh):
    """Import a kernel afresh; return its answer, and whether it was compiled."""

    def call(x=21):
        twice = import_afresh(doubling=HEAD + "@kernel\ndef twice(x):\n    return 2 * x\n").twice
        return twice(x), bool(twice.stats.cache_misses)

    return call


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: data[:900] + bytes(500) + data[1400:],
    ],
)
def test_a_damaged_file_costs_one_compilation(damage, call_afresh, tmp_path):
    assert call_afresh() == (42, True)
    (file,) = (path for path in (tmp_path / "cache").rglob("*") if path.is_file())
    file.write_bytes(damage(file.read_bytes()))
    assert [call_afresh(), call_afresh()] == [(42, True), (42, False)]


def test_code_for_another_signature_is_never_run(call_afresh, tmp_path):
    assert [call_afresh(21), call_afresh(0.25)] == [(42, True), (0.5, True)]
    one, other = tmp_path.rglob("*.kernel")
    codes = one.read_bytes(), other.read_bytes()
    one.write_bytes(codes[1])
    other.write_bytes(codes[0])
    assert [call_afresh(21), call_afresh(0.25)] == [(42, True), (0.5, True)]


def test_a_cache_that_takes_no_more_bytes_is_done_without(call_afresh, tmp_path):
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, before[1]))
    try:
        answers = [call_afresh(), call_afresh()]
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert answers == [(42, True), (42, True)]
    assert not any(path.is_file() for path in (tmp_path / "cache").rglob("*"))


def test_a_cache_that_is_lost_during_a_run_is_done_without(import_afresh, tmp_path):
    module = import_afresh(one=HEAD + "@kernel\ndef one():\n    return 1\n")
    (tmp_path / "cache").rename(tmp_path / "gone")
    (tmp_path / "cache").write_text("a file, so that nothing can be written under it")
    assert module.one() == 1


def test_a_released_program_can_still_give_its_own_function_a_cache(import_afresh):
    def compiles(digest):
        function = import_afresh(one="def one():\n    return 1\n").one
        compiled = numba.njit(function)
        compiled._cache = kernel_cache.cache_for(function, digest)
        return compiled() == 1 and bool(compiled.stats.cache_misses)

    assert [compiles("a"), compiles("a"), compiles("b")] == [True, False, True]


PAIR = "from collections import namedtuple\nPair = namedtuple('Pair', 'a b'[:: 3 - 2 * {}])\n"


@pytest.mark.parametrize(
    ("given", "used"),
    [
        ("X = {}", "X"),
        ("X = {}", "facts.X"),
        ("X = {}", "COMPUTED"),
        ("X = {}", "(lambda: X)()"),
        ("X = 0\nY = (0, {})", "facts.Y[1]"),
        ("import numpy\nX = 0\nY = numpy.zeros(5000)\nY[2500] = {}", "facts.Y[2500]"),
        (HEAD + "X, Y = 0, {}\n@kernel\ndef inner():\n    return Y", "facts.inner()"),
        (HEAD + "X = 0\n@kernel\ndef inner(y={}):\n    return y", "facts.inner()"),
        (PAIR + "X = 0", "facts.Pair(1, 2).a"),
    ],
)
def test_an_edit_to_a_constant_of_another_module_is_followed(given, used, import_afresh):
    reader = HEAD + "import facts\nfrom facts import X\nCOMPUTED = X + 0\n"
    reader += f"@kernel\ndef read():\n    return {used}\n"

    def call(value, more=""):
        read = import_afresh(facts=given.format(value) + more, reader=reader + more).read
        return read(), bool(read.stats.cache_misses)

    assert [call(1), call(2), call(2, "\nUNUSED = 3\n")] == [(1, True), (2, True), (2, False)]


def test_an_edit_to_the_fields_of_an_argument_is_followed(import_afresh):
    reader = HEAD + "import facts\n@kernel\ndef read(pair):\n    return pair.a\n"
    for value in (1, 2):
        module = import_afresh(facts=PAIR.format(value), reader=reader)
        assert module.read(module.facts.Pair(1, 2)) == value


@pytest.mark.parametrize("cache", [None, object()])
def test_under_a_numba_without_the_hooks_kernels_compile_each_time(
    cache, call_afresh, monkeypatch, capsys
):
    njit, other = numba.njit, SimpleNamespace(**{"_cache": cache} if cache else {})

    def changed(cache=False, **options):
        return (lambda function: other) if cache else njit(**options)

    monkeypatch.setattr(numba, "njit", changed)
    monkeypatch.delenv("OFDMA_GYM_COMPILING", raising=False)
    assert [call_afresh(), call_afresh()] == [(42, True), (42, True)]
    assert "cannot be kept" in capsys.readouterr().err

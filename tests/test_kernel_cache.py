"""Compiling kernels, and their cache: without a home, on a full disk, and damaged."""

import gc
import importlib.util
import os
import sys

import numba
import numpy as np
import pytest
from support import run_python

from ofdma_gym.support import compiler, kernel_cache
from ofdma_gym.support.jit import inlined, kernel


def test_kernels_compile_once_without_a_home_and_again_when_a_callee_changes(tmp_path):
    head = "from ofdma_gym.support.jit import kernel\n"
    (tmp_path / "caller.py").write_text(
        head + "from callee import inner\n@kernel\ndef outer():\n    return inner()\n"
    )
    (tmp_path / "home").write_text("a file, so that nothing can be written under it")
    ignored = ("XDG_CACHE_HOME", "NUMBA_CACHE_DIR", "OFDMA_GYM_COMPILING")
    env = {name: value for name, value in os.environ.items() if name not in ignored}
    env |= {"HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"}

    def run():
        done = run_python("import caller; print(caller.outer())", cwd=tmp_path, env=env)
        return done.stdout.strip(), "compiling" in done.stderr

    (tmp_path / "callee.py").write_text(head + "@kernel\ndef inner():\n    return 1\n")
    assert [run(), run()] == [("1", True), ("1", False)]
    (tmp_path / "callee.py").write_text(head + "@kernel\ndef inner():\n    return 2\n")
    assert run() == ("2", True)
    assert not (tmp_path / "__pycache__").exists()


@pytest.fixture
def call_afresh(tmp_path, monkeypatch):
    """Import a kernel as a new process would; return its answer, and whether it was compiled."""
    source = "from ofdma_gym.support.jit import kernel\n@kernel\ndef twice(x):\n    return 2 * x\n"
    (tmp_path / "doubling.py").write_text(source)
    monkeypatch.setattr(kernel_cache, "_cache_root", lambda: tmp_path / "cache")

    def call(x=21):
        spec = importlib.util.spec_from_file_location("doubling", tmp_path / "doubling.py")
        monkeypatch.setitem(
            sys.modules, "doubling", module := importlib.util.module_from_spec(spec)
        )
        spec.loader.exec_module(module)
        return module.twice(x), bool(module.twice.stats.cache_misses)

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


@inlined
def _scaled(x, factor=2.0):
    return factor * x


@kernel
def _add_up(values, start):
    if start < 0:
        raise ValueError("negative start")
    result = 0.0
    for i in range(start, len(values)):
        result += _scaled(values[i])
    return result


@kernel
def _outer(values, start):
    return _add_up(values, 0) + _add_up(values, start) + _scaled(1, factor=3)


def test_a_callee_gets_no_machine_code_of_its_own_until_python_calls_it():
    values = np.arange(5.0)
    assert _outer(values, 3) == 20 + 14 + 3
    with pytest.raises(ValueError, match="negative start"):
        _outer(values, -1)
    if numba.version_info.short <= compiler._NEWEST_TESTED:
        assert _add_up.signatures == _scaled.signatures == []
    assert (_add_up(values, 4), _scaled(4)) == (8, 8)
    assert numba.njit(lambda v: _add_up(v.copy(), 1))(values) == 20  # a user's own function
    assert gc.isenabled()


def _index_and_compare(cube, i, j, out):
    plane, unsigned = cube[i], np.uint32(1)
    row = plane[j]
    out[0, 0], out[0, 1], out[0, -1] = cube[i, j, -1], row[unsigned], cube[i, j][0]
    out[1, 0], out[1, 1], out[1, 2] = len(plane), plane.shape[1], plane.size
    out[2, 0], out[2, 1], out[2, 2] = plane[:, j][1], cube[:, 1][i, j], plane.strides[0]
    out[3, 0], out[3, 1], out[3, 2] = min(i, j, 0.5), max(i, 1), max(row[0], j) ** 2
    out[4, 0], out[4, 1], out[4, 2] = i // 2, i % 3, (i < 0.5) + j / 4
    out[5] = 2.0
    row[j] = 7.9


@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int16])
def test_a_kernel_indexes_and_compares_as_python_does(dtype):
    compiled = kernel(_index_and_compare)
    for i, j in [(0, 2), (-1, 1), (1, -3)]:
        cubes = np.arange(24, dtype=dtype).reshape(1, 2, 3, 4).repeat(2, axis=0)
        outs = np.zeros((2, 6, 3))
        _index_and_compare(cubes[0], i, j, outs[0])
        compiled(cubes[1], i, j, outs[1])
        np.testing.assert_array_equal(*outs)
        np.testing.assert_array_equal(*cubes)

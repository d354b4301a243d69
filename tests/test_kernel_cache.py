"""The kernel cache: where nothing at home can be written, on a full disk, and damaged."""

import importlib.util
import os
import sys

import pytest
from support import run_python

from ofdma_gym.support import kernel_cache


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

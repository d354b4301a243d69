"""Sizes are checked against the memory that this process can really get."""

import sys

import pytest

from ofdma_gym.support import checks, memory
from tests.helpers import run_python

MB = 10**6


@pytest.mark.parametrize(
    ("membership", "folder", "limit", "use", "cached", "none"),
    [
        ("0::/job/step", "", "memory.max", "memory.current", "inactive_file", "max"),
        (
            "5:cpu:/\n4:memory:/job/step",
            "memory",
            "memory.limit_in_bytes",
            "memory.usage_in_bytes",
            "total_inactive_file",
            2**63 - 4096,
        ),
    ],
)
def test_the_limit_of_an_enclosing_group_counts(
    membership, folder, limit, use, cached, none, tmp_path, monkeypatch
):
    (tmp_path / "cgroup").write_text(membership)
    for name, most in (("job", 300 * MB), ("job/step", none)):
        group = tmp_path / folder / name
        group.mkdir(parents=True)
        (group / limit).write_text(f"{most}\n")
        (group / use).write_text(f"{250 * MB}\n")
        (group / "memory.stat").write_text(f"anon {200 * MB}\n{cached} {50 * MB}\n")
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    assert memory.available_bytes() == 100 * MB
    checks.size("a belief", 5 * MB, "shrink it")
    with pytest.raises(ValueError, match=r"a belief .* 0\.20 GB .* 0\.10 GB is available: shrink"):
        checks.size("a belief", 20 * MB, "shrink it")


def test_small_sizes_never_ask_the_system(monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 0)
    checks.size("a belief", MB, "shrink it")
    with pytest.raises(ValueError, match="of memory"):
        checks.memory("a rollout", 100 * MB, "shrink it")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
def test_under_ulimit_what_is_accepted_fits_and_what_cannot_is_refused():
    code = """
import resource, numpy, psutil
from ofdma_gym.support import checks
most = psutil.Process().memory_info().vms + 400_000_000
resource.setrlimit(resource.RLIMIT_AS, (most, most))
for count in (30_000_000, 60_000_000):
    try:
        checks.size("it", count, "shrink it")
        print(numpy.empty(count).size)
    except ValueError:
        print("refused")
"""
    assert run_python(code).stdout.split() == ["30000000", "refused"]

"""How much more memory this process can take before it fails or is killed."""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path

import psutil

_MEMBERSHIP = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")
# For each controller as /proc names it, in cgroups v2 and v1: the files of a group's limit and use,
# and the prefix of the entries in memory.stat that count the groups below it too.
_CONTROLLERS = {
    "": ("memory.max", "memory.current", ""),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
}


def available_bytes() -> int:
    """Return the least room that the machine, a container or batch job, and ``ulimit`` leave."""
    return max(0, min(psutil.virtual_memory().available, *_in_groups(), *_in_limits(), sys.maxsize))


def _in_limits() -> Iterator[int]:
    if sys.platform != "linux":  # others lack these limits, or don't enforce them
        return
    process = psutil.Process()
    used = process.memory_info()
    for kind, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
        if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
            yield limit - taken


def _in_groups() -> Iterator[int]:
    """Yield the room in this process's control group, and in each one above it."""
    try:
        memberships = [line.split(":", 2) for line in _MEMBERSHIP.read_text().splitlines()]
    except OSError:
        return
    for _, controller, name in memberships:
        if controller in _CONTROLLERS:
            own = Path(name.lstrip("/"))
            for group in (own, *own.parents):
                with contextlib.suppress(OSError, ValueError):  # not visible, or its limit is "max"
                    yield _room(_GROUPS / controller / group, *_CONTROLLERS[controller])


def _room(group: Path, limit: str, use: str, prefix: str) -> int:
    room = int((group / limit).read_text()) - int((group / use).read_text())
    with contextlib.suppress(OSError):  # cached files count as use, but are given up on demand
        counts = dict(line.split() for line in (group / "memory.stat").read_text().splitlines())
        room += sum(int(counts.get(prefix + kind, 0)) for kind in ("active_file", "inactive_file"))
    return room

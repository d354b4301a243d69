"""How time and memory grow with the work, and the memory of whole runs."""

import contextlib
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Iterator

import psutil
from timing import Work, evaluating, figure, seconds_per_step

GROWTH_HEADER = ["Task and policy", "Ten times the", "Time", "Memory"]
RUNS_HEADER = ["Command", "Seconds", "Peak memory, GB"]

# Each task's policy and preset, and the sizes that are multiplied by ten, one at a time.
_CASES = [
    ("greedy", "paper", {"n_users": 8, "n_subchannels": 32, "slots": 100, "episodes": 25}),
    ("pf", "nr-full-buffer", {"n_users": 8, "n_subchannels": 24, "slots": 200, "episodes": 25}),
    ("pf", "network-full-buffer", {"n_users": 4, "n_subchannels": 24, "slots": 200, "episodes": 1}),
]
_COMMANDS = [
    "evaluate",
    "evaluate --scenario nr-full-buffer",
    "reproduce --quick --out out",
    "train --out out",
]


def tenfold() -> Iterator[list[str]]:
    """Yield the factors by which time and memory grow, for each size of each task."""
    for policy, preset, sizes in _CASES:
        grown = [sizes] + [sizes | {name: 10 * size} for name, size in sizes.items()]
        works = [Work(evaluating(policy, scenario=preset, **own).run, 1) for own in grown]
        times, peaks = seconds_per_step(*works, rounds=1), [_peak_bytes(work) for work in works]
        for i, (name, size) in enumerate(sizes.items(), 1):
            what = f"{name.removeprefix('n_')}, from {size}"
            yield [
                f"{preset}, `{policy}`",
                what,
                figure(times[i] / times[0]),
                figure(peaks[i] / peaks[0]),
            ]


def whole_runs() -> Iterator[list[str]]:
    """Yield the wall time and the peak memory of each default command, with all its processes."""
    for command in _COMMANDS:
        with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as log:
            began, peak = time.perf_counter(), 0
            words = [sys.executable, "-m", "ofdma_agents", *command.split()]
            process = psutil.Popen(words, cwd=folder, stdout=log, stderr=subprocess.STDOUT)
            while process.poll() is None:
                with contextlib.suppress(psutil.Error):  # a process ended as it was measured
                    peak = max(peak, sum(map(_held_bytes, [process, *process.children(True)])))
                time.sleep(0.2)
            seconds, name = time.perf_counter() - began, command.removesuffix(" --out out")
            if process.returncode:
                log.seek(0)
                print(f"ofdma-gym {name} failed:\n{log.read()}", file=sys.stderr)
                yield [f"`ofdma-gym {name}`", "failed", ""]
            else:
                yield [f"`ofdma-gym {name}`", f"{seconds:.0f}", f"{peak / 1e9:.2f}"]


def _peak_bytes(work: Work) -> int:
    tracemalloc.start()
    work.run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def _held_bytes(process: psutil.Process) -> int:
    """Count memory that processes share only once, where the system can tell."""
    memory = process.memory_full_info()
    return getattr(memory, "pss", memory.rss)

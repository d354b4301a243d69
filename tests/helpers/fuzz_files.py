"""Damage good files at random, and check that each is read or gets a one-line error that names it.

``python -m tests.helpers.fuzz_files ROUNDS [SEED]`` does a long run, under a cap on memory and
on the time for each file. ``test_traces.py`` does a short one.
"""

import json
import random
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from scipy.io import savemat

from ofdma_gym import NrScenario, Scenario, make_scenario
from ofdma_gym.nr.link.tables import make_link
from ofdma_gym.support.notices import quietly
from tests.helpers import log_files, trace_writers

MEMORY_BYTES, CPU_SECONDS = 2**31, 2
GAINS = np.random.default_rng(0).exponential(size=(6, 2, 3)).round(3)
PIECES = [*(bytes([code]) for code in b"\"',;\t\n\r #=[]{}().-+ej\\\0\xff"), b"1e999", b"nan"]
PIECES += [b"dB", b"Total", b"slot", b'"""', b"\xff\xfe", b"\xff\xff\xff\x7f", b"9" * 30, b"a."]
PIECES += [b"%", b"UL", b"time", b":", b"/"]


def trace(**settings):
    return lambda path: Scenario(channel="trace", trace=path, **settings)


def snr_log(columns, **settings):
    return lambda path: NrScenario(snr_log=path, snr_log_columns=columns, **settings).usual_snr_db


def traffic_log(columns):
    return lambda path: NrScenario(traffic="log", traffic_log=path, traffic_log_columns=columns)


def curves(path):
    return make_link(NrScenario(mcs=path).mcs, 2)


def samples(folder, with_hdf5):
    """Yield the name, the bytes and the reader of each good file."""
    rows = [(*index, gain) for index, gain in np.ndenumerate(GAINS)]
    columns, flat = ["slot", "user", "subchannel", "gain"], GAINS[:, 0]
    texts = {
        "a.csv": (trace_writers.text(rows, ",", columns), trace()),
        "b.csv": ("A title\n" + trace_writers.text(rows, ";", columns), trace()),
        "c.txt": (trace_writers.text(flat + 1j, " "), trace()),
        "d.csv": (trace_writers.text(flat, ",", ["s0", "s1", "s2"]), trace(trace_axes="slot,user")),
        "e.fad": (trace_writers.text(flat.T - 1, " "), trace()),
        "f.csv": ("mode,rate,a,b\nx,1,90.2,3.5\ny,3,53,0.37\n", lambda path: Scenario(mcs=path)),
        "g.toml": (
            'Cell\nn_users = 2\nalpha = 0,1\nuser_weights = [1; 2]\nmcs = "qam"',
            make_scenario,
        ),
        "h.json": ('{"n_users": 2, "mcs": [[1, 2, 3]], "channel": "epa"}', make_scenario),
        "o.txt": (log_files.DL_DATA_SINR, snr_log(log_files.NS3_COLUMNS)),
        "p.txt": (log_files.RX_PACKET_TRACE, traffic_log("user=6,bytes=7")),
        "q.csv": (log_files.DRIVE_TEST, snr_log(log_files.DRIVE_COLUMNS)),
        "r.txt": ("7\n9\n-\n15\n", snr_log("cqi=1", snr_log_step_s=1e-3)),
        "s.csv": (log_files.VR_TRACE, traffic_log("bytes=1,gap=2")),
        "t.json": (json.dumps(log_files.sionna_table()), curves),
        "u.csv": (log_files.OPENAIR_CURVE, curves),
    }
    for name, (content, reader) in texts.items():
        yield name, content.encode(), reader
    writers = {
        "i.npy": lambda path: np.save(path, GAINS),
        "j.npz": lambda path: np.savez(path, h=GAINS, unit="dB"),
        "k.mat": lambda path: savemat(path, {"run": {"h": GAINS + 1j, "unit": "x"}, "fs": 1}),
        "l.mat": lambda path: savemat(path, {"h": GAINS, "unit": "dB"}, do_compression=True),
        "m.mat": lambda path: savemat(path, {"h": flat + 1j, "unit": "x"}, format="4"),
    }
    if with_hdf5:
        writers["n.h5"] = lambda path: trace_writers.hdf5(path, {"run/h": GAINS})
    for name, write in writers.items():
        write(folder / name)
        yield name, (folder / name).read_bytes(), trace()


def damaged(content, rng):
    data = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 5])):
        at, span = rng.randrange(len(data) + 1), rng.choice([1, 1, 4, 40])
        piece, how = rng.choice(PIECES), rng.randrange(6)
        if how < 2:
            data[at : at + 1] = rng.randbytes(1)
        elif how == 2:
            data[at : at + len(piece)] = piece
        elif how == 3:
            data[at:at] = piece * rng.choice([1, 1, 1, 3000])
        elif how == 4:
            del data[at : at + span]
        else:
            data[at:at] = data[at : at + span]
    return bytes(data)


def fuzz(folder, rounds, seed, with_hdf5=False):
    """Yield each damaged file, the CPU seconds that it took, and what was wrong, if anything."""
    rng, good = random.Random(seed), list(samples(folder, with_hdf5))
    for number in range(rounds):
        name, content, read = good[number % len(good)]
        path, fault, start = folder / f"{number}{name}", None, time.process_time()
        path.write_bytes(damaged(content, rng))
        try:
            with warnings.catch_warnings(), quietly():
                warnings.simplefilter("error", RuntimeWarning)
                read(path)
        except Exception as error:
            message = str(error)
            clear = isinstance(error, ValueError) and path.name in message and "\n" not in message
            fault = None if clear and len(message) < 2000 else repr(error)[:300]
        yield path, time.process_time() - start, fault


if __name__ == "__main__":
    import resource

    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, MEMORY_BYTES))
    rounds, seed = int(sys.argv[1]), int([*sys.argv, 0][2])
    kept, faults, slowest = Path(tempfile.mkdtemp(prefix="fuzz-")), 0, 0
    for path, seconds, fault in fuzz(kept, rounds, seed, with_hdf5=rounds <= 2000):
        slowest = max(slowest, seconds)
        if fault or seconds > CPU_SECONDS:
            faults += 1
            print(path, f"{seconds:.1f} s", fault, flush=True)
        else:
            path.unlink()
    print(f"{faults} faults in {rounds:,} files; the slowest took {slowest:.2f} CPU seconds")
    sys.exit(faults > 0)

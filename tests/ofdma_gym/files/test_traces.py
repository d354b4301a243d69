"""Traces as simulators and capture tools save them: read rightly, or refused with the fix."""

import io
import re
import struct
import zipfile

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat
from scipy.signal import lfilter

from ofdma_agents.cli import main
from ofdma_gym import Scenario
from ofdma_gym.files.hdf5 import datasets, reader
from ofdma_gym.files.traces import as_power, load_trace
from tests.helpers import trace_writers
from tests.helpers.fuzz_files import fuzz
from tests.helpers.trace_writers import ARRAY_FORMATS

AXES = ("slot", "user", "subchannel")
GAINS = np.random.default_rng(0).exponential(size=(7, 2, 3)) + 1.5  # positive in dB too
DB, RESPONSE = 10 * np.log10(GAINS), np.sqrt(GAINS) * np.exp(1j * GAINS)
ASK_A_PROCESS = datasets._ask


@pytest.fixture(autouse=True, scope="module")
def hdf5_in_this_process():
    def ask(path, request, n_bytes):
        reader.answer(request | {"path": path}, out := io.BytesIO())
        return out.getvalue()

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(datasets, "_ask", ask)
        yield


def gains_in(path, **reading):
    return as_power(load_trace(str(path), **reading).values)


@settings(max_examples=250, derandomize=True, deadline=None, database=None)
@given(
    form=st.sampled_from([*ARRAY_FORMATS, "npy", "table", "matrix", "matlab 4", "fad"]),
    order=st.permutations(range(3)),
    unit=st.sampled_from(["linear", "db", "amplitude", "complex"]),
    separator=st.sampled_from(",;\t| "),
    users=st.sampled_from([1, 2]),
    padded=st.booleans(),
    named=st.booleans(),
)
def test_one_trace_reads_the_same_however_it_was_saved(
    tmp_path_factory, form, order, unit, separator, users, padded, named
):
    flat = form in ("matrix", "matlab 4", "fad")
    users, unit = 1 if flat else users, "db" if form == "fad" else unit
    cube = {"linear": GAINS, "db": DB, "amplitude": GAINS**0.5, "complex": RESPONSE}[unit][
        :, :users
    ]
    named = named and (form, unit) != ("table", "amplitude")  # such a column must be asked for
    name = {"db": "snrdB", "amplitude": "magnitude"}.get(unit, "h") if named else "h"
    values, axes = cube.transpose(order), [AXES[i] for i in order]
    if flat or (padded and users == 1):
        values = values.squeeze()
        axes.remove("user")
    if padded and not flat:
        values = values[None, :, None]
    path = tmp_path_factory.mktemp("trace") / (name if form in ("npy", "matrix") else "t")
    if form in ARRAY_FORMATS:
        suffix, write = ARRAY_FORMATS[form]
        write(path := path.with_suffix(suffix), {name: values, "time": np.arange(7.0)[None]})
    elif form == "npy":
        np.save(path := path.with_suffix(".npy"), values)
    elif form == "matlab 4":
        savemat(path := path.with_suffix(".mat"), {name: values}, format="4")
    elif form == "table":
        rows = [(*np.take(index, order), value) for index, value in np.ndenumerate(cube)]
        header, axes = [*np.take(AXES, order), name], AXES
        (path := path.with_suffix(".csv")).write_text(trace_writers.text(rows, separator, header))
    else:
        path = path.with_suffix(".fad" if form == "fad" else ".txt")
        path.write_text(trace_writers.text(values, separator))
    is_stated = unit in ("linear", "complex") or (named and unit == "db") or form == "fad"
    found = gains_in(path, axes=",".join(axes), unit=None if is_stated else unit)
    assert found == pytest.approx(GAINS[:, :users])
    if named and unit == "amplitude" and form not in ("npy", "matrix"):
        with pytest.raises(ValueError, match="trace_unit"):
            gains_in(path, axes=",".join(axes))
    if is_stated and axes[0] != "slot" and form != "fad" and (flat or padded):
        with pytest.raises(ValueError, match="trace_axes"):
            gains_in(path)


IN_DB = ["snr_db", "SNRdB", "gainDb", "GAIN_DB", "rxpowerdbm", "H (dB)", "dBm", "h1_db", "dbGain"]
LINEAR = ["feedback", "FEEDBACK", "widebandB", "gain_10dB", "snr", "gain_linear", "abs_h_squared"]


@pytest.mark.parametrize("name", IN_DB + LINEAR)
def test_a_name_that_says_db_means_db(name, tmp_path):
    np.savez(tmp_path / "t.npz", **{name: DB if name in IN_DB else GAINS})
    assert gains_in(tmp_path / "t.npz") == pytest.approx(GAINS)


def table(title, values):
    rows = [(*index, value) for index, value in np.ndenumerate(values)]
    return title + trace_writers.text(rows, ",", [*AXES, "gain"])


def with_attributes(path):
    with h5py.File(path, "w") as file:
        data = file.create_dataset("run/x", data=DB.T)
        data.attrs["Units"] = "dB"
        for axis, label in zip(data.dims, ["subcarrier", "ue", "time"], strict=True):
            axis.label = label


def with_a_string(path):
    savemat(path, {"H": RESPONSE}, do_compression=True)
    content = path.read_bytes()
    path.write_bytes(content[:128] + trace_writers.matlab_string("note") + content[128:])


def with_savetxt(path):
    rows = [(*index, value) for index, value in np.ndenumerate(RESPONSE)]
    np.savetxt(path, rows, header="slot, user, subchannel, gain")


AS_THEY_ARE = {
    "snr_db.npy": lambda path: np.save(path, DB),
    "run_at_10dB.npy": lambda path: np.save(path, GAINS),
    "unit.npz": lambda path: np.savez(path, x=DB, unit="dB", meta={"pickled": 1}),
    "others.npz": lambda path: np.savez(path, x=GAINS, positions=np.ones((99, 3)), snr_db=[1, 2]),
    "unit.mat": lambda path: savemat(path, {"run": {"note": "", "in": {"x": DB}, "unit": "dB"}}),
    "struct.mat": lambda path: savemat(path, {"H": GAINS, "cfg": {"at": np.ones((2, 2, 2))}}),
    "string.mat": with_a_string,
    "attributes.h5": with_attributes,
    "savetxt.txt": with_savetxt,
    "title.csv": lambda path: path.write_text(table("# All gains are in dB\n", DB)),
    "level.csv": lambda path: path.write_text(table("Measured at an SNR of 10 dB\n", GAINS)),
    "matlab.csv": lambda path: path.write_text(
        re.sub("[()]", "", table("", RESPONSE)).replace("j", "i")
    ),
}


@pytest.mark.parametrize("name", AS_THEY_ARE)
def test_a_file_that_explains_itself_needs_no_setting(name, tmp_path):
    AS_THEY_ARE[name](tmp_path / name)
    assert gains_in(tmp_path / name) == pytest.approx(GAINS)


def test_a_capture_and_a_fading_trace_are_one_user(tmp_path):
    savemat(tmp_path / "t.mat", {"csi_buff": RESPONSE[:, 0]})
    np.savetxt(tmp_path / "t.fad", DB[:, 0].T, newline=" \n")
    np.savetxt(tmp_path / "t.csv", RESPONSE[:, 0], delimiter=",")
    for name in ("t.mat", "t.fad", "t.csv"):
        assert gains_in(tmp_path / name) == pytest.approx(GAINS[:, :1])


@pytest.mark.parametrize("header", [",0,1,2", "time,sc1,sc2,sc3"])
def test_a_wide_table_drops_its_index(header, tmp_path):
    rows = [(slot, *row) for slot, row in enumerate(GAINS[:, 0])]
    (tmp_path / "t.csv").write_text(trace_writers.text(rows, ",", [header]))
    assert gains_in(tmp_path / "t.csv", axes="slot,subchannel") == pytest.approx(GAINS[:, :1])


def test_a_very_wide_table_drops_its_index_too(tmp_path):
    gains = np.random.default_rng(0).exponential(size=(3, 1, 2000))
    rows = [(slot, *row) for slot, row in enumerate(gains[:, 0])]
    header = ["time", *(f"sc{n}" for n in range(2000))]
    (tmp_path / "t.csv").write_text(trace_writers.text(rows, ",", header))
    assert gains_in(tmp_path / "t.csv", axes="slot,subchannel") == pytest.approx(gains)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("n/a,2,3\n1,2,3\n", "row above line 2"),
        ("0,1,2\n3,4,5\n", "could be a header"),
        ("1,2,3\n1,2\n", "line 2 has 2 numbers"),
        ("when,low,high\n1,2,3\n", "columns 'when', 'low', 'high'"),
    ],
)
def test_no_row_or_column_of_a_matrix_is_guessed(text, words, tmp_path):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(ValueError, match=words):
        gains_in(tmp_path / "t.csv", axes="slot,subchannel")


def test_inspect_notes_padding_and_guard_subcarriers(tmp_path, capsys):
    capture = np.ones((50, 40))
    capture[:, 0], capture[45:] = 961, 0
    np.save(tmp_path / "t.npy", capture)
    assert main(["inspect", str(tmp_path / "t.npy")]) == 0
    assert re.search(r"(?s)10.0% of the slots.*2 of the 40 .* 96%", capsys.readouterr().out)


PATHS = {"a": np.ones((2, 1, 1, 1, 4, 9), complex), "tau": np.ones((2, 1, 4))}


@pytest.mark.parametrize(
    ("arrays", "fields", "words"),
    [
        (PATHS, {}, r"'a' \(2, 1, 1, 1, 4, 9\) complex, 'tau' \(2, 1, 4\) real.*frequency resp"),
        (PATHS, {"trace_variable": "a"}, "save the frequency response"),
        ({"dl_snr": 5 + 20 * np.linspace(0, 1, 9)}, {}, "5 to 25.*trace_unit='db'"),
        ({"rssi": GAINS + 30}, {}, "trace_unit='db'"),
        ({"wideband_cqi": np.arange(16)}, {}, "CQIs.*snr_log"),
        (PATHS, {"trace_variable": "h"}, "'a'.*'tau'.*must name one"),
        ({"h": np.ones((9, 110, 2))}, {"n_users": 2}, "110.*trace_axes='slot,subchannel,user'"),
        ({"h": np.ones((1, 2, 1, 9, 4))}, {}, "trace_axes='user,slot,subchannel'"),
        ({"h": np.ones((9, 2, 2, 2))}, {}, "pick one antenna"),
        ({"h": GAINS}, {"trace_axes": "slot,user"}, "its 3 axes"),
        ({"h": GAINS}, {"trace_axes": "slot,user,user"}, "once each"),
        ({"h": -GAINS}, {}, "negative.*trace_unit='db'"),
        ({"h": -GAINS}, {"trace_unit": "amplitude"}, "amplitude.*negative"),
        ({"h": RESPONSE}, {"trace_unit": "db"}, "complex"),
        ({"pathloss_db": GAINS}, {}, "'loss' in its name"),
        ({"h_db": GAINS, "unit": "linear"}, {}, "in doubt"),
    ],
)
def test_what_is_unclear_is_refused_with_the_setting_that_settles_it(
    arrays, fields, words, tmp_path
):
    np.savez(tmp_path / "t.npz", **arrays)
    with pytest.raises(ValueError, match=words):
        Scenario(channel="trace", trace=tmp_path / "t.npz", **fields)


def test_the_settings_reach_the_trace_and_survive_a_copy(tmp_path):
    savemat(tmp_path / "t.mat", {"run": {"up": GAINS, "down": DB.T}})
    fields = {"trace_variable": "run.down", "trace_axes": "rb, UE, time", "trace_unit": "dB"}
    scenario = Scenario(channel="trace", trace=tmp_path / "t.mat", **fields)
    assert scenario.to_dict()["trace_axes"] == "subchannel,user,slot"
    rebuild, arguments = scenario.read_trace().__reduce__()
    assert rebuild(*arguments).values == pytest.approx(GAINS)


def virtual(file, other):
    layout = h5py.VirtualLayout(GAINS.shape, float)
    layout[:] = h5py.VirtualSource(other, "gain", GAINS.shape)
    file.create_virtual_dataset("gain", layout)


def half_written(file, _):
    file.create_dataset("gain", GAINS.shape, float, chunks=(1, 2, 3))[:3] = 1


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda file, other: file.update(gain=h5py.ExternalLink(other, "gain")), "external link"),
        (virtual, "virtual dataset"),
        (lambda f, other: f.create_dataset("gain", (7, 2, 3), "u1", external=other), "storage"),
        (lambda file, _: file.create_dataset("gain", (2**40, 2, 3), "f4", chunks=True), "limit"),
        (lambda file, _: file.create_dataset("gain", (7, 2, 3), "f4"), "more data than the file"),
        (half_written, "more data than the file holds"),
    ],
)
def test_hdf5_that_points_elsewhere_or_is_hollow_is_never_read(make, words, tmp_path, monkeypatch):
    trace_writers.hdf5(tmp_path / "other.h5", {"gain": GAINS})
    with h5py.File(tmp_path / "t.h5", "w") as file:
        make(file, str(tmp_path / "other.h5"))
    monkeypatch.setattr(reader, "_values", lambda data: pytest.fail("it was read"))
    with pytest.raises(ValueError, match=words):
        gains_in(tmp_path / "t.h5")


def test_hdf5_is_read_in_a_process_of_its_own(tmp_path, monkeypatch):
    monkeypatch.setattr(datasets, "_ask", ASK_A_PROCESS)
    trace_writers.matlab_73(tmp_path / "t.mat", {"H": RESPONSE})
    assert gains_in(tmp_path / "t.mat") == pytest.approx(GAINS)
    (tmp_path / "cut.mat").write_bytes((tmp_path / "t.mat").read_bytes()[:900])
    with pytest.raises(ValueError, match=r"cut\.mat is damaged"):
        gains_in(tmp_path / "cut.mat")


def test_an_oversized_declaration_is_refused_from_the_header(tmp_path):
    savemat(tmp_path / "t.mat", {"h": GAINS})
    sizes = struct.pack("<3i", *GAINS.shape), struct.pack("<3i", 2**30, 2, 3)
    (tmp_path / "t.mat").write_bytes((tmp_path / "t.mat").read_bytes().replace(*sizes))
    with zipfile.ZipFile(tmp_path / "t.npz", "w") as archive, archive.open("h.npy", "w") as member:
        header = {"descr": "<f8", "fortran_order": False, "shape": (2**30, 2, 3)}
        np.lib.format.write_array_header_1_0(member, header)
    for name in ("t.mat", "t.npz"):
        with pytest.raises(ValueError, match="declares 51,539,607,552 bytes; the limit"):
            gains_in(tmp_path / name)


def test_inspect_gives_the_means_and_speeds_of_a_known_channel(tmp_path, capsys):
    rhos, noise = (0.95, 0.7), np.random.default_rng(0).normal(size=(2, 4000, 32)).view(complex)
    taps = [
        lfilter([((1 - r * r) / 2) ** 0.5], [1, -r], w, axis=0)
        for r, w in zip(rhos, noise, strict=True)
    ]
    np.save(tmp_path / "t.npy", [taps[0], 0.1 * taps[1]])
    command = ["inspect", str(tmp_path / "t.npy"), "--trace-axes", "user,slot,subchannel"]
    command += ["--out", str(tmp_path / "t.png")]
    assert main(command) == 0
    text = capsys.readouterr().out
    assert "4,000 slots, 2 users, 16 subchannels\nUnit:  complex" in text
    rows = [line.split("|")[2:5] for line in text.splitlines() if re.match(r"\| \d", line)]
    means, correlations, slots = np.array(rows, float).T
    assert means == pytest.approx([0, -20], abs=0.2)
    assert correlations == pytest.approx(np.square(rhos), abs=0.02)
    assert slots == pytest.approx(np.log(0.5) / np.log(np.square(rhos)), abs=1.1)
    assert (tmp_path / "t.png").read_bytes().startswith(b"\x89PNG")
    assert main(command) == 1
    assert "already exists" in capsys.readouterr().err


def test_damaged_files_give_only_clear_errors(tmp_path):
    assert [(path.name, fault) for path, _, fault in fuzz(tmp_path, 650, seed=0) if fault] == []


@pytest.mark.parametrize(
    ("text", "fields", "words"),
    [
        ("packet,channel,rssi\n0,6,-40\n1,6,-42\n", {}, "'packet', 'channel', 'rssi'.*='rssi'"),
        ("slot,tx_power,level\n0,20,1\n1,20,2\n", {}, "'tx_power', 'level'.*='level'"),
        ("slot,dl_snr\n0,5\n1,25\n2,14\n", {}, "trace_unit='db'"),
        ("cqi\n7\n15\n9\n", {"trace_axes": "slot"}, "CQIs.*snr_log"),
        ("Time\tRNTI\tSINR(dB)\n0.40321\t1\t12.5\n", {}, "snr_log"),
    ],
)
def test_a_table_that_may_hold_no_linear_gains_is_refused(text, fields, words, tmp_path):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(ValueError, match=words):
        Scenario(channel="trace", trace=tmp_path / "t.csv", **fields)


@pytest.mark.parametrize(
    ("header", "gains"),
    [
        ("slot user gain [dB]", [10, 100]),
        ("slot user gain (in dB)", [10, 100]),
        ("slot user SNR in dB", [10, 100]),
        ("% slot user gain dB", [10, 100]),
        ("% Made in MATLAB\n%slot user gain", [10, 20]),
    ],
)
def test_a_header_split_by_spaces_keeps_its_unit(header, gains, tmp_path):
    (tmp_path / "t.txt").write_text(f"{header}\n0 0 10\n% a remark\n1 0 20\n")
    assert gains_in(tmp_path / "t.txt").ravel() == pytest.approx(gains)


def test_linear_snrs_that_fade_and_gains_named_channel_need_no_setting(tmp_path):
    snr = 10 * np.random.default_rng(0).exponential(size=(50, 2, 3))
    np.savez(tmp_path / "t.npz", snr=snr)
    assert gains_in(tmp_path / "t.npz") == pytest.approx(snr)
    (tmp_path / "t.csv").write_text("slot,channel,rssi\n0,0.5,-40\n1,2,-42\n")
    assert gains_in(tmp_path / "t.csv").ravel().tolist() == [0.5, 2]

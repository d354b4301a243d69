"""Traces, MCS tables and scenario files, clean and as people really save them."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from scipy.io import savemat

from ofdma_agents import evaluate
from ofdma_gym import ENV_ID, Scenario, make_scenario
from ofdma_gym.files.tables import read_table
from ofdma_gym.files.traces import load_trace
from tests.helpers import sample_gains

GAINS = np.random.default_rng(0).exponential(size=(12, 2, 3)).round(4) + 0.5
ROWS = ((0.5, 274.72, 7.99), (2.25, 50.12, 0.66))


def table(header, rows):
    return "".join(",".join(map(str, row)) + "\n" for row in [header, *rows])


def trace_text(first=0, column="gain", gains=GAINS):
    rows = [(*np.add(index, first), gain) for index, gain in np.ndenumerate(gains)]
    return table(("slot", "user", "subchannel", column), rows)


def by_line(edit):
    return lambda text: "\n".join(map(edit, text.splitlines())).encode()


ANY_TEXT = {
    "clean": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-be"),
    "windows lines": lambda text: text.replace("\n", "\r\n").encode(),
    "capitals": lambda text: text.upper().encode(),
    "blank rows": lambda text: text.replace("\n", "\n\n").encode(),
    "title": lambda text: ("Messung für Zelle 7, März\n\n" + text).encode("cp1252"),
}
ANY_TABLE = ANY_TEXT | {
    "semicolons": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "tabs": lambda text: text.replace(",", "\t").encode(),
    "column order": by_line(lambda line: ",".join(line.split(",")[::-1])),
    "quotes": by_line(lambda line: ", ".join(f'"{cell}"' for cell in line.split(","))),
    "empty cells": by_line(lambda line: line + ",,\n,,,"),
}


def written(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return str(path)


@pytest.mark.parametrize("save", ANY_TABLE.values(), ids=ANY_TABLE.keys())
@pytest.mark.parametrize("first", [0, 1])
def test_tables_read_the_same_however_they_were_saved(save, first, tmp_path):
    trace = written(tmp_path / "trace.csv", save(trace_text(first)))
    assert np.array_equal(load_trace(trace).values, GAINS)
    assert (
        Scenario(mcs=written(tmp_path / "m.csv", save(table(["rate", "a", "b"], ROWS)))).mcs == ROWS
    )


@pytest.mark.parametrize("save", ANY_TEXT.values(), ids=ANY_TEXT.keys())
@pytest.mark.parametrize(
    "text",
    [
        'format = 1\nn_users = "2"\nalpha = 0.01\nuser_weights = [1,2]\nmcs = "coded"\n',
        'n_users = 2\nalpha = 0,01\nuser_weights = [1,0; 2]\nmcs = "coded"\n',
        '{"n_users": 2,"alpha": 0,01,\n"user_weights": [1,2], "mcs": "coded"}\n',
    ],
)
def test_scenario_files_read_the_same_however_they_were_saved(save, text, tmp_path):
    expected = Scenario(n_users=2, alpha=0.01, user_weights=[1, 2], mcs="coded")
    assert make_scenario(written(tmp_path / "cell.txt", save(text))) == expected


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("alpha 0.1\nn_users = 2", "line 1"),
        ("alpah: 0.1\nn_users = 2", "line 1"),
        ("n_users = 2\nN_USERS = 3", "set twice"),
        ("format = 2\nn_users = 2", "format 2"),
        ("n_user = 2", "cell.toml: unknown setting 'n_user'"),
        ("alpha = 3", "cell.toml: alpha must be"),
        ('channel = "epa"\nsubchannel_hz = 180,000', "line 2"),
        ("", "holds no setting"),
    ],
)
def test_a_bad_scenario_file_names_the_cause(text, words, tmp_path):
    with pytest.raises(ValueError, match=words):
        make_scenario(written(tmp_path / "cell.toml", text))


def test_paths_in_a_scenario_file_are_relative_to_it(tmp_path):
    np.save(tmp_path / "t.npy", GAINS)
    written(tmp_path / "m.csv", table(["rate", "a", "b"], ROWS))
    cell = make_scenario(
        written(tmp_path / "c.toml", 'channel="trace"\ntrace="t.npy"\nmcs="m.csv"')
    )
    assert (cell.n_users, cell.n_subchannels, cell.mcs) == (2, 3, ROWS)


RESPONSE = np.sqrt(GAINS) * np.exp(1j * GAINS)


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("t.npy", lambda path: np.save(path, np.asfortranarray(GAINS))),
        ("t.npy", lambda path: np.save(path, RESPONSE)),
        ("t.npz", lambda path: np.savez_compressed(path, csi=RESPONSE, time=np.arange(12))),
        ("t.npz", lambda path: np.savez(path, gain_db=10 * np.log10(GAINS), other=GAINS)),
        ("t.mat", lambda path: savemat(path, {"H": RESPONSE, "fs": 1.0})),
        ("T.CSV", lambda path: written(path, trace_text(0, "Gain (dB)", 10 * np.log10(GAINS)))),
    ],
)
def test_episodes_replay_consecutive_slots_from_seeded_offsets(name, save, tmp_path):
    save(tmp_path / name)
    settings = {"channel": "trace", "trace": tmp_path / name}
    episodes = sample_gains(60, 5, **settings, normalize_trace=False).transpose(1, 0, 3, 2)
    offsets = [np.abs(GAINS - episode[0]).sum(axis=(1, 2)).argmin() for episode in episodes]
    assert episodes == pytest.approx(np.array([GAINS[i : i + 5] for i in offsets]))
    assert set(offsets) == set(range(1, 8))
    assert sample_gains(1, 12, **settings).mean() == pytest.approx(1)


def with_value(value):
    gains = GAINS.copy()
    gains[4, 1, 2] = value
    return gains


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        (
            "t.csv",
            trace_text(1).replace("\n5,2,3,", "\n# "),
            "slot 5, user 2, subchannel 3 is missing",
        ),
        ("t.csv", trace_text() + "0,0,1,2\n", "line 74: slot 0, user 0, subchannel 1 is repeated"),
        ("t.csv", trace_text() + "9999999999,0,0,2\n", "slot 12, user 0, subchannel 0 is missing"),
        ("t.csv", trace_text(gains=with_value(np.nan)), "line 31, column gain: 'nan'"),
        ("t.csv", trace_text(gains=with_value(-3)), "line 31: the gain -3 is negative"),
        ("t.csv", trace_text().replace(".", ","), "line 2: more cells"),
        ("t.csv", "slot;user;subchannel;gain\n0;0;0;1.234\n1;0;0;0,5", "thousands"),
        ("t.csv", "slot,user,subchannel,gain,gain_db\n0,0,0,1,0", "both gain and gain_db"),
        ("t.csv", trace_text() + "#REF!,0,0,1\n", "line 74, column slot"),
        ("t.csv", "0,0,0,1\n", "no header"),
        ("t.npy", with_value(np.nan), "slot 4, user 1, subchannel 2.*NaN"),
        ("t.npy", with_value(-1), "slot 4, user 1, subchannel 2.*negative"),
        ("t.npy", GAINS.astype(object), "pickled"),
        ("t.npy", GAINS[0], r"shape \(2, 3\)"),
        ("t.npy", 0 * GAINS, "every gain is 0"),
        ("t.npy", GAINS, "12 slots, shorter than an episode of 100"),
        ("t.npz", {"gain": GAINS.astype(object)}, "'gain', holds pickled"),
        ("t.npz", {"a": GAINS, "b": GAINS}, "name one array"),
        ("t.mat", "not a matrix" * 20, "damaged or of another format"),
        ("t.xlsx", "", "must end in"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_a_bad_trace_names_the_place(name, content, words, tmp_path):
    path = tmp_path / name
    if isinstance(content, str):
        written(path, content)
    else:
        np.savez(path, **content) if isinstance(content, dict) else np.save(path, content)
    with pytest.raises(ValueError, match=f"{name}.*{words}"):
        gym.make(ENV_ID, channel="trace", trace=path)


def test_a_short_trace_serves_short_episodes_and_is_never_copied(tmp_path):
    np.save(tmp_path / "t.npy", GAINS)
    scenario = Scenario(channel="trace", trace=tmp_path / "t.npy")
    env = gym.make(ENV_ID, scenario=scenario, max_episode_steps=12)
    twins = [env, copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    (values,) = {
        id(t := e.unwrapped.simulator.channel.fading._trace): t.values for e in twins
    }.values()
    assert isinstance(values, np.memmap)
    results = evaluate(["fp-rus", "ncgg"], scenario, 2, 12, 0)
    assert results["ncgg"].goodput > results["fp-rus"].goodput
    with pytest.raises(ValueError, match="slots"):
        evaluate("greedy", scenario, 2, len(GAINS) + 1, 0)
    with pytest.raises(ValueError, match="n_users=8 disagrees"):
        scenario.replace(n_users=8)


@pytest.mark.parametrize(
    "text",
    [
        "# rate, a, b\n0.5 274.72 7.99\n2.25 50.12 0.66\n",
        "# rate a b\n0.5,274.72,7.99\n2.25,50.12,0.66\n",
        " rate a b\n0 0.5 274.72 7.99\n1 2.25 50.12 0.66\n",
        '"rate" "a" "b"\n"1" 0.5 274.72 7.99\n"2" 2.25 50.12 0.66\n',
        "Fitted a and b for each rate\nrate,a,b\n0.5,274.72,7.99\n2.25,50.12,0.66\n",
        "Fitted a and b for each rate\nrate a b\n0,5 274,72 7,99\n2,25 50,12 0,66\n",
        "rate,a,b,kind\n0.5,274.72,7.99,total\n2.25,50.12,0.66,total\n",
    ],
)
def test_a_header_is_found_as_numpy_pandas_and_r_write_it(text, tmp_path):
    assert Scenario(mcs=written(tmp_path / "m.txt", text)).mcs == ROWS


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("mode,bits,a_n,g_n\n1,2,3,4\n", "columns 'mode', 'bits', 'a_n', 'g_n'; it needs rate,a,b"),
        ("mode,rate,a,b\nx,1,2,3\ny,2,2,1\nTotal,3,4,4\n", "line 4: the row 'Total'"),
        ("rate,a,b\n1,2,3\n2,2,1\nTotal,4,4\n", "line 4: the row 'Total'"),
        ("rate,a,b\n1,2,3\n2,2,1\n3,4,4\n", "line 4 is the total"),
        ("rate a b\n1 2 3 4\n2 2 1 4\n", "line 2: more cells"),
        ("rate,a,b\n1,2+1j,3\n", "must be a real number"),
    ],
)
def test_a_bad_mcs_table_names_the_cause(text, words, tmp_path):
    with pytest.raises(ValueError, match=words):
        Scenario(mcs=written(tmp_path / "m.csv", text))


def test_optional_columns_are_read_where_they_are(tmp_path):
    found = read_table(written(tmp_path / "t.csv", "c,a\n1,2\n"), [["a"]], 99, optional=["b", "c"])
    assert {name: list(column) for name, column in found.columns.items()} == {"a": [2], "c": [1]}


@pytest.mark.parametrize("a", [4.4e17, 1e100])
def test_a_steep_curve_delivers_its_rate_above_its_threshold(a):
    scenario = Scenario(mcs=[[2, a, np.log(a)]], n_users=2, n_subchannels=2, snr_db=40)
    for result in evaluate(["cgg", "greedy"], scenario, 2, 3, 0, workers=1).values():
        assert result.goodput == pytest.approx(4, rel=1e-3)


@pytest.mark.parametrize("name", ["norm=True.npy", "a=0,5 [1;2] \N{MINUS SIGN}3.npy"])
@pytest.mark.parametrize("rest", ["", "snr_db = 2,5\nnormalize_trace = FALSE"])
def test_quoted_text_is_never_touched(name, rest, tmp_path):
    np.save(tmp_path / name, GAINS)
    cell = make_scenario(written(tmp_path / "c.toml", f'channel="trace"\ntrace="{name}"\n{rest}'))
    assert (cell.trace, cell.snr_db) == (str(tmp_path / name), 2.5 if rest else 10)


@pytest.mark.parametrize("line", ["SNR: 20", "SNR 20 dB", "Speed: 3", "Fading: EPA", "Users\t4"])
def test_a_first_line_that_gives_a_value_is_no_title(line, tmp_path):
    with pytest.raises(ValueError, match=r"line 1.*looks like a setting"):
        make_scenario(written(tmp_path / "c.toml", f"{line}\nn_users = 2"))

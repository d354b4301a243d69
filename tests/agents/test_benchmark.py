"""The benchmark's frozen tasks, its points, and the ONNX files that enter it."""

import json
import runpy
import sys

import numpy as np
import pytest
from scipy import stats

from ofdma_agents import BENCHMARK_TASKS, benchmark, evaluate, make_task
from ofdma_agents.benchmarking import play
from ofdma_agents.benchmarking.tasks import frozen
from ofdma_agents.cli import main
from ofdma_agents.episodes.protocol import Protocol
from ofdma_gym import make_scenario
from tests.helpers import ROOT

onnx = pytest.importorskip("onnx")
pytest.importorskip("onnxruntime")
every_task = pytest.mark.parametrize("task", BENCHMARK_TASKS)


@pytest.fixture
def brief(monkeypatch):
    """Play only each cell's first two episodes."""

    def first_two(name, version=1):
        record = frozen(name, version)
        cells = [c | {"blind": c["blind"][:2], "genie": c["genie"][:2]} for c in record["cells"]]
        return record | {"protocol": record["protocol"] | {"episodes": 2}, "cells": cells}

    monkeypatch.setattr(play, "frozen", first_two)


def linear(path, inputs, outputs, mcs=0.0, rows="rows", steps=1000, change=None):
    """Write a model whose action is its noise in every bid, and a fixed MCS."""
    text = f"""
    <ir_version: 8, opset_import: ["" : 17]>
    model (float[{rows}, {inputs}] observation, float[{rows}, {outputs}] noise)
        => (float[{rows}, {outputs}] action) {{
        scaled = Mul(noise, scale)
        action = Add(scaled, bias)
    }}"""
    model = onnx.parser.parse_model(text)
    arrays = {"scale": [0.3] * (outputs - 2) + [0, 0], "bias": [0] * (outputs - 2) + [mcs, 0]}
    for name, values in arrays.items():
        model.graph.initializer.append(onnx.numpy_helper.from_array(np.float32(values), name))
    onnx.helper.set_model_props(model, {"steps": str(steps)})
    if change:
        change(model)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(model.SerializeToString())
    return path


def sizes(task):
    envs = make_task(task)
    return envs.single_observation_space.shape[0], envs.single_action_space.shape[0]


@every_task
def test_a_task_is_rows_whose_shape_its_held_out_cells_keep(task):
    envs = make_task(task, 2)
    rows, _ = envs.reset(seed=0)
    for _ in range(15):
        rows, rewards, *_ = envs.step(envs.action_space.sample())
    assert rows in envs.observation_space
    assert rewards.shape == (envs.num_envs,)
    scenarios = [make_scenario(cell["scenario"]) for cell in frozen(task)["cells"]]
    assert len(set(map(repr, scenarios))) == 3
    for scenario in scenarios:
        assert envs.policy(np.tanh)(scenario).scenario == scenario  # or it would be refused
    protocol = Protocol(**frozen(task)["protocol"])
    assert min(map(protocol.env_seed, range(protocol.episodes))) > 2**33


def test_a_row_of_the_papers_task_is_paid_its_bits_less_the_price():
    envs = make_task("paper")
    envs.reset(seed=0)
    action = np.zeros((32, 8, 3))
    action[:, 5] = [0.5, -0.75, 0]  # user 5, with 3 bits, at equal power
    rows, rewards, *_ = envs.step(action.reshape(-1, 3))
    acks = rows[:, 0].reshape(32, 8)
    assert 0 < acks.sum() == acks[:, 5].sum()
    mean = 3 * acks.sum() / 32 / 2  # of two observations, of which the first is empty
    assert rewards.reshape(32, 8) == pytest.approx(3 * acks - 0.8 * mean * (np.arange(8) == 5))


@every_task
@pytest.mark.usefixtures("brief")
def test_the_blind_policy_has_0_points_and_the_genie_100(task):
    for role, points in (("blind", 0), ("genie", 100)):
        result = benchmark({task: frozen(task)[role]}, workers=1)
        figures = result.tasks[task].points, result.tasks[task].held_out_points
        assert figures == pytest.approx((points, points), abs=1e-6 if role == "blind" else 1.5)
        assert result.track == (None if role == "genie" else "open")
        assert result.points is result.held_out_points is None


@pytest.mark.usefixtures("brief")
def test_a_folder_of_seeds_gets_the_interquartile_mean_and_the_same_digits_again(tmp_path, capsys):
    for task in BENCHMARK_TASKS:
        for seed in range(3):
            mcs = 0.1 * seed - (0.9 if task == "paper" else 0.3)
            linear(tmp_path / "entry" / task / f"seed-{seed}.onnx", *sizes(task), mcs)
    flags = ["--json", "--workers", "2", "--plot", str(tmp_path / "points.png")]
    assert main(["benchmark", "--policy", str(tmp_path / "entry"), *flags]) == 0
    record = json.loads(capsys.readouterr().out)
    assert (record["benchmark"], record["track"]) == (1, "from-nothing")
    assert np.shape(record["run_points"]) == (3, 6)
    assert record["points"] == pytest.approx(stats.trim_mean(record["run_points"], 0.25, axis=None))
    assert record["points_ci95"][0] < record["points"] < record["points_ci95"][1]

    cell = frozen("xr")["cells"][0]
    blind, genie = (np.mean(cell[role][:2]) for role in ("blind", "genie"))
    scores = np.mean(record["tasks"]["xr"]["episodes"][0], axis=1)
    assert np.array(record["run_points"])[:, 3] == pytest.approx(
        100 * (scores - blind) / (genie - blind)
    )

    again = benchmark(tmp_path / "entry", ["xr", "link"], workers=1)
    assert json.loads(json.dumps(again.to_dict()))["tasks"]["xr"] == record["tasks"]["xr"]
    assert "Only all six tasks" in str(again)
    assert again.to_csv().splitlines()[1].split(",")[1] == "link"


@pytest.mark.usefixtures("brief")
def test_one_seed_or_too_long_a_training_is_on_the_open_track(tmp_path):
    linear(tmp_path / "one" / "link.onnx", *sizes("link"))
    for seed in range(3):
        linear(tmp_path / "long" / "link" / f"seed-{seed}.onnx", *sizes("link"), steps=10**7)
    for folder in ("one", "long"):
        assert benchmark(tmp_path / folder, "link", workers=1).track == "open"
    with pytest.raises(ValueError, match=r"must hold either paper\.onnx or paper/seed-N\.onnx"):
        benchmark(tmp_path / "one")
    with pytest.raises(ValueError, match="pf is a policy of the NR task"):
        benchmark("pf")


def outside(model):
    model.graph.initializer[0].data_location = onnx.TensorProto.EXTERNAL
    model.graph.initializer[0].external_data.add(key="location", value="weights.bin")


def custom(model):
    model.graph.node[0].domain = "com.example"


def renamed(model):
    model.graph.input[0].name = "input"


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"change": outside}, "another file; export with external_data=False"),
        ({"change": custom}, "needs the custom operator 'Mul'"),
        ({"change": renamed}, "its inputs must be observation"),
        ({"rows": 1}, "any number of rows"),
        ({"inputs": 13}, "maps 13 numbers to 16, and this scenario's rows need 38 to 16"),
        ({"mcs": np.nan}, "NaN"),
    ],
)
def test_an_unfit_model_is_refused(settings, message, tmp_path):
    path = linear(tmp_path / "model.onnx", **({"inputs": 38, "outputs": 16} | settings))
    with pytest.raises(ValueError, match=message):
        evaluate(path, "nr-full-buffer", 1, workers=1)


def test_a_damaged_or_huge_file_is_refused(tmp_path):
    whole = (path := linear(tmp_path / "model.onnx", 38, 16)).read_bytes()
    for content in (b"", b"not a model", whole[:60], whole[10:]):
        path.write_bytes(content)
        with pytest.raises(ValueError, match=r"model\.onnx"):
            evaluate(path, "nr-full-buffer", 1)
    with path.open("wb") as file:
        file.truncate(2**27)
    with pytest.raises(ValueError, match="limit"):
        evaluate(path, "nr-full-buffer", 1)


@pytest.mark.parametrize("memory", ["gru", "none"])
def test_the_baseline_learns_and_its_file_plays_as_its_network(memory, tmp_path, monkeypatch):
    pytest.importorskip("onnxscript")
    flags = ["--task", "link", "--steps", "150000", "--memory", memory, "--out", str(tmp_path)]
    monkeypatch.setattr(sys, "argv", ["baseline.py", *flags])
    runpy.run_path(str(ROOT / "examples" / "baseline.py"), run_name="__main__")
    curve = np.loadtxt(tmp_path / "link" / "seed-0.csv", delimiter=",", skiprows=1)
    assert curve[-1, 0] <= 150_000
    assert curve[-1, 1] > 1.1 * curve[0, 1]
    (result,) = evaluate(
        tmp_path / "link" / "seed-0.onnx", "nr-link", 25, seed=1, workers=1
    ).values()
    assert result.score == pytest.approx(curve[-1, 1], rel=0.02)


def test_shown_the_channel_an_agent_is_a_genie():
    envs = make_task("link", show_channel=True)
    rows, _ = envs.reset(seed=0)
    snr_db = 10 * np.log10(envs.unwrapped.simulator.snr(4)).mean()
    assert rows[0, -1] == pytest.approx(snr_db / 10 - 1, abs=1e-4)
    policy = envs.policy(lambda rows: np.zeros((len(rows), 4)))
    assert evaluate(policy, episodes=1, slots=100, workers=1)["users"].genie
    with pytest.raises(ValueError, match="cannot show the channel"):
        make_task("paper", show_channel=True)

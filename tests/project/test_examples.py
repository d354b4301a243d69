"""Today's examples run, and so do the releases' wherever their text was another."""

import json
import runpy
import sys

import pytest

import ofdma_agents
from ofdma_agents import evaluate
from tests.helpers import RELEASES, ROOT, recorded

PRINTS = {
    "step_env.py": "slot 100",
    "own_policy.py": "Ladder - greedy",
    "own_channel.py": "thompson",
    "own_estimator.py": "pf:link=Elo",
}
TRAINS = ["plain_ppo.py", "sac_small.py", "recurrent_ppo_small.py", "recommended.py"]
TRAINS += ["nr_ppo.py"]
#: The library that each needs, and its arguments. ``test_other_libraries.py`` checks today's.
FOR_LIBRARIES = {
    "cleanrl_style_ppo.py": ("torch", "--steps 1 --episodes 2"),
    "torchrl_ppo.py": ("torchrl", "--steps 1 --episodes 2"),
    "minari_dataset.py": ("minari", "--episodes 2"),
}
FROM_NOTHING = {
    "link_sb3.py": ("--algorithm dqn --steps 200", "Over OLLA"),
    "network_agents.py": ("--steps 5000", "| trained "),
}
SIZES = "EPISODES, TRAINING_SLOTS = 50, 1_280_000"


def code_of(path):
    """Return a script's text, or a notebook's cells of code."""
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".py":
        return text
    return ["".join(c["source"]) for c in json.loads(text)["cells"] if c["cell_type"] == "code"]


CODE = {"today": {path.name: code_of(path) for path in (ROOT / "examples").glob("*.*py*")}}
CODE |= {release.name: recorded(release, "code") for release in reversed(RELEASES)}


def every_version(names):
    """Run a test once on each text that one of these examples has had."""
    cases = {}
    for origin, examples in CODE.items():
        for name in (name for name in names if name in examples):
            case = pytest.param(name, examples[name], id=f"{origin}-{name}")
            cases.setdefault(str(examples[name]), case)
    return pytest.mark.parametrize(("name", "code"), list(cases.values()))


@pytest.fixture
def run(name, code, tmp_path, monkeypatch):
    """Run the example as a script, in a folder of its own."""

    def with_arguments(*arguments):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        (tmp_path / name).write_text(code, encoding="utf-8")
        return runpy.run_path(name, run_name="__main__")

    return with_arguments


def test_no_example_is_left_out():
    found = {name for examples in CODE.values() for name in examples if not name.endswith(".md")}
    others = {"nr_actor_critic.py", "tutorial.ipynb", "baseline.py"}  # see test_benchmark.py
    assert found == {*PRINTS, *TRAINS, *FOR_LIBRARIES, *FROM_NOTHING, *others}


@every_version(PRINTS)
def test_example_prints_its_result(name, run, capsys):
    run()
    assert PRINTS[name] in capsys.readouterr().out


@every_version(TRAINS)
def test_training_example_runs_briefly(run, monkeypatch, capsys):
    pytest.importorskip("sb3_contrib")
    brief = lambda policies, **_: evaluate(policies, episodes=2, slots=5, burn_in=0)  # noqa: E731
    monkeypatch.setattr(ofdma_agents, "evaluate", brief, raising=False)
    model = run("200")["model"]
    assert model.num_timesteps >= 200
    assert f"| {type(model).__name__} " in capsys.readouterr().out


@every_version(["nr_actor_critic.py"])
def test_an_algorithm_of_ones_own_runs_briefly(run, monkeypatch, capsys):
    pytest.importorskip("torch")
    brief = lambda policies, **_: evaluate(policies, episodes=2, slots=20)  # noqa: E731
    monkeypatch.setattr(ofdma_agents, "evaluate", brief, raising=False)
    assert run("1")["actor"][-1].weight.any()
    assert "| trained " in capsys.readouterr().out


@every_version(FROM_NOTHING)
def test_an_example_that_learns_from_nothing_runs_briefly(name, run, monkeypatch, capsys):
    pytest.importorskip("stable_baselines3")
    pytest.importorskip("pettingzoo")
    brief = lambda policies, **_: evaluate(policies, episodes=2, slots=20)  # noqa: E731
    monkeypatch.setattr(ofdma_agents, "evaluate", brief, raising=False)
    monkeypatch.syspath_prepend(ROOT / "examples")
    arguments, printed = FROM_NOTHING[name]
    run(*arguments.split())
    assert printed in capsys.readouterr().out


@every_version(FOR_LIBRARIES)
def test_example_for_another_library_runs_briefly(name, run, tmp_path, monkeypatch, capsys):
    library, arguments = FOR_LIBRARIES[name]
    pytest.importorskip(library)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    run(*arguments.split())
    assert ("episodes" if library == "minari" else "| untrained ") in capsys.readouterr().out


@every_version(["tutorial.ipynb"])
@pytest.mark.filterwarnings("ignore:.*non-interactive")
@pytest.mark.usefixtures("brief_validation")
def test_the_tutorial_runs(name, code, tmp_path, monkeypatch):
    pytest.importorskip("pandas")
    pytest.importorskip("matplotlib").use("agg")
    assert SIZES in code[0]
    monkeypatch.chdir(tmp_path)
    names = {"__name__": name}
    for cell in code:
        exec(cell.replace(SIZES, "EPISODES, TRAINING_SLOTS = 2, 5"), names)
    assert len(names["plt"].get_fignums()) >= 3
    names["plt"].close("all")
    assert next(iter(names["results"].ranked())) == "genie"
    assert names["table"].shape == (4, 4)

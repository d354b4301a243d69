"""Release 0.1.0 stays usable: its module paths, its parameters, its saved objects and its docs.

The samples were written by the release itself, with the ``make.py`` that lies beside them.
"""

import importlib
import importlib.util
import inspect
import json
import operator
import pickle
import re
import runpy
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from support import HAS_TORCH, ROOT, SAMPLES, run_python
from test_docs import run_commands

import ofdma_agents
from ofdma_agents import AckStatistics, Evaluation, Sweep, evaluate
from ofdma_gym import ENV_ID, Scenario, make_scenario

RELEASE = SAMPLES / "release-0.1.0"
MODULES, VALUES, CODE = (
    json.loads((RELEASE / f"{name}.json").read_text()) for name in ("names", "values", "code")
)
HAS_DASK = importlib.util.find_spec("distributed") is not None
PATHS = [
    path
    for path in MODULES
    if (HAS_TORCH or not path.startswith("ofdma_agents.learning"))
    and (HAS_DASK or not path.endswith(".cluster"))
]
needs_torch = pytest.mark.skipif(not HAS_TORCH, reason="needs the train extra")


def unpickled(name):
    return pickle.loads((RELEASE / f"{name}.pickle").read_bytes())


def assert_holds(now, then):
    """Everything that the release gave is still given. A dict may have gained keys."""
    if isinstance(then, dict):
        for key in then.keys() - {"version"}:
            assert_holds(now[key], then[key])
    elif isinstance(then, list):
        for pair in zip(now, then, strict=True):
            assert_holds(*pair)
    else:
        assert now == (pytest.approx(then) if isinstance(then, float) else then)


@pytest.mark.parametrize("path", PATHS)
def test_module_has_its_names(path):
    module = importlib.import_module(path)
    assert [name for name in MODULES[path]["names"] if not hasattr(module, name)] == []


@pytest.mark.parametrize("form", ["import", "from", "attribute"])
def test_paths_import_in_a_fresh_process(form):
    lines = ["import ofdma_gym"] if form == "attribute" else []
    for path in sorted(VALUES["attributes"] if lines else PATHS, reverse=form == "from"):
        parent, _, last = path.rpartition(".")
        if form == "attribute":
            lines.append(f"module = {path}")
        elif form == "from" and parent:
            lines.append(f"from {parent} import {last} as module")
        else:
            lines.append(f"import {path}; module = {path}")
        if last not in MODULES.get(parent, {}).get("names", ()):  # else a function hides it
            lines += [f"module.{name}" for name in MODULES[path]["names"]]
    run_python(f"for line in {lines!r}: exec(compile(line, line, 'exec'))")  # errors name the line


@pytest.mark.parametrize("path", PATHS)
def test_parameters_are_accepted_in_the_same_order(path):
    module, changed = importlib.import_module(path), []
    for name, (positional, keywords) in MODULES[path]["parameters"].items():
        thing = operator.attrgetter(name)(module)
        if hasattr(thing, "py_func"):  # a compiled kernel, whose arrays may be regrouped
            continue
        positional = [word for word in positional if word[0] != "_"]
        signature, values = inspect.signature(thing), {word: word for word in positional}
        try:
            signature.bind(**values, **dict.fromkeys(keywords))
            bound = signature.bind_partial(*positional).arguments
        except TypeError:
            bound = None
        if bound != values:
            changed.append(f"{name}{signature} took {positional} and {keywords}")
    assert changed == []


@pytest.mark.parametrize("preset", ["paper", "cell-edge", "vehicular"])
def test_pickled_scenario(preset):
    scenario, fresh = unpickled(f"scenario-{preset}"), make_scenario(preset)
    assert isinstance(scenario, Scenario)
    assert (scenario, hash(scenario), repr(scenario)) == (fresh, hash(fresh), repr(fresh))
    assert_holds(scenario.to_dict(), VALUES[f"scenario-{preset}"])
    for change in ({"snr_db": 3}, {"n_subchannels": 8}, {"channel": "etu"}):
        assert scenario.replace(**change) == fresh.replace(**change)
    assert pickle.loads(pickle.dumps(scenario)) == fresh
    gym.make(ENV_ID, scenario=scenario).reset(seed=0)


def test_pickled_evaluation():
    evaluation = unpickled("evaluation")
    assert isinstance(evaluation, Evaluation)
    assert_holds(evaluation.to_dict(), VALUES["evaluation"])
    assert_holds(evaluation.difference("cgg", "olla")[0], VALUES["difference"][0])
    numbers = re.compile(r"\d+\.\d+")
    assert set(numbers.findall(VALUES["table"])) <= set(numbers.findall(str(evaluation)))
    assert all(name in str(evaluation) for name in VALUES["evaluation"]["results"])


def test_pickled_result():
    result = unpickled("result")
    assert_holds(result.to_dict(), VALUES["evaluation"]["results"]["olla"])
    assert result.utility == pytest.approx(result.episodes["utility"].mean())
    assert repr(result)


def test_pickled_sweep():
    swept = unpickled("sweep")
    assert isinstance(swept, Sweep)
    assert_holds(swept.rows(), VALUES["sweep"])
    assert "olla" in str(swept)


@pytest.mark.parametrize("form", ["json", "pickle"])
@pytest.mark.parametrize("name", ["spec-bare", "spec-genie", "spec-scores", "spec-statistics"])
def test_saved_spec_plays_the_same_episode(name, form):
    text, then = (RELEASE / f"{name}.json").read_text(), VALUES[name]
    env = gym.make(EnvSpec.from_json(text) if form == "json" else unpickled(name))
    env.reset(seed=0)
    steps = [env.step(np.array(action)) for action in then["actions"]]
    assert [step[1] for step in steps] == pytest.approx(then["rewards"], rel=1e-4)
    assert steps[-1][0] == pytest.approx(then["last_observation"], rel=1e-4, abs=1e-6)


@needs_torch
def test_sb3_zip_acts_the_same_and_goes_on_learning():
    from stable_baselines3 import PPO

    env = AckStatistics(gym.make(ENV_ID, n_users=3, n_subchannels=4))
    model = PPO.load(RELEASE / "ppo.zip", env)
    action, _ = model.predict(np.float32(VALUES["ppo"]["observation"]), deterministic=True)
    assert action == pytest.approx(VALUES["ppo"]["action"], abs=1e-5)
    model.learn(32)


def blocks_to_run(blocks):
    """Return a page's files, the blocks that today's docs lack, and those they build on."""
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    today = "".join(page.read_text(encoding="utf-8") for page in pages)
    gone = [block for block in blocks if f"\n{block[2]}```" not in today]
    words = {word for _, _, text in gone for word in text.split()}
    python = any(title or language == "python" for language, title, _ in gone)
    return [
        [language, title, text]
        for language, title, text in blocks
        if title
        or [language, title, text] in gone
        or (python and language == "python")
        or words & set(re.findall(r"--out (\S+)", text))
    ]


@pytest.mark.parametrize("page", [name for name in CODE if name.endswith(".md")])
@pytest.mark.usefixtures("brief_validation")
def test_released_page_runs(page, tmp_path, monkeypatch):
    if page == "training.md" and not HAS_TORCH:
        pytest.skip("needs the train extra")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    names = {"__name__": "docs"}
    sys.modules.pop("mine", None)  # the pages of both releases write a mine.py
    try:
        for language, title, block in blocks_to_run(CODE[page]):
            if title:
                (tmp_path / title).write_text(block, encoding="utf-8")
            elif language == "python":
                exec(compile(block, page, "exec"), names)
            else:
                run_commands(block)
    finally:
        sys.modules.pop("mine", None)


@pytest.mark.parametrize("name", [name for name in CODE if name.endswith(".py")])
def test_released_example_runs(name, tmp_path, monkeypatch):
    today, script = ROOT / "examples" / name, tmp_path / name
    if today.exists() and today.read_text(encoding="utf-8") == CODE[name]:
        return  # test_examples.py runs it
    script.write_text(CODE[name], encoding="utf-8")
    if not re.search("stable_baselines3|sb3_contrib", CODE[name]):
        done = subprocess.run([sys.executable, name], capture_output=True, text=True, cwd=tmp_path)
        assert done.returncode == 0, done.stderr
        return
    pytest.importorskip("sb3_contrib")
    brief = lambda policies, **_: evaluate(policies, episodes=2, slots=5, burn_in=0)  # noqa: E731
    monkeypatch.setattr(ofdma_agents, "evaluate", brief, raising=False)
    monkeypatch.setattr(sys, "argv", [name, "200"])
    assert runpy.run_path(str(script))["model"].num_timesteps >= 200

"""The releases stay usable: their module paths, their parameters and what they stored.

Each release wrote its own samples, with the ``make.py`` that lies beside them. The code in its
docs and examples is run with today's, in ``test_docs.py`` and ``test_examples.py``.
"""

import collections
import copy
import csv
import functools
import importlib
import importlib.util
import inspect
import json
import operator
import pickle
import re
import runpy
import shutil

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

from ofdma_agents import AckStatistics, Evaluation, Sweep, evaluate, load_sweep, sweep, train
from ofdma_gym import ENV_ID, make_scenario
from ofdma_gym.tasks import task_of
from tests.helpers import HAS_TORCH, RELEASES, recorded, run_python

FIRST, SECOND, THIRD = RELEASES[:3]
MODULES, VALUES = ({r: recorded(r, name) for r in RELEASES} for name in ("names", "values"))
HAS_DASK = importlib.util.find_spec("distributed") is not None
#: The private compile pipeline, which the docs never offered.
WITHDRAWN = {"ofdma_gym.support.compiler", "ofdma_gym.support.lowering"}
PATHS = {
    release: [
        path
        for path in MODULES[release]
        if path not in WITHDRAWN
        and (HAS_TORCH or not path.startswith("ofdma_agents.learning"))
        and (HAS_DASK or not path.endswith(".cluster"))
    ]
    for release in RELEASES
}
NR_CELL = make_scenario("nr-xr", n_users=3, n_subchannels=8)
needs_torch = pytest.mark.skipif(not HAS_TORCH, reason="needs the train extra")
first_two = pytest.mark.parametrize("release", RELEASES[:2], ids=lambda release: release.name)
PLAYS = runpy.run_path(str(THIRD / "plays.py"))["PLAYS"]
#: Each processor rounds these networks in its own way, and one changed choice changes the rest.
IN_FLOAT32 = {"pf:link=learned", "ppo", "ppo-model-free"}
UNFINISHED = {release: [path.name for path in release.glob("unfinished-*")] for release in RELEASES}


def each(names, prefix=""):
    """Run a test on each release, with each of its ``names`` that starts with ``prefix``."""
    cases = [
        pytest.param(release, name, id=f"{release.name}-{name}")
        for release in RELEASES
        for name in names[release]
        if name.startswith(prefix)
    ]
    return pytest.mark.parametrize(("release", "name"), cases)


def unpickled(release, name):
    return pickle.loads((release / f"{name}.pickle").read_bytes())


def assert_holds(now, then, rel=1e-6):
    """Everything that the release gave is still given. A dict may have gained keys, or notes."""
    if isinstance(then, dict):
        assert set(then.get("notes", ())) <= set(now.get("notes", ()))
        for key in then.keys() - {"version", "notes"}:
            assert_holds(now[key], then[key], rel)
    elif isinstance(then, list):
        for pair in zip(now, then, strict=True):
            assert_holds(*pair, rel)
    else:
        assert now == (pytest.approx(then, rel) if isinstance(then, float) else then)


def untimed(result):
    return {name: value for name, value in result.items() if not re.search("second|ms_per", name)}


@each(PATHS)
def test_module_has_its_names(release, name):
    module = importlib.import_module(name)
    assert [own for own in MODULES[release][name]["names"] if not hasattr(module, own)] == []


@pytest.mark.parametrize("form", ["import", "from", "attribute"])
def test_paths_import_in_a_fresh_process(form):
    lines = ["import ofdma_gym"] if form == "attribute" else []
    paths, names = set(), collections.defaultdict(list)
    for release in RELEASES:
        paths.update(VALUES[release].get("attributes", ()) if lines else PATHS[release])
        for path, module in MODULES[release].items():
            names[path] += module["names"]
    for path in sorted(paths - WITHDRAWN, reverse=form == "from"):
        parent, _, last = path.rpartition(".")
        if form == "attribute":
            lines.append(f"module = {path}")
        elif form == "from" and parent:
            lines.append(f"from {parent} import {last} as module")
        else:
            lines.append(f"import {path}; module = {path}")
        if last not in names[parent]:  # else a function hides it
            lines += [f"module.{name}" for name in names[path]]
    run_python(f"for line in {lines!r}: exec(compile(line, line, 'exec'))")  # errors name the line


@each(PATHS)
def test_parameters_are_accepted_in_the_same_order(release, name):
    module, changed = importlib.import_module(name), []
    for member, (positional, keywords) in MODULES[release][name]["parameters"].items():
        thing = operator.attrgetter(member)(module)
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
            changed.append(f"{member}{signature} took {positional} and {keywords}")
    assert changed == []


@each(VALUES, "scenario-")
def test_pickled_scenario(release, name):
    scenario, fresh = unpickled(release, name), make_scenario(name.removeprefix("scenario-"))
    assert type(scenario) is type(fresh)
    assert (scenario, hash(scenario), repr(scenario)) == (fresh, hash(fresh), repr(fresh))
    assert_holds(scenario.to_dict(), VALUES[release][name])
    level = "tx_power_dbm" if "-network-" in name else "snr_db"
    for change in ({level: 3}, {"n_subchannels": 8}, {"channel": "etu"}):
        assert scenario.replace(**change) == fresh.replace(**change)
    assert pickle.loads(pickle.dumps(scenario)) == fresh
    env = gym.make(task_of(scenario).env_id, scenario=scenario)
    assert env.reset(seed=0)[0] in env.observation_space


def test_nr_scenario_files():
    assert make_scenario(SECOND / "preset.json") == make_scenario("nr-xr")
    assert make_scenario(SECOND / "scenario.json") == NR_CELL


def test_pickled_evaluation():
    evaluation = unpickled(FIRST, "evaluation")
    assert isinstance(evaluation, Evaluation)
    assert_holds(evaluation.to_dict(), VALUES[FIRST]["evaluation"])
    assert_holds(evaluation.difference("cgg", "olla")[0], VALUES[FIRST]["difference"][0])
    numbers = re.compile(r"\d+\.\d+")
    assert set(numbers.findall(VALUES[FIRST]["table"])) <= set(numbers.findall(str(evaluation)))
    assert all(name in str(evaluation) for name in VALUES[FIRST]["evaluation"]["results"])


def test_pickled_result():
    result = unpickled(FIRST, "result")
    assert_holds(result.to_dict(), VALUES[FIRST]["evaluation"]["results"]["olla"])
    assert result.utility == pytest.approx(result.episodes["utility"].mean())
    assert f"{result.goodput}" in repr(result)


@pytest.mark.parametrize("release", RELEASES[1:], ids=lambda release: release.name)
def test_5g_evaluation_opens_and_is_what_its_policies_still_score(release):
    stored = json.loads((release / "evaluation.json").read_text())
    assert_holds(unpickled(release, "evaluation").to_dict(), stored)
    rules = [name for name in stored["results"] if name != "learned"]  # which may be retrained
    again = evaluate(rules, stored["scenario"], **stored["protocol"], workers=1).to_dict()
    for name in rules:
        assert_holds(again["results"][name], untimed(stored["results"][name]), rel=1e-4)


@first_two
def test_pickled_sweep(release):
    swept = unpickled(release, "sweep")
    assert isinstance(swept, Sweep)
    assert_holds(swept.rows(), VALUES[release]["sweep"])
    assert all(name in str(swept) for name in swept.points[0].results)


def test_nr_sweep_opens_and_is_not_mixed_with_new_work(tmp_path):
    stored = load_sweep(SECOND / "sweep")
    assert_holds(stored.rows(), VALUES[SECOND]["sweep"])
    assert make_scenario(stored.points[1].scenario) == NR_CELL.replace(snr_db=15)
    folder = shutil.copytree(SECOND / "sweep", tmp_path / "sweep")
    with pytest.raises(ValueError, match="holds a run with"):
        sweep("pf", {"snr_db": [0, 20]}, NR_CELL, out=folder)


@functools.cache
def played(name):
    return PLAYS[name.removeprefix("play-")]()


def assert_scores_as_it_did(then, policy, scenario=None):
    now = evaluate({"it": policy}, scenario, **then["protocol"]).to_dict()["results"]["it"]
    if str(policy).endswith("agent-nr-ppo") or "view-" in str(policy):  # as with IN_FLOAT32
        assert now["score"] == pytest.approx(then["result"]["score"], rel=0.03)
    else:
        assert_holds(now, untimed(then["result"]), rel=1e-3)


@each(VALUES, "file-")
def test_scenario_file_scores_as_it_did(release, name):
    file = release / name.removeprefix("file-")
    assert_scores_as_it_did(VALUES[release][name], "pf:link=belief", file)


@each(VALUES, "play-")
def test_policies_wrappers_and_views_play_as_they_did(release, name):
    now, then = played(name), copy.copy(VALUES[release][name])
    for policy in IN_FLOAT32 & set(then) if isinstance(then, dict) else ():
        assert sum(now[policy]) == pytest.approx(sum(then.pop(policy)), rel=0.15)
    assert_holds(now, then, rel=1e-4)


@pytest.mark.parametrize("policy", sorted(IN_FLOAT32))
def test_a_float32_network_plays_some_episodes_exactly_as_it_did(policy):
    plays = {n: v for n, v in VALUES[THIRD].items() if n.startswith("play-") and policy in v}
    assert any(np.allclose(played(n)[policy], then[policy], 1e-4) for n, then in plays.items())


@needs_torch
@each(VALUES, "view-")
def test_model_of_the_view_scores_as_it_did(release, name):
    assert_scores_as_it_did(VALUES[release][name], f"{release / name}.zip:trust=true")


def weights(folder):
    with np.load(folder / "weights.npz") as arrays:
        return np.concatenate([arrays[name].ravel() for name in sorted(arrays)])


@each(VALUES, "agent-")
def test_agent_scores_as_it_did(release, name):
    if name in ("agent-ppo", "agent-tracker"):
        pytest.importorskip("stable_baselines3")
    assert_scores_as_it_did(VALUES[release][name], release / name)


@each(UNFINISHED)
def test_unfinished_run_ends_where_the_releases_unbroken_one_did(release, name, tmp_path):
    if not name.endswith("-es"):
        pytest.importorskip("stable_baselines3")
    stopped, unbroken = release / name, release / name.replace("unfinished", "agent")
    folder = shutil.copytree(stopped, tmp_path / "run")
    curve = train(folder, resume=True)
    with (unbroken / "curve.csv").open() as file:
        then = list(csv.DictReader(file))
    assert [point["steps"] for point in curve] == [int(row["steps"]) for row in then]
    assert curve[1]["score"] == pytest.approx(float(then[1]["score"]), rel=1e-4)
    before, after = (np.linalg.norm(weights(run) - weights(unbroken)) for run in (stopped, folder))
    assert after < 0.2 * before


@pytest.mark.usefixtures("brief_validation")
def test_folder_of_seeds_scores_as_it_did_and_takes_another(tmp_path):
    assert_scores_as_it_did(VALUES[SECOND]["seeds"], SECOND / "seeds")
    folder = shutil.copytree(SECOND / "seeds", tmp_path / "seeds")
    assert {point["seed"] for point in train(folder, resume=True, seeds=3)} == {0, 1, 2}
    assert np.array_equal(weights(folder / "seed-1"), weights(SECOND / "seeds" / "seed-1"))
    assert len(evaluate({"it": folder}, episodes=2, slots=40, burn_in=0)["it"].runs) == 3


@pytest.mark.parametrize("form", ["json", "pickle"])
@each(VALUES, "spec-")
def test_saved_spec_plays_the_same_episode(release, name, form):
    text, then = (release / f"{name}.json").read_text(), VALUES[release][name]
    env = gym.make(EnvSpec.from_json(text) if form == "json" else unpickled(release, name))
    env.reset(seed=0)
    steps = [env.step(np.array(action)) for action in then["actions"]]
    assert [step[1] for step in steps] == pytest.approx(then["rewards"], rel=1e-4)
    assert steps[-1][0] == pytest.approx(then["last_observation"], rel=1e-4, abs=1e-6)


@needs_torch
@first_two
def test_sb3_zip_acts_the_same_and_goes_on_learning(release):
    from stable_baselines3 import PPO

    env = AckStatistics(gym.make(ENV_ID, n_users=3, n_subchannels=4))
    model, then = PPO.load(release / "ppo.zip", env), VALUES[release]["ppo"]
    action, _ = model.predict(np.float32(then["observation"]), deterministic=True)
    assert action == pytest.approx(then["action"], abs=1e-5)
    assert model.learn(32).num_timesteps == 32

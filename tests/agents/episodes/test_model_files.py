"""SB3 files and Zoo folders are scored as the models in them, and only when they are trusted."""

# ruff: noqa: E402
import copy
import pickle
import zipfile
from collections import OrderedDict

import gymnasium as gym
import pytest

from ofdma_agents import AckStatistics, evaluate
from ofdma_gym import ENV_ID, DiscreteActions, make_scenario

sb3 = pytest.importorskip("stable_baselines3")
import sb3_contrib
import yaml
from sb3_contrib import ARS
from stable_baselines3.common import vec_env
from stable_baselines3.common.env_util import make_vec_env

from ofdma_agents.learning import TrainedModel

FEW = {"episodes": 2, "slots": 10, "burn_in": 0, "workers": 1}
BRIEF = {"n_steps": 8, "batch_size": 8, "n_epochs": 1, "seed": 0}


def small(wrap=None, **settings):
    return make_vec_env(ENV_ID, 1, env_kwargs={"scenario": "small", **settings}, wrapper_class=wrap)


def goodput(policy, scenario="small"):
    return evaluate({"it": policy}, scenario, **FEW)["it"].goodput


@pytest.mark.parametrize(
    "build",
    [
        lambda env: sb3.PPO("MlpPolicy", env, use_sde=True, **BRIEF),
        lambda env: sb3.SAC("MlpPolicy", env, buffer_size=50, policy_kwargs={"net_arch": [8]}),
    ],
)
def test_a_file_is_scored_with_its_normalisation_or_refused_without(build, tmp_path):
    env = vec_env.VecNormalize(small())
    model = build(env).learn(16)
    model.save(tmp_path / "model")
    name = f"{tmp_path}/model.zip:trust=true"
    with pytest.raises(ValueError, match="trained behind VecNormalize; give normalize=FILE"):
        goodput(name)
    env.save(tmp_path / "other.pkl")
    assert goodput(f"{name},normalize={tmp_path}/other.pkl") == goodput(model)
    assert goodput(f"{name},normalize=false") != goodput(model)
    env.save(tmp_path / "vecnormalize.pkl")
    results = evaluate(name, "small", **FEW)
    assert results[f"{tmp_path}/model.zip"].goodput == goodput(model)
    assert "with no wrappers, normalised by vecnormalize.pkl" in str(results)


def test_a_file_whose_spaces_show_a_wrapper_needs_that_wrapper(tmp_path):
    model = ARS("LinearPolicy", small(AckStatistics), zero_policy=False)
    model.save(tmp_path / "model")
    name = f"{tmp_path}/model.zip:trust=true"
    with pytest.raises(ValueError, match=r"a box \(40,\).*give wrap=module.function"):
        goodput(name)
    assert goodput(f"{name},wrap=ofdma_agents.AckStatistics") == goodput(model)
    sb3.PPO("MlpPolicy", small(gym.wrappers.NormalizeObservation), **BRIEF).learn(8).save(
        tmp_path / "model"
    )
    with pytest.raises(ValueError, match="lacks the statistics of training"):
        goodput(f"{name},wrap=gymnasium.wrappers.NormalizeObservation")


def test_a_zoo_folder_brings_its_scenario_wrappers_and_normalisation(tmp_path):
    env = vec_env.VecNormalize(small(AckStatistics, snr_db=20))
    model = sb3.PPO("MlpPolicy", vec_env.VecFrameStack(env, 2), **BRIEF).learn(16)
    (tmp_path / ENV_ID).mkdir()
    args = {"algo": "ppo", "env": ENV_ID, "env_kwargs": {"scenario": "small", "snr_db": 20}}
    config = {"env_wrapper": ["ofdma_agents.AckStatistics"], "frame_stack": 2, "normalize": True}
    for name, content in (("args", args), ("config", config)):
        (tmp_path / ENV_ID / f"{name}.yml").write_text(yaml.dump(OrderedDict(content)))
    model.save(tmp_path / "best_model")
    with pytest.raises(ValueError, match="has not ended"):
        evaluate(f"{tmp_path}:trust=true", **FEW)
    model.save(tmp_path / f"{ENV_ID}.zip")
    with pytest.raises((OSError, ValueError), match=r"vecnormalize\.pkl"):
        evaluate(f"{tmp_path}:trust=true", **FEW)
    env.save(tmp_path / ENV_ID / "vecnormalize.pkl")
    names = [f"{tmp_path}:trust=true", f"{tmp_path}/best_model.zip:trust=true"]
    results = evaluate([*names, model], **FEW)
    assert results.scenario == make_scenario("small", snr_db=20)
    assert len({result.goodput for result in results.values()}) == 1


def test_nothing_is_opened_without_trust_and_a_damaged_file_says_so(tmp_path, monkeypatch):
    (tmp_path / "zoo" / ENV_ID).mkdir(parents=True)
    for name in ("args.yml", "config.yml"):
        (tmp_path / "zoo" / ENV_ID / name).write_text("a: [")
    with zipfile.ZipFile(tmp_path / "model.zip", "w") as archive:
        archive.writestr("notes.txt", "no model")
    with monkeypatch.context() as patch:
        patch.delattr(zipfile, "ZipFile"), patch.delattr(pickle, "loads")
        for name in (tmp_path / "model.zip", f"{tmp_path}/zoo", f"{tmp_path}/zoo:trust=false"):
            with pytest.raises(ValueError, match=r"holds pickles, which run code.*:trust=true"):
                evaluate(name)
    with pytest.raises(ValueError, match="does not open as a model"):
        evaluate(f"{tmp_path}/model.zip:trust=true")
    with pytest.raises(ValueError, match=r"args\.yml is damaged"):
        evaluate(f"{tmp_path}/zoo:trust=true")


NARROW = {"policy_kwargs": {"net_arch": [8]}, "seed": 0}
REPLAY = {"buffer_size": 50, "learning_starts": 12, "batch_size": 4, **NARROW}
ALGORITHMS = {
    sb3.A2C: NARROW,
    sb3.PPO: BRIEF | NARROW,
    **dict.fromkeys([sb3.DDPG, sb3.DQN, sb3.SAC, sb3.TD3], REPLAY),
    sb3_contrib.ARS: {"n_delta": 1, "zero_policy": False, **NARROW},
    sb3_contrib.MaskablePPO: BRIEF | NARROW,
    sb3_contrib.RecurrentPPO: BRIEF | {"policy_kwargs": {"net_arch": [8], "lstm_hidden_size": 4}},
    sb3_contrib.TRPO: {"n_steps": 8, "batch_size": 8, **NARROW},
    sb3_contrib.QRDQN: REPLAY | {"policy_kwargs": {"net_arch": [8], "n_quantiles": 3}},
    **dict.fromkeys([sb3_contrib.CrossQ, sb3_contrib.TQC], REPLAY),
}
DISCRETE = (sb3.DQN, sb3_contrib.QRDQN, sb3_contrib.MaskablePPO)


def flat(env):
    return DiscreteActions(env, flat=True)


def trained(kind, normalised, seed=0, steps=16):
    env = small(flat if kind in DISCRETE else None)
    env = vec_env.VecNormalize(env) if normalised else env
    network = "MlpLstmPolicy" if kind is sb3_contrib.RecurrentPPO else "MlpPolicy"
    return kind(network, env, **(copy.deepcopy(ALGORITHMS[kind]) | {"seed": seed})).learn(steps)


def test_every_algorithm_is_listed():
    offered = (getattr(library, name) for library in (sb3, sb3_contrib) for name in library.__all__)
    assert {k for k in offered if isinstance(k, type) and hasattr(k, "learn")} == set(ALGORITHMS)


@pytest.mark.parametrize("normalised", [False, True])
@pytest.mark.parametrize("kind", ALGORITHMS)
def test_a_zip_scores_as_in_memory_with_its_own_normalisation_alone(kind, normalised, tmp_path):
    model = trained(kind, normalised)
    model.save(tmp_path / "model")
    name = f"{tmp_path}/model.zip:trust=true" + f",wrap={__name__}.flat" * (kind in DISCRETE)
    in_memory = evaluate({"it": model}, "small", **FEW)["it"]
    assert in_memory.notes == ()
    trained(kind, True, seed=1, steps=208 if kind is ARS else 8).env.save(
        tmp_path / "vecnormalize.pkl"
    )
    if normalised:
        with pytest.raises(ValueError, match=r"normalize=FILE.*vecnormalize\.pkl was not saved"):
            goodput(name)
        model.env.save(tmp_path / "vecnormalize.pkl")
    from_file = evaluate({"it": name}, "small", **FEW)["it"]
    assert from_file.goodput == in_memory.goodput
    assert ("normalised by vecnormalize.pkl" in from_file.notes[0]) == normalised


@pytest.mark.parametrize("kind", [sb3.SAC, ARS])
def test_a_normalised_model_on_a_plain_env_is_never_scored_in_silence(kind, tmp_path):
    trained(kind, True).save(tmp_path / "model")
    with pytest.raises(ValueError, match="trained behind VecNormalize"):
        goodput(kind.load(tmp_path / "model", small(), force_reset=False))
    loaded = kind.load(tmp_path / "model", small())
    told = evaluate(TrainedModel(loaded, small()), **FEW)
    assert "trained behind VecNormalize, and" in str(told)
    if kind is sb3.SAC:
        assert "whether it was trained behind VecNormalize" in str(evaluate(loaded, **FEW))


def test_a_model_is_found_under_the_name_that_it_was_saved_with(tmp_path):
    model = trained(sb3.PPO, True)
    for name in ("ppo_lr0.001", "ppo"):
        model.save(tmp_path / name)
        model.env.save(tmp_path / f"{name}_vecnormalize.pkl")
        assert goodput(f"{tmp_path}/{name}:trust=true") == goodput(model)
        with pytest.raises(ValueError, match="holds pickles"):
            goodput(f"{tmp_path}/{name}")

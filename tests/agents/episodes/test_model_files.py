"""SB3 files and Zoo folders are scored as the models in them, and only when they are trusted."""

# ruff: noqa: E402
import pickle
import zipfile
from collections import OrderedDict

import gymnasium as gym
import pytest

from ofdma_agents import AckStatistics, evaluate
from ofdma_gym import ENV_ID, make_scenario

sb3 = pytest.importorskip("stable_baselines3")
import yaml
from sb3_contrib import ARS
from stable_baselines3.common import vec_env
from stable_baselines3.common.env_util import make_vec_env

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

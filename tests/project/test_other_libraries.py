"""The examples for other libraries run against them. `make integrations` installs those."""

import runpy

import numpy as np
import pytest

from ofdma_agents import make_policy
from tests.helpers import ROOT


def example(name, needs):
    pytest.importorskip(needs)
    return runpy.run_path(str(ROOT / "examples" / f"{name}.py"))["main"]


PPO_EXAMPLES = [("cleanrl_style_ppo", "torch", 30_000), ("torchrl_ppo", "torchrl", 10_000)]


@pytest.mark.parametrize(("name", "needs", "steps"), PPO_EXAMPLES)
def test_ppo_learns_on_the_papers_task(name, needs, steps):
    results = example(name, needs)(["--steps", str(steps), "--episodes", "10"])
    assert results["trained"].score > 2 * results["untrained"].score
    assert not results["trained"].genie


@pytest.mark.parametrize(("name", "needs"), [row[:2] for row in PPO_EXAMPLES])
def test_ppo_runs_on_the_nr_task(name, needs):
    results = example(name, needs)(["--scenario", "nr-xr", "--steps", "1", "--episodes", "2"])
    assert list(results) == ["untrained", "trained", "pf"]
    assert results["trained"].score != results["untrained"].score


@pytest.mark.filterwarnings("ignore:.*is set to None")
@pytest.mark.parametrize(
    ("policy", "scenario"),
    [
        ("optimistic", "small"),
        ("cgg", "cell-edge"),
        ("ppo", "small"),
        ("learned", "nr-xr"),
        ("pf:link=genie", "nr-full-buffer"),
    ],
)
def test_a_minari_dataset_replays_in_its_recovered_env(policy, scenario, tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    record = example("minari_dataset", "minari")
    arguments = ["--policy", policy, "--scenario", scenario, "--episodes", "2"]
    dataset = pytest.importorskip("minari").load_dataset(record(arguments).id)
    env, episode = dataset.recover_environment(), dataset[1]
    assert dataset.total_steps == 2 * env.spec.max_episode_steps

    first, _ = env.reset(seed=1)
    observations, rewards, *_ = zip(*map(env.step, episode.actions), strict=True)
    assert np.array_equal([first, *observations], episode.observations)
    assert np.array_equal(rewards, episode.rewards)
    saw_channel = "true channel" in dataset.storage.metadata["description"]
    assert saw_channel == bool(make_policy(policy, env).genie)
    with pytest.raises(SystemExit):
        record(arguments)

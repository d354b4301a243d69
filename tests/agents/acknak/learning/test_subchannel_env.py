"""Each subchannel as an env of its own."""

import numpy as np
import pytest

from tests.helpers import TINY, random_actions

pytest.importorskip("stable_baselines3")

from ofdma_agents.learning import OfdmaVecEnv, SubchannelVecEnv

REWARDS = [
    {},
    {"reward": "acked", "delay": 2},
    {"utility": "capacity"},
    *(
        {"utility": "proportional-fair", "reward": r}
        for r in ("expected", "acked", "log-throughput")
    ),
]


@pytest.mark.parametrize("settings", REWARDS)
def test_subchannel_rewards_add_up_to_the_envs(settings):
    whole, split = (kind(2, **TINY, **settings) for kind in (OfdmaVecEnv, SubchannelVecEnv))
    whole.seed(0), split.seed(0), whole.reset(), split.reset()
    for actions in random_actions(whole, 20).reshape(10, 2, -1):
        parts = split.step(actions.reshape(8, -1))[1].reshape(2, 4)
        assert parts.sum(axis=1) == pytest.approx(whole.step(actions)[1], abs=1e-4)


@pytest.mark.parametrize(
    "settings", [s for s in REWARDS if s.get("reward", "expected") != "expected"]
)
def test_a_subchannels_measured_reward_follows_from_its_ack(settings):
    env = SubchannelVecEnv(2, **TINY, **settings, mcs=[[2, 1, 0.1]], user_weights=[1, 1, 1])
    env.seed(0), env.reset()
    for actions in random_actions(env, 80).reshape(10, 8, -1):
        rows, parts = (value.reshape(2, 4, -1) for value in env.step(actions)[:2])
        for acked, part in zip(rows[..., :3].max(axis=2) > 0, parts[..., 0], strict=True):
            assert len(set(part[~acked])) <= 1
            assert part[acked].min(initial=np.inf) > part[~acked].max(initial=-np.inf)

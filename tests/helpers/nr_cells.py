"""Random NR cells, and a policy's episode in one."""

import gymnasium as gym
import numpy as np
from hypothesis import strategies as st

from ofdma_agents import make_policy
from ofdma_agents.episodes.protocol import Protocol
from ofdma_gym import NR_ENV_ID, GenieObservation, NrScenario
from ofdma_gym.nr.link.tables import make_link


@st.composite
def scenarios(draw):
    fields = {
        "n_users": draw(st.integers(1, 4)),
        "n_subchannels": draw(st.integers(1, 14)),
        "group_size": draw(st.integers(1, 5)),
        "snr_db": draw(st.floats(-5, 25)),
        "delay": draw(st.integers(1, 5)),
        "max_transmissions": draw(st.integers(1, 4)),
        "cqi_period": draw(st.sampled_from([0, 1, 7])),
        "mcs": draw(st.sampled_from(["nr-64qam", "nr-256qam"])),
        "channel": draw(st.sampled_from(["tdl-a", "etu", "gauss-markov"])),
        "traffic": draw(st.sampled_from(["full-buffer", "xr", "ftp"])),
    }
    if fields["traffic"] == "full-buffer":
        fields["reward_memory"] = draw(st.sampled_from([None, 0.99, 0.5]))
    else:
        fields |= {"rate_mbps": draw(st.floats(0.1, 4)), "deadline_s": draw(st.floats(5e-4, 0.012))}
    if fields["traffic"] == "xr":
        fields["frame_rate"] = draw(st.sampled_from([120, 500, 3000]))
    if fields["traffic"] == "ftp":
        fields["packet_bytes"] = draw(st.sampled_from([20, 100, 700]))
    return NrScenario(**fields)


def run(name, scenario, episodes, slots):
    """Yield each slot's env, policy state, action, reward and info, on an evaluation's seeds."""
    policy = make_policy(name, scenario, seed=0)
    env = gym.make_vec(NR_ENV_ID, episodes, scenario=scenario, max_episode_steps=slots)
    env = GenieObservation(env, policy.genie == "causal") if policy.genie else env
    observations, _ = env.reset(seed=[Protocol().env_seed(i) for i in range(episodes)])
    for _ in range(slots):
        actions, state = policy.predict(observations)
        observations, rewards, _, _, info = env.step(actions)
        yield env.unwrapped, state, actions, rewards, info


def bits_per_prb(scenario, snr_db):
    """Interpolate the MCS table between the SNRs at which its rows fail half the time."""
    link = make_link(scenario.mcs, scenario.n_subchannels)
    needed_db = link.centre_db[-1]
    below_the_slowest = np.minimum(10 ** ((snr_db - needed_db[0]) / 10), 1)
    return 144 * np.interp(snr_db, needed_db, link.efficiency) * below_the_slowest

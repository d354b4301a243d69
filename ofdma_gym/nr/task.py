"""The NR task as the harness sees it, with its named scenarios and its score."""

import numpy as np

from ..core.task import Preset, Task
from .scenario import EPISODE_SLOTS, NrScenario

NR_ENV_ID = "OFDMA-NR-v0"
LINK_PRESET = "nr-link"

_TDD = {"tdd": "DDDSU", "cqi_period": 40, "feedback_loss": 0.01, "feedback_error": 0.001}
NR_PRESETS = {
    "nr-full-buffer": Preset("a 5G cell at walking pace, whose users always have data", {}),
    "nr-xr": Preset("video frames that are due in 10 ms", {"traffic": "xr"}),
    "nr-ftp": Preset("packets at random times that are due in 10 ms", {"traffic": "ftp"}),
    "nr-cqi": Preset("full buffers, and a channel report every 40 slots", {"cqi_period": 40}),
    "nr-tdd": Preset("full buffers under TDD, with reports and failing feedback", _TDD),
    "nr-tdd-xr": Preset("the same with video frames", _TDD | {"traffic": "xr", "rate_mbps": 2.25}),
    LINK_PRESET: Preset(
        "one user on a nearly flat band, as OFDMA-Link-v0 has it",
        {"n_users": 1, "n_subchannels": 24, "group_size": 24, "delay_spread_ns": 30},
    ),
}

TASK = Task(
    "nr",
    NR_ENV_ID,
    NrScenario,
    NR_PRESETS,
    env="ofdma_gym.env:NrEnv",
    vector_env="ofdma_gym.vector:NrVectorEnv",
    simulator="ofdma_gym.nr.simulator:NrSimulator",
    picture="ofdma_gym.nr.picture:GridPainter",
    episode_slots=EPISODE_SLOTS,
    episodes=200,
    burn_in=0,
    previews={
        name: f"ofdma_gym.nr.logs.previews:{name}" for name in ("snr_log", "traffic_log", "mcs")
    },
)

#: The bits that each user's total starts from, so that the logarithm of a starved one is finite.
HEAD_START = 1000.0


def fair_throughput(bits: np.ndarray, seconds: float) -> np.ndarray:
    """Return the users' geometric mean in Mbit/s, from their (B, K) ``bits`` in ``seconds``."""
    return np.exp(np.log(HEAD_START + bits).mean(axis=1)) / (1e6 * seconds)


def percent_in_time(in_time: np.ndarray, packets: np.ndarray) -> np.ndarray:
    """Return the percentage of the users' (B, K) ``packets`` that were ``in_time``; 0 of none."""
    return 100 * in_time.sum(axis=1) / np.maximum(packets.sum(axis=1), 1)

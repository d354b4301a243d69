"""The paper's task as the harness sees it, with its named scenarios."""

from ..core.task import Preset, Task
from .mcs import TABLES
from .scenario import EPISODE_SLOTS, Scenario

ENV_ID = "OFDMA-AckNak-v0"

PRESETS = {
    "paper": Preset("the paper's cell: two slowly fading taps, uncoded QAM", {}),
    "small": Preset(
        "two users and two subchannels, on which off-the-shelf agents learn in minutes",
        {"n_users": 2, "n_subchannels": 2, "n_taps": 1},
    ),
    "pedestrian": Preset("3GPP EPA at walking pace", {"channel": "epa", "doppler_hz": 5}),
    "vehicular": Preset("3GPP EVA at city-traffic speed", {"channel": "eva", "doppler_hz": 70}),
    "cell-edge": Preset(
        "near and far users, coded MCS, proportional fairness",
        {
            "user_gains_db": (6, 3, 0, 0, -3, -6, -9, -12),
            "mcs": "coded",
            "utility": "proportional-fair",
        },
    ),
    "tiny": Preset(
        "two users and one subchannel, on which the optimal policy is known",
        {"n_users": 2, "n_subchannels": 1, "alpha": 0.01, "mcs": TABLES["qam"][:5]},
    ),
}

TASK = Task(
    Scenario.task,
    ENV_ID,
    Scenario,
    PRESETS,
    env="ofdma_gym.env:OfdmaEnv",
    vector_env="ofdma_gym.vector:OfdmaVectorEnv",
    simulator="ofdma_gym.acknak.simulator:Simulator",
    picture="ofdma_gym.acknak.picture:SlotPainter",
    episode_slots=EPISODE_SLOTS,
    episodes=500,
    burn_in=50,
)

"""The network task as the harness sees it, with its named scenarios."""

from ..core.task import Preset, Task
from ..nr.scenario import EPISODE_SLOTS
from .scenario import NetworkScenario

NETWORK_ENV_ID = "OFDMA-Network-v0"

NETWORK_PRESETS = {
    "network-full-buffer": Preset("21 urban cells that interfere, with full buffers", {}),
    "network-xr": Preset("the same with video frames that are due in 10 ms", {"traffic": "xr"}),
}

TASK = Task(
    "network",
    NETWORK_ENV_ID,
    NetworkScenario,
    NETWORK_PRESETS,
    env="ofdma_gym.env:NetworkEnv",
    vector_env="ofdma_gym.vector:NetworkVectorEnv",
    simulator="ofdma_gym.network.simulator:NetworkSimulator",
    picture="ofdma_gym.network.picture:MapPainter",
    episode_slots=EPISODE_SLOTS,
    episodes=25,
    burn_in=0,
)

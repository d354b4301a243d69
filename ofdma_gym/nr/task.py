"""The NR task as the harness sees it, with its named scenarios."""

from ..core.task import Preset, Task
from .scenario import EPISODE_SLOTS, NrScenario

NR_ENV_ID = "OFDMA-NR-v0"

NR_PRESETS = {
    "nr-full-buffer": Preset("a 5G cell at walking pace, whose users always have data", {}),
    "nr-xr": Preset("video frames that are due in 10 ms", {"traffic": "xr"}),
    "nr-ftp": Preset("packets at random times that are due in 10 ms", {"traffic": "ftp"}),
    "nr-cqi": Preset("full buffers, and a channel report every 40 slots", {"cqi_period": 40}),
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

"""`pf` with OLLA beside the same loop in NVIDIA's Sionna SYS, for `benchmarks/speed.py sionna`.

Sionna is not a dependency. To time it beside this project's torch:

    pip install --no-deps sionna-no-rt==2.2.0 importlib_resources

Both loops draw a TDL-A channel, schedule 8 users on 32 PRBs in groups of 4, pick each MCS by OLLA,
pool by EESM and draw an ACK. Ours also retransmits. Sionna's is as lean as we could make it: it is
compiled with torch.compile, and it works on one value per PRB where it could take one per resource
element. Its channel is drawn beforehand, and only ours is timed.
"""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import torch
from sionna.phy.channel import cir_to_ofdm_channel, subcarrier_frequencies
from sionna.phy.channel.tr38901 import TDL
from sionna.sys import EESM, OuterLoopLinkAdaptation, PFSchedulerSUMIMO, PHYAbstraction
from timing import Work, seconds_per_step

from ofdma_agents import make_policy
from ofdma_gym import NR_ENV_ID, NrScenario
from ofdma_gym.nr.scenario import EPISODE_SLOTS

CELL = NrScenario(n_subchannels=32)
SLOTS, DOWNLINK = 100, 1


def sionna_channel(batch: int) -> torch.Tensor:
    """Draw linear SNRs, (slots, batch, PRBs, users)."""
    carrier_hz = 3.5e9
    speed = CELL.doppler_hz * 3e8 / carrier_hz
    tdl = TDL("A", 1e-9 * CELL.delay_spread_ns, carrier_hz, min_speed=speed, max_speed=speed)
    frequencies = subcarrier_frequencies(CELL.n_subchannels, CELL.subchannel_hz)
    taps, delays = tdl(batch * CELL.n_users, SLOTS, 1 / CELL.slot_s)
    fading = cir_to_ofdm_channel(frequencies, taps, delays).abs().square()
    means_db = CELL.snr_db + CELL.snr_spread_db * (2 * torch.rand(batch, 1, CELL.n_users) - 1)
    gains = fading.reshape(batch, CELL.n_users, SLOTS, -1).permute(2, 0, 3, 1)
    return (gains * 10 ** (means_db / 10)).contiguous()


def sionna_slots(snrs: torch.Tensor) -> Callable[[], Any]:
    """Return a function that runs Sionna's loop over the channel ``snrs``."""
    users, batch, phy, eesm = CELL.n_users, snrs.shape[1], PHYAbstraction(), EESM()
    scheduler = PFSchedulerSUMIMO(users, CELL.n_groups, 1, batch_size=batch)
    olla = OuterLoopLinkAdaptation(phy, users, batch_size=batch, sinr_eff_init=10.0)

    @torch.compile
    def slot(snr: torch.Tensor, bits: torch.Tensor, feedback: torch.Tensor) -> Any:
        level = 10 ** ((olla.sinr_eff_db_last - olla.offset) / 10)
        rates = torch.log2(1 + level)[:, None, None].expand(-1, 1, CELL.n_groups, -1)
        served = scheduler(bits, rates).repeat_interleave(CELL.group_size, dim=2)
        elements = 144 * served.sum(dim=(1, 2, 4), dtype=torch.int32)
        mcs = olla(elements, feedback, mcs_category=DOWNLINK)
        effective = eesm(snr[:, None, :, :, None] * served, mcs, mcs_category=DOWNLINK)
        bits, feedback, *_ = phy(
            mcs,
            sinr_eff=effective,
            num_allocated_re=elements,
            mcs_category=DOWNLINK,
            check_mcs_index_validity=False,
        )
        return bits.float(), feedback

    def work() -> None:
        bits = torch.zeros(batch, users)
        feedback = torch.full((batch, users), -1, dtype=torch.int32)
        for snr in snrs:
            bits, feedback = slot(snr, bits, feedback)

    return work


def ours(batch: int) -> Callable[[], Any]:
    """Return a function that plays one episode in each env of a native vector env."""
    env, policy = gym.make_vec(NR_ENV_ID, batch, scenario=CELL), make_policy("pf", CELL)

    def work() -> None:
        observations, _ = env.reset(seed=0)
        for _ in range(EPISODE_SLOTS):
            observations = env.step(policy.predict(observations)[0])[0]

    return work


def slot_times(batch: int) -> list[float]:
    """Return the seconds of a cell's slot in Sionna's loop and in ours, on one core."""
    torch.set_num_threads(1)
    with torch.no_grad():
        theirs = Work(sionna_slots(sionna_channel(batch)), batch * SLOTS)
        return seconds_per_step(theirs, Work(ours(batch), batch * EPISODE_SLOTS), rounds=10)

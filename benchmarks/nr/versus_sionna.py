"""Print the speed of `pf` with OLLA over that of the same loop in NVIDIA's Sionna SYS, on one core.

Sionna is not a dependency. To time it beside this project's torch:

    pip install --no-deps sionna-no-rt==2.2.0 importlib_resources

Both loops draw a TDL-A channel, schedule 8 users on 32 PRBs in groups of 4, pick each MCS by OLLA,
pool by EESM and draw an ACK. Ours also retransmits. Sionna's is as lean as we could make it: it is
compiled with torch.compile, it works on one value per PRB where it could take one per resource
element, and it draws many slots of its channel in one call. Its two parts are timed separately.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import time
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import torch
from sionna.phy.channel import cir_to_ofdm_channel, subcarrier_frequencies
from sionna.phy.channel.tr38901 import TDL
from sionna.sys import EESM, OuterLoopLinkAdaptation, PFSchedulerSUMIMO, PHYAbstraction

from ofdma_agents import make_policy
from ofdma_agents.results.tables import Grid, to_text
from ofdma_gym import NR_ENV_ID, NrScenario
from ofdma_gym.nr.scenario import EPISODE_SLOTS

CELL = NrScenario(n_subchannels=32)
BATCHES, SLOTS, ROUNDS, DOWNLINK = (1, 64), 100, 5, 1


def sionna_channel(batch: int) -> Callable[[], torch.Tensor]:
    """Return a function that draws linear SNRs, (slots, batch, PRBs, users)."""
    carrier_hz = 3.5e9
    speed = CELL.doppler_hz * 3e8 / carrier_hz
    tdl = TDL("A", 1e-9 * CELL.delay_spread_ns, carrier_hz, min_speed=speed, max_speed=speed)
    frequencies = subcarrier_frequencies(CELL.n_subchannels, CELL.subchannel_hz)

    @torch.compile
    def fading() -> torch.Tensor:
        taps, delays = tdl(batch * CELL.n_users, SLOTS, 1 / CELL.slot_s)
        return cir_to_ofdm_channel(frequencies, taps, delays).abs().square()

    def draw() -> torch.Tensor:
        means_db = CELL.snr_db + CELL.snr_spread_db * (2 * torch.rand(batch, 1, CELL.n_users) - 1)
        gains = fading().reshape(batch, CELL.n_users, SLOTS, -1).permute(2, 0, 3, 1)
        return (gains * 10 ** (means_db / 10)).contiguous()

    return draw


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


def main() -> None:
    """Time the loops in turns, and keep each one's best."""
    torch.set_num_threads(1)
    torch.set_grad_enabled(False)
    loops: dict[tuple[str, int], tuple[Callable[[], Any], int]] = {}
    for batch in BATCHES:
        draw = sionna_channel(batch)
        loops["ours", batch] = ours(batch), EPISODE_SLOTS
        loops["channel", batch], loops["rest", batch] = (draw, SLOTS), (sionna_slots(draw()), SLOTS)
    best = dict.fromkeys(loops, float("inf"))
    for _ in range(ROUNDS):
        for (name, batch), (work, slots) in loops.items():
            began = time.process_time()
            work()
            microseconds = 1e6 * (time.process_time() - began) / (batch * slots)
            best[name, batch] = min(best[name, batch], microseconds)
    rows = [[str(b), *(f"{best[n, b]:,.1f}" for n in ("ours", "channel", "rest"))] for b in BATCHES]
    own, rest = (min(best[name, b] for b in BATCHES) for name in ("ours", "rest"))
    whole = min(best["channel", b] + best["rest", b] for b in BATCHES)
    caption = (
        f"In µs per cell-slot. Sionna's best over ours is {whole / own:.1f} (must reach 10), or "
        f"{rest / own:.1f} if its channel is free and ours is not."
    )
    print(to_text(Grid(["batch", "ours", "Sionna's channel", "Sionna's slot"], rows, caption)))


if __name__ == "__main__":
    main()

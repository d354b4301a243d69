"""Recording one episode of a policy as an animation."""

from pathlib import Path
from typing import Any

from PIL import Image

from ofdma_gym import make_scenario
from ofdma_gym.files.reading import PathLike
from ofdma_gym.files.writing import atomic, refuse_existing
from ofdma_gym.render import FPS, Viewer
from ofdma_gym.scenarios import ScenarioLike
from ofdma_gym.support import checks

from ..acknak.policies.base import Scheduler
from ..episodes.naming import entrants
from ..episodes.protocol import Protocol
from ..episodes.rollout import Job
from ..support.progress import progress_bar

MAX_FRAMES = 1000


def watch(
    policy: Any,
    out: PathLike,
    scenario: ScenarioLike = None,
    *,
    slots: int = Protocol.slots,
    seed: int = Protocol.seed,
    force: bool = False,
    progress: bool = False,
) -> float:
    """Write a GIF of an evaluation's first episode, and return its mean goodput."""
    protocol = Protocol(1, checks.integer("slots", slots, 1, MAX_FRAMES), 0, seed)
    if Path(out).suffix.lower() != ".gif":
        raise ValueError(f"the output {out} must end in .gif")
    if not force:
        refuse_existing(out, "add --force")
    (entrant,) = entrants([policy])
    scenario = make_scenario(entrant.home if scenario is None else scenario)
    frames: list[Image.Image] = []
    viewer: Viewer | None = None

    def record(run: Any) -> None:
        nonlocal viewer
        viewer = viewer or Viewer(run.simulator)
        viewer.note(run.measure()["goodput"])
        belief = run.state.belief if isinstance(run.state, Scheduler) else None
        frame = viewer.frame(0, entrant.name, None if belief is None else belief.moments()[0][0])
        frames.append(_indexed(Image.fromarray(frame), frames))
        advance(1)

    with progress_bar("frames", protocol.slots, progress) as advance:
        scores = Job(entrant, scenario, protocol, range(1)).run(record)
    with atomic(out) as scratch:
        frames[0].save(
            scratch, save_all=True, append_images=frames[1:], duration=1000 // FPS, loop=0
        )
    return float(scores["goodput"][0])


def _indexed(frame: Image.Image, earlier: list[Image.Image]) -> Image.Image:
    """Give all frames the first one's palette, so that the file stores only what changes."""
    palette = earlier[0] if earlier else frame.quantize(128, Image.Quantize.MAXCOVERAGE)
    return frame.quantize(palette=palette, dither=Image.Dither.NONE)

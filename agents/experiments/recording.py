"""Recording one episode of a policy as an animation."""

from pathlib import Path

from PIL import Image

from ofdma_gym import make_scenario
from ofdma_gym.files.reading import PathLike
from ofdma_gym.files.writing import atomic, refuse_existing
from ofdma_gym.render import FPS, Viewer
from ofdma_gym.scenarios import ScenarioLike
from ofdma_gym.support import checks

from ..core.policy import PolicyState
from ..core.result import BaseResult
from ..episodes.job import Job
from ..episodes.naming import PolicyLike, line_up
from ..episodes.protocol import Protocol
from ..episodes.rollout import Rollout
from ..results.captions import marked
from ..results.summary import summarise
from ..suites import suite_of
from ..support.progress import progress_bar

MAX_FRAMES = 1000


def watch(
    policy: PolicyLike | None,
    out: PathLike,
    scenario: ScenarioLike = None,
    *,
    slots: int = 100,
    seed: int = Protocol.seed,
    force: bool = False,
    progress: bool = False,
) -> float:
    """Record an evaluation's first episode as a GIF, with the policy's belief beside the truth.

    Args:
        policy: One policy, as ``evaluate`` takes it; None for the task's usual one.
        out: The file to write, which ends in ``.gif``.
        scenario: The cell, as ``evaluate`` takes it.
        slots: How many slots to record, up to 1,000.
        seed: The seed of the episode.
        force: Whether to replace the file if it exists.
        progress: Whether to show a progress bar on standard error.

    Returns:
        The episode's mean goodput in bits per slot on the paper's task, and otherwise its score.
    """
    return record(policy, out, scenario, slots, seed, force, progress).estimate()[0]


def record(
    policy: PolicyLike | None,
    out: PathLike,
    scenario: ScenarioLike = None,
    slots: int = 100,
    seed: int = Protocol.seed,
    force: bool = False,
    progress: bool = False,
) -> BaseResult:
    """Do as ``watch`` does, with the same arguments, and return the episode's whole result."""
    protocol = Protocol(1, checks.integer("slots", slots, 1, MAX_FRAMES), 0, seed)
    if Path(out).suffix.lower() != ".gif":
        raise ValueError(f"the output {out} must end in .gif")
    if not force:
        refuse_existing(out, "add --force")
    if policy is None:
        policy = suite_of(make_scenario(scenario)).watched
    (spec,), cell = line_up([policy], scenario)
    if spec.runs:
        first = spec.runs[0].source.source
        raise ValueError(f"{spec.name} holds several agents; name one, such as {first}")
    frames: list[Image.Image] = []
    viewer: Viewer | None = None

    def draw(run: Rollout) -> None:
        nonlocal viewer
        viewer = viewer or Viewer(run.simulator)
        viewer.note()
        belief = run.state.shown_belief() if isinstance(run.state, PolicyState) else None
        frame = viewer.frame(0, marked(spec.name, run.genie), None if belief is None else belief[0])
        image = Image.fromarray(frame)
        # With one palette for all frames, the file stores only what changes.
        palette = frames[0] if frames else image.quantize(128, Image.Quantize.MAXCOVERAGE)
        frames.append(image.quantize(palette=palette, dither=Image.Dither.NONE))
        advance(1)

    with progress_bar("frames", protocol.slots, progress) as advance:
        scores = Job(spec, cell, protocol, range(1)).run(draw)
    with atomic(out) as scratch:
        frames[0].save(
            scratch, save_all=True, append_images=frames[1:], duration=1000 // FPS, loop=0
        )
    return summarise({spec.name: scores}, cell.to_dict())[spec.name]

"""A folder of runs that differ only in their seeds: ``runs.json``, and an agent's folder each."""

import itertools
from pathlib import Path
from typing import NamedTuple

from ofdma_gym import __version__
from ofdma_gym.files.reading import PathLike, read_json
from ofdma_gym.files.writing import write_json
from ofdma_gym.support import checks

from .saved_agent import CARD, SavedAgent, seed_folders

RUNS = "runs.json"
FORMAT = 1
MAX_RUNS = 1000


class Runs(NamedTuple):
    """What ``runs.json`` holds.

    Attributes:
        first: The first run's card, as an agent with no weights. The others count its seed up.
        total: The number of runs.
        finished: How many of them have ended. They end in order.
    """

    first: SavedAgent
    total: int
    finished: int

    @property
    def folders(self) -> dict[int, str]:
        """The name of each run's folder, by its seed."""
        first = self.first.recipe.seed
        return {seed: f"seed-{seed}" for seed in range(first, first + self.total)}

    def write(self, folder: PathLike) -> None:
        """Write ``runs.json`` into ``folder``, atomically."""
        content = {"format": FORMAT, "version": __version__, "runs": self._listed()}
        write_json(Path(folder, RUNS), content | self.first.card())

    @classmethod
    def read(cls, folder: PathLike) -> "Runs":
        """Read the ``runs.json`` in ``folder``, or raise ValueError if it is damaged."""
        path = Path(folder, RUNS)
        content = read_json(path, 2**22)
        checks.format_version(path, content.get("format"), FORMAT)
        first = SavedAgent.from_card(content, path)
        listed = content.get("runs")
        if isinstance(listed, list) and listed and all(isinstance(run, dict) for run in listed):
            runs = cls(first, len(listed), sum(run.get("finished") is True for run in listed))
            if listed == runs._listed():
                return runs
        raise ValueError(f"{path} is damaged: it must list the runs that train made, in order")

    def _listed(self) -> list[dict[str, object]]:
        return [
            {"folder": name, "seed": seed, "finished": index < self.finished}
            for index, (seed, name) in enumerate(self.folders.items())
        ]


def read_runs(folder: PathLike) -> list[Path]:
    """Return the agents' folders in a ``folder`` of runs, or raise ValueError unless all ended."""
    runs = Runs.read(folder)
    if runs.finished < runs.total:
        raise ValueError(
            f"only {runs.finished} of the {runs.total} runs in {folder} have ended; finish them "
            "with ofdma-gym train --resume, or name one run's folder"
        )
    return [Path(folder, name) for name in runs.folders.values()]


def agents_in(folder: Path) -> tuple[SavedAgent, ...]:
    """Read the agents of a ``folder`` of runs; none if it is no such folder.

    Without ``runs.json``, its folders ``seed-0``, ``seed-1`` and so on must be alike but for seeds.
    """
    if (folder / RUNS).is_file():
        return tuple(map(SavedAgent.read, read_runs(folder)))
    folders = seed_folders(folder)
    if lacking := [own for own in folders if not (own / CARD).exists()]:
        raise ValueError(
            f"{lacking[0]} has no {CARD}, and {folder} no {RUNS}: only agents that ofdma-gym train "
            "wrote are scored as runs; name each model's file"
        )
    agents = sorted(map(SavedAgent.read, folders), key=lambda run: run.recipe.seed)
    for one, other in itertools.pairwise(agents):
        first, second = (a.scenario | a.recipe.to_dict() | {"vary": a.vary} for a in (one, other))
        apart = [n for n in first | second if first.get(n) != second.get(n) and n != "seed"]
        if apart or one.recipe.seed == other.recipe.seed:
            how = f"differ in {apart[0]}" if apart else f"both have the seed {one.recipe.seed}"
            raise ValueError(
                f"{one.source} and {other.source} {how}, so they are not runs of one training; "
                f"name each folder, or use ofdma-gym train --seeds, which writes {RUNS}"
            )
    return tuple(agents)


def stored_run(folder: PathLike) -> SavedAgent | None:
    """Return the card of the run in ``folder``, or of the first of its runs; or None."""
    if Path(folder, RUNS).exists():
        return Runs.read(folder).first
    return SavedAgent.described(folder) if Path(folder, CARD).exists() else None

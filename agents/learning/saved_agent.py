"""An agent's folder: ``agent.json`` and ``weights.npz``. Reading one needs no torch or pickle."""

import hashlib
import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ofdma_gym import Scenario, __version__
from ofdma_gym.files.reading import PathLike, read_arrays, read_json
from ofdma_gym.files.writing import write_arrays, write_json
from ofdma_gym.support import checks

from .recipe import RECIPE, Recipe

FORMAT = 1
CARD, WEIGHTS = "agent.json", "weights.npz"
MAX_BYTES = 2**30


@dataclass(frozen=True, eq=False)
class SavedAgent:
    """A trained agent as plain data, from which its policy can be built again.

    Attributes:
        scenario: The recorded settings of the scenario that it was trained on.
        recipe: How it was built and trained.
        weights: The network's float32 arrays, by name.
        source: What error messages call the agent, usually its folder.
    """

    scenario: dict[str, Any]
    recipe: Recipe
    weights: dict[str, np.ndarray]
    source: str = "the agent"

    @classmethod
    def read(cls, folder: PathLike) -> "SavedAgent":
        """Return the agent in ``folder``, or raise ValueError if its files are damaged."""
        scenario, recipe = read_card(folder)
        path = Path(folder, WEIGHTS)
        weights = read_arrays(path, MAX_BYTES)
        for name, values in weights.items():
            if values.dtype != np.float32 or not np.isfinite(values).all():
                raise ValueError(f"{path} is damaged: {name!r} must hold finite float32 numbers")
        return cls(scenario, recipe, weights, str(folder))

    def write(self, folder: PathLike) -> None:
        """Write ``agent.json`` and ``weights.npz`` into ``folder``, each atomically."""
        write_card(folder, self.scenario, self.recipe)
        write_arrays(Path(folder, WEIGHTS), self.weights)

    @property
    def rates(self) -> dict[str, Any]:
        """The settings that give a scenario the MCS table that the agent knows."""
        return {"mcs": self.scenario["mcs"], "utility": "goodput"}

    def digest(self) -> str:
        """Return a digest of everything that decides the agent's actions."""
        digest = hashlib.sha256(json.dumps([self.scenario, asdict(self.recipe)]).encode())
        for name in sorted(self.weights):
            digest.update(self.weights[name].tobytes())
        return digest.hexdigest()[:16]

    def check_fits(self, scenario: Scenario, any_mcs: bool) -> None:
        """Refuse a scenario in which the agent's outputs would mean something else.

        Args:
            scenario: The scenario in which the agent is to act.
            any_mcs: Whether to accept another MCS table, whose nearest rows are then used.

        Raises:
            ValueError: If an mlp meets another K or N, or an agent that picks the MCS meets another
                table without ``any_mcs``.
        """
        for name in ("n_users", "n_subchannels"):
            if self.recipe.network == "mlp" and self.scenario[name] != getattr(scenario, name):
                raise ValueError(
                    f"{self.source} is an mlp for {name}={self.scenario[name]} and does not fit "
                    f"{name}={getattr(scenario, name)}; only network='shared' changes size"
                )
        same = np.array_equal(Scenario(**self.rates).mcs_table, scenario.mcs_table)
        if not (same or any_mcs or self.recipe.action == "scores"):
            raise ValueError(
                f"{self.source} was trained with mcs={checks.show(self.scenario['mcs'])} and does "
                f"not fit mcs={checks.show(scenario.mcs)}; train again, or add the option "
                "any_mcs=true to use the nearest rows"
            )


def write_card(folder: PathLike, scenario: dict[str, Any], recipe: Recipe) -> None:
    """Write ``agent.json``, which says how an agent was made.

    Args:
        folder: The agent's folder.
        scenario: The recorded settings of the training scenario.
        recipe: How the agent is built and trained.
    """
    card = {"scenario": scenario, "wrappers": recipe.wrappers, "recipe": asdict(recipe)}
    write_json(Path(folder, CARD), {"format": FORMAT, "version": __version__} | card)


def read_card(folder: PathLike) -> tuple[dict[str, Any], Recipe]:
    """Read and check ``agent.json``, without loading the weights.

    Args:
        folder: The agent's folder.

    Returns:
        The recorded settings of the training scenario, and the recipe.

    Raises:
        ValueError: If the file is missing or damaged.
    """
    path = Path(folder, CARD)
    if not path.exists():
        raise ValueError(f"{folder} has no {CARD}; name a folder that ofdma-gym train wrote")
    card = read_json(path, 2**22)
    checks.format_version(path, card.get("format"), FORMAT)
    try:
        for key in ("scenario", "recipe"):
            if not isinstance(card.get(key), dict):
                raise ValueError(f"it has no {key}")
        checks.known("recipe setting", card["recipe"], RECIPE)
        scenario, recipe = card["scenario"], Recipe(**card["recipe"])
        if card.get("wrappers") != recipe.wrappers:
            raise ValueError(f"its recipe needs the wrappers {recipe.wrappers}")
        sizes = {name: scenario.get(name) for name in ("n_users", "n_subchannels", "mcs")}
        if None in sizes.values():
            raise ValueError("its scenario needs n_users, n_subchannels and mcs")
        Scenario(**sizes)
    except ValueError as error:
        raise ValueError(f"{path} is damaged: {error}") from None
    return scenario, recipe

"""An agent's folder: ``agent.json`` and ``weights.npz``. Reading one needs no torch or pickle."""

import hashlib
import json
import pkgutil
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from ofdma_gym import __version__
from ofdma_gym.core.scenario import BaseScenario
from ofdma_gym.files.reading import PathLike, read_arrays, read_json
from ofdma_gym.files.writing import write_arrays, write_json
from ofdma_gym.support import checks
from ofdma_gym.tasks import task_of

from ..core.policy import Policy
from ..learning.method import AgentData, Method
from ..learning.recipe import BaseRecipe
from ..methods import method_for
from ..support.aliases import Json
from ..support.errors import require_extra

FORMAT = 2
CARD = "agent.json"
WEIGHTS = "weights.npz"
MAX_BYTES = 2**30


class SavedAgent(AgentData):
    """A trained agent, with the ways to read it, to write it and to build its policy again."""

    @classmethod
    def read(cls, folder: PathLike) -> "SavedAgent":
        """Return the agent in ``folder``, or raise ValueError if its files are damaged."""
        card = cls.described(folder)
        path = Path(folder, WEIGHTS)
        weights = read_arrays(path, MAX_BYTES)
        for name, values in weights.items():
            if values.dtype != np.float32 or not np.isfinite(values).all():
                raise ValueError(f"{path} is damaged: {name!r} must hold finite float32 numbers")
        return replace(card, weights=weights)

    @classmethod
    def described(cls, folder: PathLike) -> "SavedAgent":
        """Like ``read``, but with no weights, which ``folder`` need not have yet."""
        path = Path(folder, CARD)
        if not path.exists() and (Path(folder, "runs.json").exists() or seed_folders(folder)):
            raise ValueError(f"{folder} holds several agents; name one of its seed folders")
        if not path.exists():
            raise ValueError(f"{folder} has no {CARD}; name a folder that ofdma-gym train wrote")
        card = read_json(path, 2**22)
        if card.get("format") != 1 or card["format"] is True:
            checks.format_version(path, card.get("format"), FORMAT)
        return cls.from_card(card, path)

    @classmethod
    def from_card(cls, card: Json, path: Path) -> "SavedAgent":
        """Check a ``card`` that was read from ``path``, and return its agent, with no weights."""
        try:
            for key in ("scenario", "recipe"):
                if not isinstance(card.get(key), dict):
                    raise ValueError(f"it has no {key}")
            scenario = card["scenario"]
            settings = dict(card["recipe"])
            recipe_type = method_for(scenario, settings.pop("method", None)).recipe_type
            checks.known("recipe setting", settings, recipe_type.settings())
            recipe = recipe_type(**(recipe_type.formerly | settings))
            if card.get("wrappers") != recipe.wrappers:
                raise ValueError(f"its recipe needs the wrappers {recipe.wrappers}")
            _check_sizes(scenario)
            if not isinstance(vary := card.get("vary", {}), dict):
                raise ValueError("its vary must be a dict")
            if (held_out := card.get("held_out")) is not None:
                held_out = list(checks.numbers("held_out", held_out, 0, 1))
        except ValueError as error:
            raise ValueError(f"{path} is damaged: {error}") from None
        return cls(scenario, recipe, {}, str(path.parent), vary, held_out)

    def card(self) -> Json:
        """Return how the agent was made, as JSON values."""
        card = {"scenario": self.scenario, "vary": self.vary, "held_out": self.held_out}
        return card | {"wrappers": self.recipe.wrappers, "recipe": self.recipe.to_dict()}

    def write_card(self, folder: PathLike) -> None:
        """Write ``agent.json`` into ``folder``, atomically."""
        write_json(Path(folder, CARD), {"format": FORMAT, "version": __version__} | self.card())

    def write(self, folder: PathLike) -> None:
        """Write ``agent.json`` and ``weights.npz`` into ``folder``, each atomically."""
        self.write_card(folder)
        write_arrays(Path(folder, WEIGHTS), self.weights)

    @property
    def method(self) -> Method:
        """The method that trained it."""
        return method_for(self.scenario, self.recipe.method)

    @property
    def home(self) -> Json:
        """The recorded settings of the scenario that it is scored on unless another is named."""
        if not self.held_out:
            return self.scenario
        parts = task_of(self.scenario).scenario_type.recordings.values()
        cut = (part for part in parts if self.scenario.get(part) == [0, self.held_out[0]])
        return self.scenario | dict.fromkeys(cut, self.held_out)

    def policy(
        self, name: str, scenario: BaseScenario, seed: int | None, **options: object
    ) -> Policy:
        """Turn the agent into a policy that acts on the plain env, with its method's ``options``.

        ``scenario`` need not be the one it was trained on. With no ``seed``, a fresh one is drawn.
        """
        require_extra("train", f"the policy {name}", *self.method.playing_needs)
        checks.known(f"option of {name}", options, self.method.options)
        policy = pkgutil.resolve_name(self.method.policy)(name, self, scenario, seed, **options)
        policy.trained_on = self.scenario
        policy.varied = self.vary
        policy.options = options  # its rule's own would mislead, since the agent overrides them
        return policy

    def digest(self) -> str:
        """Return a digest of everything that decides the agent's actions."""
        # Without the newer fields, so that a stored sweep still knows its agents.
        recipe = {k: v for k, v in asdict(self.recipe).items() if k not in self.recipe.formerly}
        digest = hashlib.sha256(json.dumps([self.scenario, recipe]).encode())
        for name in sorted(self.weights):
            digest.update(self.weights[name].tobytes())
        return digest.hexdigest()[:16]

    def check_fits(self, scenario: BaseScenario, any_mcs: bool) -> None:
        """Refuse a ``scenario`` that the agent does not fit; ``any_mcs`` allows any MCS table."""
        self.recipe.check_fits(self, scenario, any_mcs)


def seed_folders(folder: PathLike) -> list[Path]:
    """Return the folders such as ``seed-0`` in ``folder``, unless it is an agent's own."""
    found = [] if Path(folder, CARD).exists() else Path(folder).glob("[sS]eed*[0-9]")
    return sorted(path for path in found if path.is_dir())


def write_card(folder: PathLike, scenario: Json, recipe: BaseRecipe) -> None:
    """Write the ``agent.json`` of a recorded ``scenario`` and a ``recipe`` into ``folder``."""
    SavedAgent(scenario, recipe, {}).write_card(folder)


def read_card(folder: PathLike) -> tuple[Json, BaseRecipe]:
    """Return the recorded scenario and the recipe that ``SavedAgent.described`` reads."""
    described = SavedAgent.described(folder)
    return described.scenario, described.recipe


def _check_sizes(scenario: Json) -> None:
    """Check the settings that a policy reads even where it acts in another scenario."""
    kind = task_of(scenario).scenario_type
    names = [name for name in ("n_users", "n_subchannels", "mcs") if name in kind.settings()]
    sizes: Json = {name: scenario.get(name) for name in names}
    if None in sizes.values():
        raise ValueError(f"its scenario needs {', '.join(names)}")
    kind(**sizes)

"""How an agent is built and trained. Each field is a flag of ``ofdma-gym train``."""

from dataclasses import asdict, dataclass
from functools import partial
from typing import Any, ClassVar

from ofdma_gym.core.variation import Variation
from ofdma_gym.support import checks
from ofdma_gym.support.released import add_released_names
from ofdma_gym.support.settings import setting, settings_of

from ..support.aliases import Json

# Kinds of setting that several methods have. Each is called as ``setting`` is, with a default.
count = partial(setting, check=checks.integer, low=1)
training_slots = partial(count, about="slots, in whole rounds", high=10**12)
checkpoint_slots = partial(training_slots, about="slots between checkpoints and evaluations")
parallel_episodes = partial(count, about="episodes in a round", high=4096)
training_seed = partial(count, 0, about="seed of training", low=0, high=2**32 - 1)
step_size = partial(
    setting,
    check=checks.number,
    about="first step size, which falls linearly",
    low=0,
    high=1,
    above=True,
)


@dataclass(frozen=True)
class BaseRecipe:
    """The base of each method's settings: a frozen dataclass of fields declared with ``setting``.

    Every recipe has the fields ``checkpoint_every``, in slots, and ``seed``.
    """

    #: The name of the method.
    method: ClassVar[str]
    #: For each field that earlier cards lack, the value that their runs used.
    formerly: ClassVar[Json] = {}

    def __post_init__(self) -> None:
        for name, declared in self.settings().items():
            value = getattr(self, name)
            value = declared["default"] if value is None else declared["check"](name, value)
            object.__setattr__(self, name, value)

    @classmethod
    def settings(cls) -> Json:
        """Return each field's ``default``, ``check`` and ``help``, by its name."""
        return settings_of(cls)  # type: ignore[arg-type]

    @property
    def wrappers(self) -> list[str]:
        """The names of the wrappers between the env and the network, innermost first."""
        return []

    def unused(self) -> dict[str, str]:
        """Map each field that this run would ignore to the reason, such as ``"steps=0"``."""
        return {}

    def check_scenario(self, scenario: Any) -> None:
        """Refuse a ``scenario`` that this recipe cannot train on, or not in the memory left."""

    def check_variation(self, variation: Variation) -> None:
        """Refuse a ``variation`` that one set of this recipe's weights cannot follow."""

    def to_dict(self) -> Json:
        """Return the method's name and the fields, as JSON values."""
        return {"method": self.method} | asdict(self)


add_released_names(__name__)

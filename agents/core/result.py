"""What the harness needs of one policy's result, on any task."""

from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass, field, fields
from typing import ClassVar

import numpy as np

from ..support.aliases import Json
from .intervals import Figure, Interval, mean_interval

#: Named arrays with one row per episode.
Scores = dict[str, np.ndarray]


@dataclass(frozen=True)
class _Caveats:
    """The fields that the harness fills in. They are keywords, so a task's own come first."""

    _: KW_ONLY
    genie: bool = False
    notes: tuple[str, ...] = ()
    notices: tuple[str, ...] = ()
    options: Json | None = field(default=None, compare=False)


class BaseResult(_Caveats, ABC):
    """The base of each task's result, which is a frozen dataclass.

    Attributes:
        episodes: The measures, episode by episode.
        seconds_per_slot: The median time in ``predict``, per episode of a batch.
        genie: Whether the policy saw more than a base station can measure.
        notes: What else a reader of the score should know, in sentences.
        notices: The same for the scenario and the protocol, whatever the policy.
        options: The options in force in one of our policies, the tuned ones among them; or None.
    """

    #: The key of ``episodes`` that holds the score.
    score_key: ClassVar[str]
    #: The keys of ``episodes`` that go into a file of episodes. Differences default to the first.
    episode_columns: ClassVar[tuple[str, ...]]
    #: The key of ``episodes`` behind ``per_user``.
    user_key: ClassVar[str] = "user_throughput"
    #: The properties that ``to_dict`` gives beside the fields.
    derived: ClassVar[tuple[str, ...]] = ()

    episodes: Scores
    seconds_per_slot: float

    @property
    @abstractmethod
    def score(self) -> float:
        """The one number that ranks policies on this task: higher is better."""

    @property
    @abstractmethod
    def score_ci95(self) -> Interval:
        """The score's 95% interval over episodes."""

    @property
    @abstractmethod
    def score_name(self) -> str:
        """What the score is."""

    @property
    @abstractmethod
    def score_label(self) -> str:
        """The same with its unit, for the axis of a plot."""

    @property
    @abstractmethod
    def units(self) -> str:
        """The start of a table's caption, which gives the units of its columns."""

    @property
    @abstractmethod
    def per_user(self) -> tuple[str, tuple[float, ...]]:
        """The name of a measure, and its mean for each user."""

    def figures(self) -> dict[str, Figure]:
        """Return the figures of a table's row, by column."""
        return {"score": Figure(self.score, self.score_ci95)}

    def user_figures(self) -> list[Figure]:
        """Return the means of ``per_user`` with their intervals."""
        return [Figure(*mean_interval(user)) for user in self.episodes[self.user_key].T]

    def cells(self) -> dict[str, str]:
        """Return the text of a table's row, by column. A cell with nothing to say is empty."""
        return {column: str(figure) for column, figure in self.figures().items()}

    def table_notices(self) -> list[str]:
        """Return ``notices``, and what a reader must know of the columns of ``cells``."""
        return list(self.notices)

    def per_episode(self, measure: str | None = None) -> np.ndarray:
        """Return a ``measure`` of each episode: ``"score"``, or any key of ``episodes``."""
        measure = measure or self.episode_columns[0]
        return self.episodes[self.score_key if measure == "score" else measure]

    def episode_values(self, measure: str) -> list[float | None]:
        """Return a ``measure`` of ``episodes`` for every episode, with None where it has none."""
        return self.episodes[measure].tolist()

    def per_run(self, measure: str | None = None) -> np.ndarray:
        """Return a ``measure`` as a (training runs, episodes) array. A single policy is one run."""
        return self.per_episode(measure)[None]

    def estimate(self, measure: str | None = None) -> tuple[float, Interval]:
        """Return the mean of a ``measure``, as ``per_episode`` names it, and its interval."""
        return mean_interval(self.per_episode(measure))

    def to_dict(self) -> Json:
        """Return all but the per-episode measures, as JSON values."""
        in_order = sorted(fields(self), key=lambda declared: bool(declared.kw_only))
        names = [declared.name for declared in in_order if declared.name != "episodes"]
        names += ["score", "score_ci95", "score_name", *self.derived]
        values = {name: getattr(self, name) for name in names}
        values["notices"] = self.table_notices()
        return {k: list(v) if isinstance(v, tuple) else v for k, v in values.items()}

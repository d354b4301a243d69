"""The seam between the harness and a task: a suite of policies, with the way to score them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from ofdma_gym.core.rows import Rows
from ofdma_gym.core.scenario import BaseScenario
from ofdma_gym.core.task import Task
from ofdma_gym.support import checks

from ..support.aliases import JsonView, Options
from .policy import Policy, PolicyState, defaults_of
from .result import BaseResult, Scores


class Meter(ABC):
    """Reads a block of episodes off their simulator, slot by slot.

    Args:
        simulator: The task's simulator, just reset.
        state: The policy's state, if the policy is one of ours.
        extra: The name of a costlier measure to add, which the task defines; or "".
    """

    def __init__(self, simulator: Any, state: Any, extra: str) -> None:
        self.simulator = simulator
        self.state = state
        self.extra = extra

    @abstractmethod
    def measure(self) -> Scores:
        """Return the measures of the slot just sent."""

    @abstractmethod
    def add(self, scored: bool) -> None:
        """Take note of the slot just sent, which is part of the burn-in unless ``scored``."""

    @abstractmethod
    def scores(self) -> Scores:
        """Return each episode's measures over the scored slots."""


class Suite(ABC):
    """Everything that evaluation, sweeps and the command line ask of a task's agent side.

    Attributes:
        task: The env's side: its id, scenario, presets, simulator and default protocol.
        policies: The hand-built policies by name. Each is called with a scenario, a generator per
            episode and its options.
        default_policies: What ``evaluate`` compares unless it is told.
        watched: The policy that ``watch`` shows unless it is told.
        meter: The task's meter.
        builds_on: The task whose policies and agents play here too, if there is one.
        rows: The task as rows that see feedback alone.
        genie_rows: The same with the true channel, if it has that.
    """

    task: Task
    policies: Mapping[str, Callable[..., PolicyState]]
    default_policies: tuple[str, ...]
    watched: str
    meter: type[Meter]
    builds_on: str | None = None
    rows: type[Rows]
    genie_rows: type[Rows] | None = None

    @abstractmethod
    def genie(self, name: str, options: Options) -> str | None:
        """Say what the policy ``name`` sees with these ``options``, as ``Policy.genie`` does."""

    @abstractmethod
    def summarise(
        self, scores: Mapping[str, Scores], scenario: JsonView
    ) -> Mapping[str, BaseResult]:
        """Turn each policy's ``scores`` on the recorded ``scenario`` into its result."""

    def leaderboard(self, scenario: BaseScenario) -> list[str]:
        """Return the hand-built policies that a leaderboard of ``scenario`` ranks."""
        return list(self.policies)

    def notices(self, scenario: Any, slots: int, burn_in: int) -> list[str]:
        """Say what would mislead in scores of ``scenario`` over ``slots`` after a ``burn_in``."""
        return []

    def users_differ(self, scenario: BaseScenario) -> bool:
        """Whether the users of ``scenario`` differ on average, so that each deserves a row."""
        return bool(scenario.user_gains_db or scenario.recorded_files())

    @abstractmethod
    def tuned_on(self, name: str, scenario: Any) -> str | None:
        """Return the preset that gave the policy ``name`` its defaults in ``scenario``, if any."""

    def options_of(self, name: str) -> list[str]:
        """Return the options of the hand-built policy ``name``."""
        return list(defaults_of(self.policies[name]))

    def make_policy(
        self, name: str, scenario: BaseScenario, seed: int | None, options: Options
    ) -> Policy:
        """Build the hand-built policy ``name`` for ``scenario``, from ``seed`` and ``options``."""
        checks.known(f"option of {name}", options, self.options_of(name))
        start = partial(self.policies[name], scenario, **options)
        policy = Policy(name, scenario, start, seed, self.genie(name, options))
        policy.options = defaults_of(start) | policy.options | dict(options)
        policy.tuned_on = self.tuned_on(name, scenario)
        policy.built_in = ""  # it is all hand-built, and its name says how
        return policy

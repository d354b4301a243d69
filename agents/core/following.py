"""How a policy keeps up with an env whose scenario may change at a reset."""

import weakref
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from ofdma_gym import make_scenario
from ofdma_gym.core.scenario import BaseScenario

T = TypeVar("T")


class Following(Generic[T]):
    """A weak link to an env. A pickle drops it, since the env stays behind.

    Args:
        env: A single or a vector env, Gymnasium's or Stable-Baselines3's, in any wrappers.
        build: Makes the follower anew for another scenario.
    """

    def __init__(self, env: Any, build: Callable[[BaseScenario], T]) -> None:
        self._env = weakref.ref(env.unwrapped)
        self.build = build

    def scenario(self, may_have_changed: bool) -> BaseScenario | None:
        """Return the scenario that the env runs, or None if the env is gone or was not asked.

        An env of separate copies, which may be other processes, is asked only if its scenario
        ``may_have_changed``. It raises ValueError if its copies disagree.
        """
        env = self._env()
        if isinstance(scenario := getattr(env, "scenario", None), BaseScenario):
            return scenario
        if env is None or getattr(env, "closed", False) or not may_have_changed:
            return None
        return make_scenario(env)

    def __reduce__(self) -> tuple[type[None], tuple[()]]:
        return type(None), ()

    def __deepcopy__(self, memo: dict[int, object]) -> "Following[T] | None":
        """Follow the env's copy if it has just been copied too, and otherwise the env."""
        env = self._env()
        return None if env is None else Following(memo.get(id(env), env), self.build)

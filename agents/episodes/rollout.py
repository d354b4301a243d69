"""Running one policy for a block of episodes, and scoring each."""

import contextlib
import random
import statistics
import time
import traceback
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import gymnasium
import numpy as np

from ofdma_gym import ENV_ID, GenieObservation, Scenario
from ofdma_gym.acknak import slot
from ofdma_gym.acknak.allocation import IDLE
from ofdma_gym.acknak.fairness import fair_utility
from ofdma_gym.acknak.simulator import Simulator
from ofdma_gym.acknak.utility import FAIR
from ofdma_gym.wrappers.batched import simulator_of

from ..core.policy import Policy
from ..support.errors import PolicyError
from .naming import Entrant
from .protocol import Protocol

#: Named arrays with one row per episode.
Scores = dict[str, np.ndarray]


@dataclass(frozen=True)
class Job:
    """The unit of work.

    ``extra`` adds to the scores: ``"bounds"``, the allocator's gap bounds; ``"timeline"``, every
    slot's goodput.
    """

    entrant: Entrant
    scenario: Scenario
    protocol: Protocol
    episodes: range
    place: str = ""
    extra: str = ""

    def run(self, observer: Callable[["Rollout"], None] | None = None) -> Scores:
        """Return each episode's means over the scored slots. ``observer`` sees every slot."""
        try:
            with _global_seed(self._seed(self.episodes[0])):
                policy = self.entrant.build(self.scenario, self._seed(self.episodes[0]))
            if getattr(policy, "batched", False):
                return self._play(policy, self.episodes, observer)
            return join([self._play(policy, [episode], observer) for episode in self.episodes])
        except Exception as error:
            if self.entrant.ours and isinstance(error, ValueError | ImportError):
                raise
            place = f" at {self.place}" if self.place else ""
            raise PolicyError(
                f"policy {self.entrant.name!r} failed{place}: {type(error).__name__}: {error}\n"
                + traceback.format_exc()
            ) from None

    def _seed(self, episode: int) -> int:
        return int(self.protocol.policy_seed(episode).generate_state(1)[0])

    def _play(self, policy: Any, episodes: Sequence[int], observer: Any) -> Scores:
        sums: dict[str, Any] = {}
        timeline = []
        with _global_seed(self._seed(episodes[0])):
            run = Rollout(policy, self.scenario, self.protocol, episodes, self.extra == "bounds")
            for t in range(self.protocol.slots):
                run.step()
                if observer is not None:
                    observer(run)
                if self.extra == "timeline":
                    timeline.append(run.measure()["goodput"])
                if t >= self.protocol.burn_in:
                    for name, value in run.measure().items():
                        sums[name] = sums.get(name, 0.0) + value
        scored = self.protocol.slots - self.protocol.burn_in
        seconds = np.full(len(episodes), statistics.median(run.seconds) / len(episodes))
        scores = {name: total / scored for name, total in sums.items()} | {"seconds": seconds}
        if self.scenario.utility == FAIR:
            scores["utility"] = fair_utility(scores["user_goodput"], self.scenario.weights)
        return scores | ({"timeline": np.transpose(timeline)} if timeline else {})


class Rollout:
    """Episodes under way, on the env that the policy asks for.

    A policy may have these attributes: ``batched``, to get all the episodes in each call, not a
    batch of one; ``genie``, as :class:`Policy` has; and ``wrap_env(env)``, to add its wrappers.
    """

    def __init__(
        self,
        policy: Any,
        scenario: Scenario,
        protocol: Protocol,
        episodes: Sequence[int],
        bounds: bool = False,
    ) -> None:
        self._policy, self._batched = policy, getattr(policy, "batched", False)
        self._env = self._make_env(scenario, protocol.slots, len(episodes))
        self.simulator: Simulator = simulator_of(self._env)
        seeds = [protocol.env_seed(episode) for episode in episodes]
        self._observation, self._info = self._env.reset(seed=seeds if self._batched else seeds[0])
        self.state: Any = None
        self._bounds = bounds and isinstance(policy, Policy)
        if isinstance(policy, Policy):
            self.state = policy.start([protocol.policy_seed(i, policy.seed) for i in episodes])
            self.state.wants_bounds = bounds
        self.seconds: deque[float] = deque(maxlen=200)

    def _make_env(self, scenario: Scenario, slots: int, count: int) -> Any:
        settings: Any = {"scenario": scenario, "max_episode_steps": slots}
        env: Any = (
            gymnasium.make_vec(ENV_ID, count, **settings)
            if self._batched
            else gymnasium.make(ENV_ID, disable_env_checker=True, **settings)
        )
        if genie := getattr(self._policy, "genie", None):
            env = GenieObservation(env, causal=genie == "causal")
        return self._policy.wrap_env(env) if hasattr(self._policy, "wrap_env") else env

    def step(self) -> None:
        """Ask the policy, and send its slot."""
        starts = np.full(self.simulator.n_envs, self.simulator.slot == 0)
        observation = self._observation if self._batched else np.asarray(self._observation)[None]
        began = time.perf_counter()
        answer = self._policy.predict(
            observation, state=self.state, episode_start=starts, deterministic=True
        )
        self.seconds.append(time.perf_counter() - began)
        if not isinstance(answer, tuple) or len(answer) != 2:
            raise TypeError("predict() must return the pair (action, state)")
        action, self.state = np.asarray(answer[0]), answer[1]
        if (
            not self._batched
            and action.shape[:1] == (1,)
            and action.shape != self._env.action_space.shape
        ):
            action = action[0]
        self._observation, _, _, _, self._info = self._env.step(action)

    def measure(self) -> Scores:
        """Return the scores of the slot just sent."""
        sent = self.simulator.sent
        sending = sent[:, slot.USER] != IDLE
        scores = {
            "goodput": np.atleast_1d(self._info["goodput"]),
            "utility": sent[:, slot.UTILITY].sum(axis=1),
            "packets": sending.sum(axis=1),
            "errors": (sent[:, slot.ERROR] * sending).sum(axis=1),
            "user_goodput": np.atleast_2d(self._info["user_goodput"]),
        }
        solution = self.state.solution if self._bounds else None
        if solution is not None and np.isfinite(solution.gap_bound).all():
            scores |= {"gap_bound": solution.gap_bound, "duality_gap": solution.duality_gap}
        return scores


def join(parts: Sequence[Scores]) -> Scores:
    """Put the scores of consecutive blocks together."""
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


@contextlib.contextmanager
def _global_seed(seed: int) -> Iterator[None]:
    """Make a policy that draws from ``random`` or ``np.random`` repeatable, and leave no trace."""
    python_state, numpy_state = random.getstate(), np.random.get_state()  # noqa: NPY002
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    try:
        yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)  # noqa: NPY002

"""``OFDMA-Link-v0``: link adaptation for one user, as a thin face on the NR task."""

from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector.utils import batch_space

from .core.rows import BOUND, Rows, RowSpace
from .core.simulator import Info
from .core.task import Task
from .env import NrEnv
from .nr import feedback
from .nr.scenario import NrScenario
from .nr.task import LINK_PRESET
from .scenarios import ScenarioLike, scenario_for
from .support import checks
from .support.jit import kernel
from .support.settings import Settings
from .vector import NrVectorEnv

#: What each action adds to the MCS index.
STEPS = (-4, -2, -1, 0, 1, 2, 4)
#: How many answers the observation holds.
HISTORY = 12


class LinkRows(Rows):
    """The one row of each cell. ``LinkEnv`` describes it."""

    scenario_type = NrScenario
    per_cell = 1

    def __init__(self, scenario: NrScenario, batch: int) -> None:
        if (users := scenario.n_users * scenario.n_cells) != 1:
            raise ValueError(f"a single link has one user, not {users}; use the scenario nr-link")
        self.action_space = spaces.Discrete(len(STEPS))
        answers = (f"{name} {i}" for i in range(HISTORY) for name in ("answer", "its MCS"))
        self.columns = ["MCS", *answers, "ACKs in a row"]
        self.columns += ["CQI", "CQI age"] * (scenario.cqi_period > 0)
        self._sizes = scenario.n_groups, scenario.n_mcs, scenario.max_transmissions
        self.mcs = np.zeros(batch, np.int64)
        self._answers = np.zeros((batch, HISTORY, 2))
        self._streak = np.zeros(batch)
        self._actions = np.zeros((batch, scenario.n_groups + 2), np.float32)
        self._actions[:, :-2] = 1.0

    def restart(self, cell: int | slice) -> None:
        self.mcs[cell] = self._sizes[1] // 2
        self._answers[cell] = self._streak[cell] = 0.0

    def observe(self, observations: np.ndarray) -> np.ndarray:
        rows = np.empty((len(observations), len(self.columns)), np.float32)
        _observe(*self._sizes, self.mcs, self._answers, self._streak, observations, rows)
        return rows

    def decide(self, actions: np.ndarray) -> np.ndarray:
        actions = np.asarray(actions)
        is_whole = actions.dtype.kind in "iu" and actions.shape == self.mcs.shape
        if not (is_whole and _decide(self._sizes[1], self.mcs, actions, self._actions)):
            raise ValueError(
                f"each link's action is one integer from 0 to {len(STEPS) - 1}, not "
                + checks.show(actions)
            )
        return self._actions


@kernel
def _observe(
    n_groups: int,
    n_mcs: int,
    max_transmissions: int,
    mcs: np.ndarray,
    answers: np.ndarray,
    streak: np.ndarray,
    observations: np.ndarray,
    rows: np.ndarray,
) -> None:
    for b in range(len(rows)):
        heard = observations[b, n_groups:]
        if round(heard[feedback.TRANSMISSION] * max_transmissions) == 1:
            for i in range(HISTORY - 1, 0, -1):
                answers[b, i, 0] = answers[b, i - 1, 0]
                answers[b, i, 1] = answers[b, i - 1, 1]
            answers[b, 0, 0] = heard[feedback.ACK]
            answers[b, 0, 1] = round(heard[feedback.MCS] * n_mcs) - 1
            streak[b] = streak[b] + 1 if heard[feedback.ACK] > 0 else 0

        rows[b, 0] = (2 * mcs[b] + 1) / n_mcs - 1
        for i in range(HISTORY):
            relative = (answers[b, i, 1] - mcs[b]) / 4 * abs(answers[b, i, 0])
            rows[b, 1 + 2 * i] = answers[b, i, 0]
            rows[b, 2 + 2 * i] = min(max(relative, -BOUND), BOUND)
        rows[b, 1 + 2 * HISTORY] = min(streak[b] / HISTORY, BOUND)
        if rows.shape[1] > 2 + 2 * HISTORY:
            rows[b, -2] = heard[feedback.CQI :][:n_groups].mean()
            rows[b, -1] = heard[feedback.CQI + n_groups]


@kernel
def _decide(n_mcs: int, mcs: np.ndarray, chosen: np.ndarray, actions: np.ndarray) -> bool:
    for b in range(len(mcs)):
        if not 0 <= chosen[b] < len(STEPS):
            return False
    for b in range(len(mcs)):
        mcs[b] = min(max(mcs[b] + STEPS[chosen[b]], 0), n_mcs - 1)
        actions[b, -2] = (2 * mcs[b] + 1) / n_mcs - 1
    return True


def _link_scenario(task: Task, scenario: ScenarioLike, overrides: Settings) -> Any:
    """Do as ``scenario_for`` does, with ``nr-link`` in place of the NR task's defaults."""
    if scenario is None or (isinstance(scenario, dict) and "task" not in scenario):
        return _link_scenario(task, LINK_PRESET, {**(scenario or {}), **overrides})
    link = scenario_for(task, scenario, overrides)
    if link.reward or link.reward_memory not in (None, NrScenario().reward_memory):
        raise ValueError("OFDMA-Link-v0 pays acknowledged bits; leave out reward and reward_memory")
    return link


class LinkEnv(NrEnv):
    """Choose the MCS of one 5G user from its ACKs and NAKs. It gets every PRB, at nominal power.

    ## Action

    ``Discrete(7)``: add −4, −2, −1, 0, 1, 2 or 4 to the MCS index, which starts in the middle of
    its table and stays within it. A retransmission keeps the MCS that it had.

    ## Observation

    | Columns   | Meaning                                                                   |
    |-----------|---------------------------------------------------------------------------|
    | 0         | the MCS index, scaled to (−1, 1)                                          |
    | 1, 3 … 23 | the last 12 first transmissions, newest first: +1 ACK, −1 NAK, 0 none yet |
    | 2, 4 … 24 | the MCS index of each, less the present one, over 4                       |
    | 25        | their ACKs since the last NAK, over 12, up to 5                           |
    | 26, 27    | only with ``cqi_period``: the mean CQI and its age, as ``NrEnv`` has them |

    ## Reward

    The bits that have just been acknowledged, as a share of the largest transport block.

    ## Episode

    Episodes never terminate; ``max_episode_steps`` (1,000) truncates them. ``info`` has
    ``acked_bits``.

    ## Arguments

    Those of ``NrEnv``, for one user. The default scenario is ``nr-link``.

    Examples:
        >>> import gymnasium
        >>> env = gymnasium.make("OFDMA-Link-v0", doppler_hz=30)
        >>> env.reset(seed=0)[0].shape, env.action_space
        ((26,), Discrete(7))
    """

    _scenario_for = staticmethod(_link_scenario)

    def __init__(
        self, scenario: ScenarioLike = None, render_mode: str | None = None, **settings: object
    ) -> None:
        super().__init__(scenario, render_mode, **settings)
        self.observation_space = RowSpace(LinkRows, self.scenario)
        self.action_space = self.observation_space.actions

    def reset(
        self, *, seed: Any = None, options: Settings | None = None
    ) -> tuple[np.ndarray, Info]:
        super().reset(seed=seed, options=options)
        self._rows = LinkRows(self.scenario, 1)
        self._rows.restart(0)
        return self._rows.observe(self.simulator.observation)[0], {"acked_bits": 0.0}

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, Info]:
        self.simulator.require_reset()
        bits = super().step(self._rows.decide(np.array(action, ndmin=1))[0])[-1]["acked_bits"]
        row = self._rows.observe(self.simulator.observation)[0]
        return row, bits / self.simulator.cell.largest_block, False, False, {"acked_bits": bits}


class LinkVectorEnv(NrVectorEnv):
    """Copies of ``LinkEnv``, as ``TaskVectorEnv`` describes."""

    _scenario_for = staticmethod(_link_scenario)

    def __init__(self, *args: Any, **settings: Any) -> None:
        super().__init__(*args, **settings)
        self.single_observation_space = RowSpace(LinkRows, self.scenario)
        self.single_action_space = self.single_observation_space.actions
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def reset(
        self, *, seed: Any = None, options: Settings | None = None
    ) -> tuple[np.ndarray, Info]:
        return self._shown(*super().reset(seed=seed, options=options))

    def step(self, actions: np.ndarray) -> Any:
        self.simulator.require_reset()
        observations, _, terminated, truncated, info = super().step(self._rows.decide(actions))
        rows, info = self._shown(observations, info)
        return (
            rows,
            info["acked_bits"] / self.simulator.cell.largest_block,
            terminated,
            truncated,
            info,
        )

    def _shown(self, observations: np.ndarray, info: Info) -> tuple[np.ndarray, Info]:
        if self.simulator.slot == 0:
            self._rows = LinkRows(self.scenario, self.num_envs)
            self._rows.restart(slice(None))
        return self._rows.observe(observations), {
            key: info[key] for key in ("acked_bits", "_acked_bits")
        }

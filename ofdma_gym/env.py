"""One episode as a Gymnasium env."""

import inspect
import traceback
from typing import Any

import gymnasium
import numpy as np

from .core.base_env import BaseEnv
from .core.scenario import BaseScenario
from .core.simulator import Info
from .render import FPS, Viewer
from .scenarios import ScenarioLike, scenario_for
from .support import checks
from .support.settings import Settings
from .tasks import ACKNAK, NETWORK, NR


def _requested_slots() -> int | None:
    """Return the ``max_episode_steps`` of the ``gym.make`` call that is building an env, if any.

    A trace needs it in order to place its episodes. Gymnasium hands it to vector envs but keeps it
    from single ones, so it is read from that frame.
    """
    for frame, _ in traceback.walk_stack(inspect.currentframe()):
        if frame.f_code is gymnasium.make.__code__:
            registered = getattr(frame.f_locals.get("env_spec"), "max_episode_steps", None)
            slots = frame.f_locals.get("max_episode_steps") or registered
            return slots if isinstance(slots, int) and slots > 0 else None
    return None


class TaskEnv(BaseEnv, gymnasium.Env[np.ndarray, np.ndarray]):
    """One episode at a time of a subclass's ``task``.

    Args:
        scenario: A scenario of the task, a preset's name, a file or a dict of fields.
        render_mode: ``"rgb_array"``, ``"human"`` or None. A frame shows the hidden channel.
        **settings: Fields that override the scenario's.
    """

    metadata = {"render_modes": ["rgb_array", "human"], "render_fps": FPS}  # noqa: RUF012
    _scenario_for = staticmethod(scenario_for)

    def __init__(
        self, scenario: ScenarioLike = None, render_mode: str | None = None, **settings: object
    ) -> None:
        self.render_mode = render_mode and checks.choice(
            "render_mode", render_mode, self.metadata["render_modes"]
        )
        self._slots = _requested_slots()
        self._run(self._scenario_for(self.task, scenario, settings))
        self.action_space = self.simulator.action_space(self.scenario)
        self.observation_space = self.simulator.observation_space(self.scenario)
        self._action_shape = self.action_space.shape

    def reset(
        self, *, seed: int | None = None, options: Settings | None = None
    ) -> tuple[np.ndarray, Info]:
        """Start an episode, with the channel in its stationary distribution.

        Args:
            seed: Restarts the env's random numbers. None goes on with them.
            options: Fields of the scenario to change from this episode on, such as
                ``{"snr_db": 30}``, or a whole ``scenario``. A change of the spaces is refused.

        Returns:
            The first observation, and ``info``.
        """
        seed = None if seed is None else checks.seed(seed)
        self._switch(options)
        super().reset(seed=seed)
        step = self.simulator.reset([self.np_random])
        if self.render_mode:
            self._note()
        return step.observation[0], step.first_info()

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, Info]:
        """Send one slot as ``action`` says.

        Returns:
            The observation, the reward, ``terminated`` (never), ``truncated`` and ``info``.
        """
        observation, reward, info = self.simulator.step_single(action, self._action_shape)
        if self.render_mode:
            self._note()
        return observation, reward, False, False, info

    def render(self) -> Any:
        """Return the frame of the slot just sent, or show it."""
        if self.render_mode == "human":
            return self._viewer.show()
        return self._viewer.frame() if self.render_mode else None

    def close(self) -> None:
        """Close the window, if there is one."""
        self._viewer.close()

    def set_wrapper_attr(self, name: str, value: object, *, force: bool = True) -> bool:
        """Set the attribute ``name`` to ``value`` if it exists, or with ``force``.

        A field of the scenario is refused, since a wrapper would keep it to no effect.
        """
        if not hasattr(self, name):
            self._refuse_field(name, value)
        return super().set_wrapper_attr(name, value, force=force)

    def _run(self, scenario: BaseScenario) -> None:
        self.simulator = self._new_simulator(scenario, 1, self._slots)
        if "_viewer" in vars(self):
            self.close()
        self._viewer: Viewer = Viewer(self.simulator)

    def _note(self) -> None:
        self._viewer.note()
        if self.render_mode == "human":
            self.render()


class OfdmaEnv(TaskEnv):
    """Schedule K users on N subchannels, seeing only ACKs and NAKs.

    The model is that of Aggarwal, Koksal and Schniter, "Joint Scheduling and Resource Allocation
    in OFDMA Downlink Systems via ACK/NAK Feedback". A packet sent with MCS (r, a, b) and power P
    over a gain γ is lost with probability PER = min(1, a·exp(−b·P·γ)).

    ## Action

    ``Box(-1, 1, (N·(K+2),), float32)``: one row per subchannel, flattened row by row.

    | Columns | Meaning                                                                    |
    |---------|----------------------------------------------------------------------------|
    | 0 … K−1 | user scores: the highest gets the subchannel, the lowest index on a tie    |
    | K       | MCS index = min(⌊(x+1)/2·M⌋, M−1)                                          |
    | K+1     | power share s = (x+1)/2; P = X·s / max(1, Σs). Zero power leaves it idle   |

    Finite values outside the box are clipped. NaN, infinity or a wrong size raise ValueError and
    leave the episode untouched. ``Allocation`` converts to and from actions.

    ## Observation

    The same layout: what was sent in the slot whose feedback has just arrived, and how it fared.
    The action for slot t is chosen on feedback up to slot t − d. All zeros until the first.

    | Columns | Meaning                           |
    |---------|-----------------------------------|
    | 0 … K−1 | +1 ACK, −1 NAK, 0 nothing heard   |
    | K       | (MCS index + 1)/M, 0 when idle    |
    | K+1     | power in units of X/N             |

    ## Reward

    ``reward="expected"``: Σ w·U((1 − PER)·r) of the slot just sent. ``reward="acked"``: the
    weighted bits acknowledged by the feedback that just arrived. ``reward="log-throughput"``, for
    proportional fairness: Σ w·(ln T' − m·ln T)/(1 − m), where T and T' are a user's running average
    of acknowledged bits before and after the slot, and m = 0.98 is that average's memory.

    ## Episode

    Episodes never terminate; ``max_episode_steps`` (100) truncates them. ``info`` has ``goodput``,
    ``acked_bits``, ``power`` and ``user_goodput``, and never the channel.

    ## Arguments

    ``scenario`` is a ``Scenario``, a preset's name or a file. Keywords override its fields.
    ``reset(options={"snr_db": 30})`` changes any field that keeps the spaces.
    ``render_mode`` is ``"rgb_array"`` or ``"human"``; a frame shows the hidden channel.

    Examples:
        >>> env = gymnasium.make("OFDMA-AckNak-v0", n_users=4)
        >>> observation, info = env.reset(seed=0)
        >>> observation.shape
        (192,)
    """

    task = ACKNAK


class NrEnv(TaskEnv):
    """Schedule K users on a 5G NR downlink, seeing one delayed ACK or NAK per transport block.

    The band's N resource blocks (PRBs) are given out in G groups (RBGs). In a slot each user gets
    at most one transport block, at one MCS and one power. Its feedback arrives d slots later. HARQ
    then sends a block that failed again, on the same groups, with Chase combining.

    ## Action

    ``Box(-1, 1, (K·(G+2),), float32)``: one row per user, flattened row by row.

    | Columns | Meaning                                                                         |
    |---------|---------------------------------------------------------------------------------|
    | 0 … G−1 | scores. A free group goes to the highest positive score among the users who     |
    |         | have data and no retransmission, the lowest index on a tie; with none, it idles |
    | G       | MCS index = min(⌊(x+1)/2·M⌋, M−1)                                               |
    | G+1     | power per PRB, 6x dB from nominal. New blocks are scaled down together to fit   |
    |         | what retransmissions leave of the budget, which is N times nominal              |

    Finite values outside the box are clipped. NaN, infinity or a wrong size raise ValueError and
    leave the episode untouched. ``NrAllocation`` converts to and from actions.

    ## Observation

    One row per user, which ``NrFeedback`` decodes. "The block" is the one whose feedback has
    just arrived. Bits are in units of the largest block: the fastest MCS on the whole band.

    | Columns       | Meaning                                                             |
    |---------------|---------------------------------------------------------------------|
    | 0 … G−1       | 1 for the block's groups                                            |
    | G             | +1 ACK, −1 NAK, 0 no block                                          |
    | G+1, G+2      | its (MCS index + 1)/M, and its linear power over nominal            |
    | G+3, G+4      | its transmission number over ``max_transmissions``, and its payload |
    | G+5           | 1 if it is sent again in the coming slot                            |
    | G+6, G+7      | the unsent bits of the queue and of its oldest packet; 1 if endless |
    | G+8           | that packet's age, as a share of the deadline                       |
    | G+9           | 1 in an episode's first observation                                 |
    | G+10 … 2G+9   | only with ``cqi_period``: the latest CQI of each group, over 15     |
    | 2G+10         | likewise: its age over ``cqi_period + delay``; 0 before the first   |
    | the last      | only with ``tdd``: the coming slot's data symbols, over 12          |

    ## Reward

    With packets, the number that the feedback has just shown to be completed in time. With a full
    buffer, the users' mean of (ln T′ − m·ln T)/(1 − m), where T and T′ are a user's running average
    of acknowledged Mbit/s before and after the slot, and m = 0.999 is that average's memory.
    That reward can pay for starving a weak user. With ``reward="score"``, the rewards of the first
    t slots add up to t times the score of those slots, so returns rank exactly as scores do.

    ## Episode

    Episodes never terminate; ``max_episode_steps`` (1,000) truncates them. ``info`` has
    ``acked_bits``, ``user_acked_bits``, ``packets_in_time`` and ``power``, and never the channel.

    ## Arguments

    ``scenario`` is an ``NrScenario``, a preset's name or a file. Keywords override its fields.
    ``render_mode`` is ``"rgb_array"`` or ``"human"``; a frame shows the hidden channel.

    Examples:
        >>> env = gymnasium.make("OFDMA-NR-v0", scenario="nr-xr")
        >>> env.reset(seed=0)[0].shape, env.action_space.shape
        ((184,), (120,))
    """

    task = NR


class NetworkEnv(TaskEnv):
    """Schedule C cells of the NR task at once. Each interferes with the others' users.

    A PRB's SINR is the user's own signal, over the noise and what the other cells send on that PRB
    in that slot. Each episode is a new drop of users, after 3GPP TR 38.901. In all else a cell is
    as ``NrEnv`` describes. ``ofdma_gym.network.parallel_env`` gives each cell an agent of its own.

    ## Action and observation

    Those of ``NrEnv``, joined cell after cell.

    ## Reward

    The mean of the cells' rewards. With ``reward="score"`` its mean is the whole network's score.

    ## Episode

    Episodes never terminate; ``max_episode_steps`` (1,000) truncates them. ``info`` has the keys
    of ``NrEnv``, with a first axis of cells.

    ## Arguments

    ``scenario`` is a ``NetworkScenario``, a preset's name or a file. Keywords override its fields.
    ``render_mode`` is ``"rgb_array"`` or ``"human"``; a frame shows the map and the hidden channel.

    Examples:
        >>> env = gymnasium.make("OFDMA-Network-v0", n_sites=1)
        >>> env.reset(seed=0)[0].shape, env.action_space.shape
        ((276,), (180,))
    """

    task = NETWORK

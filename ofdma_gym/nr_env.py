"""The Gymnasium faces of the NR task."""

from .env import TaskEnv
from .tasks import NR
from .vector import TaskVectorEnv


class NrEnv(TaskEnv):
    """Schedule K users on a 5G NR downlink, seeing one delayed ACK or NAK per block.

    The band's N resource blocks (PRBs) are given out in G groups. In a slot each user gets at most
    one transport block, at one MCS and one power. Its feedback arrives d slots later. A block that
    failed is then sent again, on the same groups, and the receiver adds up its transmissions.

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
    leave the episode untouched. :class:`NrAllocation` converts to and from actions.

    ## Observation

    One row per user, which :class:`NrFeedback` decodes. "The block" is the one whose feedback has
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

    ## Reward

    With packets, the number that the feedback has just shown to be completed in time. With a full
    buffer, the users' mean of (ln T′ − m·ln T)/(1 − m), where T and T′ are a user's running average
    of acknowledged Mbit/s before and after the slot, and m = 0.99 is that average's memory.

    ## Episode

    Episodes never terminate; ``max_episode_steps`` (1,000) truncates them. ``info`` has
    ``acked_bits``, ``user_acked_bits``, ``packets_in_time`` and ``power``, and never the channel.

    ## Arguments

    ``scenario`` is an :class:`NrScenario`, a preset's name or a file. Keywords override its fields.
    ``render_mode`` is ``"rgb_array"`` or ``"human"``; a frame shows the hidden channel.

    Example:
        >>> import gymnasium
        >>> env = gymnasium.make("OFDMA-NR-v0", scenario="nr-xr")
        >>> env.reset(seed=0)[0].shape, env.action_space.shape
        ((184,), (120,))
    """

    task = NR


class NrVectorEnv(TaskVectorEnv):
    """Copies of :class:`NrEnv`, as :class:`TaskVectorEnv` describes."""

    task = NR

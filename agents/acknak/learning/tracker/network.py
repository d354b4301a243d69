"""The tracker: a small recurrent network that runs on every link, with the same weights.

Each link keeps a memory h. From the link's inputs x and the sum g of its two neighbours' memories,

    (z, c) = tanh((x, h, g)·cell)        h ← h + (1 + z)/2·(c − h)        (u, v) = (h, x)·readout

If the particle filter puts the link's amplitude at mean ± std, the tracker puts it at
mean + u·(std + 0.02) ± std·exp(v). A readout of zeros therefore leaves the filter as it is.

The functions take NumPy arrays, to play, or torch tensors, to train; ``xp`` is their library.
Subchannels are the last axis but one.
"""

from collections.abc import Mapping
from types import ModuleType
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from ....learning.method import Arrays

if TYPE_CHECKING:
    from torch import Tensor

Array = TypeVar("Array", np.ndarray, "Tensor")
#: The inputs of a link, which ``inputs.LinkInputs`` lists.
INPUTS = 30
#: The rule's dials, which ``agent.Tracked`` lists. Each is a + b·slowness.
DIALS = (4, 2)
#: The least std of an amplitude, where the mean gain is 1.
FLOOR = 0.02


def first_weights(width: int, rng: np.random.Generator) -> Arrays:
    """Return weights, drawn with ``rng``, for a memory of ``width`` that corrects nothing yet."""
    rows = INPUTS + 2 * width
    cell = rng.normal(0, rows**-0.5, (rows, 2 * width))
    cell[0, :width] = np.linspace(-1.5, 1, width)  # input 0 is constant: memories long and short
    weights = {"cell": cell, "readout": np.zeros((width + INPUTS, 2)), "dials": np.zeros(DIALS)}
    return {name: values.astype(np.float32) for name, values in weights.items()}


def beside(values: Array, distance: int, xp: ModuleType) -> Array:
    """Sum the (..., N, F) ``values`` of the two subchannels at a ``distance``, using ``xp``."""
    edge: list[Array] = [xp.zeros_like(values[..., :1, :])] * distance
    padded = xp.concatenate([*edge, values, *edge], axis=-2)
    return padded[..., 2 * distance :, :] + padded[..., : -2 * distance, :]


def remember(weights: Mapping[str, Array], memory: Array, inputs: Array, xp: ModuleType) -> Array:
    """Return the (..., N, width) ``memory`` after one slot's (..., N, INPUTS) ``inputs``."""
    seen = xp.concatenate([inputs, memory, beside(memory, 1, xp)], axis=-1)
    both = xp.tanh(seen @ weights["cell"])
    width = memory.shape[-1]
    return memory + (0.5 + 0.5 * both[..., :width]) * (both[..., width:] - memory)


def corrected(
    weights: Mapping[str, Array],
    memory: Array,
    inputs: Array,
    mean: Array,
    std: Array,
    xp: ModuleType,
) -> tuple[Array, Array]:
    """Correct the filter's (..., N) ``mean`` and ``std`` of the amplitudes, and return them."""
    out = xp.concatenate([memory, inputs], axis=-1) @ weights["readout"]
    return mean + out[..., 0] * (std + FLOOR), std * xp.exp(xp.clip(out[..., 1], -3, 3))

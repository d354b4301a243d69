"""What all actions share: they are finite float32 numbers, and each is read within [−1, 1]."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..support.checks import show
from ..support.jit import inlined, kernel

#: The user of a subchannel or a group on which nothing is sent.
IDLE = -1
_FLOAT32 = np.dtype(np.float32)
_INT64 = np.dtype(np.int64)

A = TypeVar("A", bound="BaseAllocation")


def checked_actions(actions: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    """Check what a policy returned before compiled code reads it, and make it contiguous float32.

    Actions of another type are first clipped to [−1, 1]. It raises ValueError if the shape is not
    ``shape``, or an entry is not a finite real number.
    """
    actions = shaped_actions(actions, shape)
    if not all_finite(actions if len(shape) == 1 else actions.ravel()):
        place = np.argwhere(~np.isfinite(actions))[0].tolist()
        raise ValueError(f"the action is NaN or infinite at index {place}; it must be finite")
    return actions


def shaped_actions(actions: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    """Do as ``checked_actions`` does, but leave ``all_finite`` to the caller's kernel."""
    actions = np.asarray(actions)
    if actions.dtype is not _FLOAT32 or actions.shape != shape or not actions.flags.c_contiguous:
        return _converted(actions, shape)
    return actions


def _converted(actions: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    if actions.dtype.kind not in "fiub":
        raise ValueError(f"an action must hold real numbers, not {show(actions)}")
    if actions.shape != shape:
        raise ValueError(f"the action must have the shape {shape}, not {actions.shape}")
    if actions.dtype != np.float32:
        actions = np.where(np.isinf(actions), np.nan, np.clip(actions.astype(float), -1.0, 1.0))
    return np.ascontiguousarray(actions, np.float32)


@kernel
def all_finite(values: np.ndarray) -> bool:
    """Tell whether the float32 vector ``values`` is free of NaN and infinity."""
    finite = True
    for i in range(len(values)):
        finite &= abs(values[i]) < np.float32(np.inf)
    return finite


@inlined
def unit_interval(x: float) -> float:
    """Return ``x``, an entry of an action, clipped to the box's [−1, 1] and mapped to [0, 1]."""
    return (min(max(np.float64(x), -1.0), 1.0) + 1.0) / 2.0


@dataclass(eq=False)
class BaseAllocation:
    """An action as its users, MCS indices and powers. Each task's subclass gives their shapes."""

    user: np.ndarray
    mcs: np.ndarray
    power: np.ndarray

    def __post_init__(self) -> None:
        self.user = _whole("user", self.user)
        self.mcs = _whole("mcs", self.mcs)
        self.power = np.asarray(self.power, dtype=float)

    def __getitem__(self: A, index: int | slice | np.ndarray) -> A:
        return type(self)(self.user[index], self.mcs[index], self.power[index])


def _whole(name: str, given: ArrayLike) -> np.ndarray:
    values = np.asarray(given)
    if values.dtype is _INT64:
        return values
    if values.dtype.kind not in "iu" and (values != np.round(values)).any():
        raise ValueError(f"{name} must hold whole numbers, not {show(values)}")
    return values.astype(np.int64)


class Choices(ABC):
    """A task's action as C discrete choices, for ``DiscreteActions``.

    With one power level, power is no choice.
    """

    def __init__(self, scenario: Any, power_levels: int) -> None:
        self.scenario = scenario
        self.power_levels = power_levels
        self._power_sizes = [power_levels] if power_levels > 1 else []

    @property
    @abstractmethod
    def sizes(self) -> list[int]:
        """The number of options of each choice."""

    @abstractmethod
    def to_actions(self, chosen: np.ndarray) -> np.ndarray:
        """Return the env's (B, size) actions for the (B, C) indices ``chosen``."""

    @abstractmethod
    def masks(self, observations: np.ndarray) -> np.ndarray:
        """Tell from the env's (B, size) ``observations`` which options are of any use.

        Returns:
            Booleans of the shape (B, sum of ``sizes``). Each choice keeps at least one option.
        """

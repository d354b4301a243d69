"""Copies of objects whose arrays are written in place."""

import copy
from typing import Any

import numpy as np


class OwnsArrays:
    """A base for an object that must be able to write its arrays, however it was unpickled.

    An object store, such as Ray's, hands arrays over as read-only views of its own memory. The
    object then takes copies. An attribute that is itself of this class looks after its own.
    """

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_probe": np.zeros(1)}  # it comes back as the other arrays do

    def __setstate__(self, state: dict[str, Any]) -> None:
        probe = state.pop("_probe", None)
        if probe is not None and not probe.flags.writeable:
            shared = {id(part): part for part in state.values() if isinstance(part, OwnsArrays)}
            state = copy.deepcopy(state, shared)
        vars(self).update(state)

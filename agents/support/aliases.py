"""Names for the kinds of value that pass through the whole harness."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

#: A JSON object, such as a recorded scenario or an agent's card. Each key has a type of its own.
Json: TypeAlias = dict[str, Any]
#: The same, for code that only reads it.
JsonView: TypeAlias = Mapping[str, Any]
#: Values by name as a user gave them, which whatever takes them has yet to check.
Options: TypeAlias = Mapping[str, object]
#: A value of a Gymnasium space, or a batch of them.
Nested: TypeAlias = "np.ndarray | dict[str, Nested] | tuple[Nested, ...]"

"""An ONNX file as a policy of a task's bare rows. Opening one runs none of its author's code."""

import hashlib
import math
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ofdma_gym.core.rows import RowSpace
from ofdma_gym.core.scenario import BaseScenario
from ofdma_gym.files.reading import existing_file
from ofdma_gym.support import checks

from ..core.policy import Generators, Policy, RefusedError
from ..support.errors import require_extra
from .rows import rows_policy

MAX_BYTES = 2**26
_MOST_STATE = 2**16
_NAMES = (
    "its inputs must be observation, and optionally state and noise; its outputs action, and with "
    "a state next_state. Each is float32, with any number of rows and a fixed number of columns"
)


class OnnxPolicy:
    """The file at ``path``, checked. It maps ``observation``, ``state`` and ``noise`` to actions.

    The state starts at zero. The noise is standard normal, and comes from each episode's own seed.

    Attributes:
        digest: That of its bytes.
        steps: The rows' steps of training that its metadata state; infinite if they state none.
    """

    def __init__(self, path: Path) -> None:
        require_extra("onnx", f"the model {path}", "onnx", "onnxruntime")
        import onnx

        self.source = str(path)
        self._content = existing_file(path, MAX_BYTES).read_bytes()
        self.digest = hashlib.sha256(self._content).hexdigest()[:16]
        try:
            model = onnx.load_from_string(self._content)
            _refuse_foreign(model)
            session = self._session()
        except RefusedError as error:
            raise RefusedError(f"{path} {error}") from None
        except Exception as error:  # protobuf and onnxruntime have errors of their own
            raise ValueError(f"{path} is damaged or no ONNX model: {checks.show(error)}") from None
        steps = session.get_modelmeta().custom_metadata_map.get("steps", "")
        self.steps = int(steps) if steps.isdecimal() else math.inf

        ports = [*session.get_inputs(), *session.get_outputs()]
        self._sizes = sizes = {port.name: _columns(port) for port in ports}
        pairs = sizes.keys() - {"noise"} - {"observation", "action"}
        self._inputs = [port.name for port in session.get_inputs()]
        has_both = "observation" in self._inputs and "action" in sizes
        fits = not pairs or (len(pairs) == 2 and sizes.get("state", -1) == sizes.get("next_state"))
        if not (has_both and fits and all(sizes.values())):
            raise ValueError(f"{path} has { ({p.name: p.shape for p in ports}) }; {_NAMES}")

    def policy(self, rows: type, scenario: BaseScenario) -> Policy:
        """Return it as a policy of ``scenario``, whose bare ``rows`` it plays."""
        space = RowSpace(rows, scenario)
        wanted = len(space.columns), *(space.actions.shape or ())
        if (found := (self._sizes["observation"], self._sizes["action"])) != wanted:
            raise RefusedError(
                f"{self.source} maps {found[0]} numbers to {found[1]}, and this scenario's rows "
                f"need {wanted[0]} to {wanted[1]}; name the task or scenario that it was made for"
            )
        policy = rows_policy(space, self.source, self, scenario)
        policy.trained_on = None
        return policy

    def _session(self) -> Any:
        import onnxruntime

        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1
        options.log_severity_level = 4  # its errors are raised
        return onnxruntime.InferenceSession(self._content, options, ["CPUExecutionProvider"])

    def start(self, rngs: Generators) -> Any:
        """Return the ``predict`` of a batch of cells, which draw their noise from ``rngs``."""
        return partial(self._predict, self._session(), rngs)

    def _predict(
        self, session: Any, rngs: Generators, rows: np.ndarray, state: Any, starts: np.ndarray
    ) -> tuple[np.ndarray, Any]:
        given = {"observation": rows}
        if "state" in self._inputs:
            blank = np.zeros((len(rows), self._sizes["state"]), np.float32)
            given["state"] = blank if state is None else np.where(starts[:, None], blank, state)
        if "noise" in self._inputs:
            shape = len(rows) // len(rngs), self._sizes["noise"]
            given["noise"] = np.vstack([rng.standard_normal(shape, np.float32) for rng in rngs])
        action, *state = session.run(["action", *["next_state"] * ("state" in given)], given)
        return action, state[0] if state else None


def _columns(port: Any) -> int:
    """Return the columns of an input or an output; 0 unless it is as ``_NAMES`` says."""
    rows, columns = port.shape if len(port.shape) == 2 else (0, 0)
    fits = port.type == "tensor(float)" and isinstance(columns, int) and not isinstance(rows, int)
    return columns if fits and columns <= _MOST_STATE else 0


def _refuse_foreign(message: Any) -> None:
    """Look through all of a model for weights in other files, and for custom operators."""
    if getattr(message, "external_data", None):
        raise RefusedError("keeps its weights in another file; export with external_data=False")
    if hasattr(message, "op_type") and message.domain not in ("", "ai.onnx"):
        raise RefusedError(
            f"needs the custom operator {checks.show(message.op_type)}; export standard ones only"
        )
    for field, value in message.ListFields():
        if field.message_type:
            for part in [value] if hasattr(value, "ListFields") else value:
                _refuse_foreign(part)

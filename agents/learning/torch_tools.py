"""What the methods that train with torch share: repeatable sums, and state as plain arrays."""

import contextlib
from collections.abc import Iterator

import torch

from .method import Arrays, BaseLearner, check_arrays


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """Keep torch to one thread, so that its sums do not depend on the machine's core count."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)


def optimiser_state(optimiser: torch.optim.Optimizer) -> Arrays:
    """Return a copy of the state of ``optimiser``, as arrays by name."""
    state = optimiser.state_dict()["state"]
    return {f"{i}.{key}": v.numpy().copy() for i, own in state.items() for key, v in own.items()}


def restore_optimiser(optimiser: torch.optim.Optimizer, state: Arrays, source: object) -> None:
    """Give an Adam ``optimiser`` an earlier ``state``. An error calls its file ``source``."""
    parameters = [p for group in optimiser.param_groups for p in group["params"]]
    saved = optimiser.state_dict()
    saved["state"] = {}
    unread = dict(state)
    for i, parameter in enumerate(parameters):
        shapes = {"step": (), "exp_avg": parameter.shape, "exp_avg_sq": parameter.shape}
        if all(getattr(state.get(f"{i}.{k}"), "shape", None) == v for k, v in shapes.items()):
            saved["state"][i] = {key: torch.tensor(unread.pop(f"{i}.{key}")) for key in shapes}
    if unread:
        raise ValueError(
            f"{source} is damaged: the optimiser's {min(unread)!r} does not fit the network; "
            "restore the folder or train again"
        )
    optimiser.load_state_dict(saved)


class TensorLearner(BaseLearner):
    """A learner whose state is the tensors ``_weights``, by name, and their optimiser ``_adam``."""

    _weights: dict[str, torch.Tensor]
    _adam: torch.optim.Optimizer

    def weights(self) -> Arrays:
        return {name: values.detach().numpy().copy() for name, values in self._weights.items()}

    def optimiser(self) -> Arrays:
        return optimiser_state(self._adam)

    def restore(self, weights: Arrays, optimiser: Arrays, source: object) -> None:
        check_arrays(weights, self._weights, source)
        for name, values in weights.items():
            self._weights[name].data.copy_(torch.tensor(values))
        restore_optimiser(self._adam, optimiser, source)

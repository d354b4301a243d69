"""What the methods that train with torch share: repeatable sums, and state as plain arrays."""

import contextlib
from collections.abc import Iterator

import torch
from torch.optim import Optimizer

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


def weights_of(network: torch.nn.Module) -> Arrays:
    """Return a copy of the weights of ``network``, as NumPy arrays by name."""
    return {name: value.cpu().numpy().copy() for name, value in network.state_dict().items()}


def set_weights(network: torch.nn.Module, weights: Arrays, source: object) -> None:
    """Load saved weights into ``network``, in place.

    Unless they have exactly the network's names and shapes, a ValueError names their ``source``.
    """
    check_arrays(weights, network.state_dict(), source)
    network.load_state_dict({name: torch.tensor(value) for name, value in weights.items()})


def _parameters(optimiser: Optimizer) -> list[torch.Tensor]:
    return [p for group in optimiser.param_groups for p in group["params"]]


def descend(optimiser: Optimizer, loss: torch.Tensor, max_norm: float) -> None:
    """Take one step down the gradient of ``loss``, whose norm is clipped to ``max_norm``."""
    optimiser.zero_grad()
    loss.backward()
    torch.nn.utils.clip_grad_norm_(_parameters(optimiser), max_norm)
    optimiser.step()


def optimiser_state(optimiser: Optimizer) -> Arrays:
    """Return a copy of the state of ``optimiser``, as arrays by name."""
    state = optimiser.state_dict()["state"]
    return {f"{i}.{key}": v.numpy().copy() for i, own in state.items() for key, v in own.items()}


def restore_optimiser(optimiser: Optimizer, state: Arrays, source: object) -> None:
    """Give an Adam ``optimiser`` an earlier ``state``. An error calls its file ``source``."""
    saved = optimiser.state_dict()
    saved["state"] = {}
    unread = dict(state)
    for i, parameter in enumerate(_parameters(optimiser)):
        shapes = {"step": (), "exp_avg": parameter.shape, "exp_avg_sq": parameter.shape}
        if all(getattr(state.get(f"{i}.{k}"), "shape", None) == v for k, v in shapes.items()):
            saved["state"][i] = {key: torch.tensor(unread.pop(f"{i}.{key}")) for key in shapes}
    if unread:
        raise ValueError(
            f"{source} is damaged: the optimiser's {min(unread)!r} does not fit the network; "
            "restore the folder or train again"
        )
    optimiser.load_state_dict(saved)


class TorchLearner(BaseLearner):
    """A learner whose state is a module, ``_network``, and its optimiser, ``_adam``."""

    _network: torch.nn.Module
    _adam: Optimizer

    def _hold(self, weights: Arrays) -> None:
        """Make ``_network`` a dict of parameters that start as ``weights``, in the same order."""
        self._network = torch.nn.ParameterDict((n, torch.tensor(v)) for n, v in weights.items())

    def weights(self) -> Arrays:
        return weights_of(self._network)

    def optimiser(self) -> Arrays:
        return optimiser_state(self._adam)

    def restore(self, weights: Arrays, optimiser: Arrays, source: object) -> None:
        set_weights(self._network, weights, source)
        restore_optimiser(self._adam, optimiser, source)

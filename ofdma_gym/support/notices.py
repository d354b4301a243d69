"""Warning of a scenario that runs, but whose numbers may mislead."""

import contextlib
import warnings
from collections.abc import Iterable, Iterator
from contextvars import ContextVar

_QUIET = ContextVar("quiet", default=False)


class ScenarioWarning(UserWarning):
    """A scenario runs, but a reader of its scores should know something about it."""


def announce(notices: Iterable[str]) -> None:
    """Warn of each of ``notices``. They come from this one line, so Python shows each once."""
    if not _QUIET.get():
        for notice in notices:
            warnings.warn(notice, ScenarioWarning, stacklevel=1)


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """Announce nothing, for a scenario that will not run or whose kind has been announced."""
    token = _QUIET.set(True)
    try:
        yield
    finally:
        _QUIET.reset(token)

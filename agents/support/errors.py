"""Failures that are reported to the user as they are."""

import importlib.util


class PolicyError(RuntimeError):
    """A user's policy raised. The message has its name, the place and the traceback."""


class OptionError(ValueError):
    """The options that were given do not fit a user's factory, which was therefore not called."""


class MissingExtraError(ImportError):
    """An optional dependency is not installed."""


def require_extra(extra: str, purpose: str, *modules: str) -> None:
    """Raise MissingExtraError unless ``modules`` of the ``extra`` are there for ``purpose``."""
    for module in modules:
        try:
            found = importlib.util.find_spec(module) is not None
        except ImportError:
            found = False
        if not found:
            raise MissingExtraError(
                f"{purpose} needs {module}: install the {extra} extra, ofdma-gym[{extra}], "
                f'with pip install ".[{extra}]" in the project\'s folder'
            )

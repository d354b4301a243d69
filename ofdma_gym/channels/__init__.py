"""The fading processes."""

from functools import partial

from ..support.released import old_submodule

__getattr__ = partial(old_submodule, __name__)

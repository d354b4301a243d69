"""What users call: evaluate, sweep, train and watch."""

from functools import partial

from ofdma_gym.support.released import old_submodule

__getattr__ = partial(old_submodule, __name__)

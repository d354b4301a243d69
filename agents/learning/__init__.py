"""Learning methods, their recipes and saved agents. Only the subfolders import torch or SB3."""

import lazy_loader

from ofdma_gym.support.released import or_old_submodule

_lookup, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
__getattr__ = or_old_submodule(__name__, _lookup)
__all__ = list(_names)

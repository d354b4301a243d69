"""The network task, ``OFDMA-Network-v0``: cells of the NR task that interfere with each other.

``parallel_env`` gives it an agent for each cell, and ``coupling_gains_db`` offers its large-scale
model on its own.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

"""The 5G task, ``OFDMA-NR-v0``: one transport block and one delayed ACK per user, with HARQ.

The link is also offered on its own, by ``transport_block_size``, ``effective_snr`` and
``block_error_rate``.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

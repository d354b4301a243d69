"""Everything that acts, learns or measures on the environments of ``ofdma_gym``.

The public names are listed in ``__init__.pyi``, and each loads when it is first used.
"""

import lazy_loader

from ofdma_gym.support.released import add_released_names

__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
__all__ = list(_names)
add_released_names(__name__)

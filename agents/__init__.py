"""Everything that acts, learns or measures on the environments of ``ofdma_gym``.

The public names are listed in ``__init__.pyi``, and each loads when it is first used. Even
``ofdma_gym`` waits until then, so that the command can catch an early Ctrl-C.
"""

import sys
from typing import Any

import lazy_loader

_lookup, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
__all__ = list(_names)


def __getattr__(name: str) -> Any:
    from ofdma_gym.support.released import or_old_submodule

    return or_old_submodule(__name__, _lookup)(name)


class _OldPaths:
    """Loads the table of released paths once a submodule turns out to be missing."""

    @staticmethod
    def find_spec(name: str, path: Any = None, target: Any = None) -> Any:
        if not name.startswith(f"{__name__}."):
            return None
        from ofdma_gym.support.released import FINDER

        return FINDER.find_spec(name)


sys.meta_path.append(_OldPaths)

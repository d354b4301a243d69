"""The release number, which the two packages share."""

from ofdma_gym import __version__

__all__ = ["__version__"]

"""The fading processes."""

from ..support.released import add_released_names

add_released_names(__name__)

"""What every task is made of: a scenario, a channel and a batched simulator."""

from ..support.released import add_released_names

add_released_names(__name__)

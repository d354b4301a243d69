"""What users call: evaluate, sweep, train and watch."""

from ofdma_gym.support.released import add_released_names

add_released_names(__name__)

"""One policy on one block of episodes: the protocol, the rollout, and ways to name a policy."""

from ofdma_gym.support.released import add_released_names

add_released_names(__name__)

"""The NR link: how many bits a block carries, and how likely it is to fail."""

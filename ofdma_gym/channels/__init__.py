"""The fading processes."""

"""A learned correction to ``optimistic``: a channel tracker, and a few dials of the rule."""

"""Learning a correction to an NR rule with an evolution strategy. It needs no torch."""

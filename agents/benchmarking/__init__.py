"""The benchmark: six frozen tasks, and one figure for a policy on all of them."""

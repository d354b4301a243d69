"""What a task gives the harness: its policies, its scores and its results."""

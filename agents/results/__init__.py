"""What a run leaves: summaries, tables, result files and plots."""

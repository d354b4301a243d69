"""What users call: evaluate, sweep, train and watch."""

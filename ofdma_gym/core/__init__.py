"""What every task is made of: a scenario, a channel and a batched simulator."""

"""Choosing a policy's rule and link estimator: shipped ones by name, or those that users write."""

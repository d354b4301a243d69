"""Logs of users' signal and traffic over time: reading them, and playing them back."""

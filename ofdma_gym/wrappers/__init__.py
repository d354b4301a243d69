"""Wrappers that fit both tasks, on a single env or the native vector env."""

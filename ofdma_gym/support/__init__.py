"""Tools that know nothing of radios: checks, declared settings, numba and released paths."""

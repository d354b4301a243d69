"""What kernels need and numba lacks, added through its extension API."""

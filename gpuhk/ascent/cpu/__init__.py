"""The `cpu` back end: Numba kernels on plain threads."""

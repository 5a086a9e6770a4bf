"""The subgradient ascent: one schedule, and a back end each for NumPy, Numba and CUDA."""

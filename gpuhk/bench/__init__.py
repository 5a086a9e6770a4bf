"""Measurements: the back ends against each other, against LKH, and against known values."""

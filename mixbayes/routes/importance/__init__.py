"""Adaptive importance sampling on quasi-random points. It needs only NumPy and SciPy."""

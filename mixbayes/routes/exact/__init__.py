"""The exact posterior, in NumPy and SciPy alone."""

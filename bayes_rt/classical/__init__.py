"""Estimators of R in closed form. NumPy and SciPy only."""

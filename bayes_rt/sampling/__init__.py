"""Compiling a PyMC model once, sampling it and judging the draws."""

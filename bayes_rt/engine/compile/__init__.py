"""From a PyMC model to cached machine code."""

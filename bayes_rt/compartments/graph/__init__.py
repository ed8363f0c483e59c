"""The parts that are compiled: the solver and the PyMC graph."""

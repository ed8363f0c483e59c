"""A model as a `pm.Model` to extend, and the way back from its trace to a fit."""

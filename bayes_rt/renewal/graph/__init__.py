"""The PyMC model and its compiled kernels. Imported only to build or compile a model."""

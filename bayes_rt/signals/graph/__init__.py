"""The signals on the fast path: compiled kernels, from infections to the likelihood."""

"""The third part of the model: each signal, its role, and all of them as one set of arrays."""

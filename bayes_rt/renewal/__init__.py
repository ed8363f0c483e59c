"""The renewal models: specification, priors on R_t, whitening and results."""

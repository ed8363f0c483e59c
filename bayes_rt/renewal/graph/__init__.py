"""The PyMC model and its compiled kernels. Imported only to build or compile a model."""

# Chance takes an outbreak to have this many more infections a generation than it has. Lognormal
# noise means nothing for a small fraction of a person, and NUTS diverges on it.
EXTRA_PEOPLE = 0.5

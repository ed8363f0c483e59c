"""The PyMC model and its compiled kernels. Imported only to build or compile a model."""

# Chance takes an outbreak to have this many more infections a generation than it has. Lognormal
# noise means nothing for a small fraction of a person, and NUTS diverges on it.
EXTRA_PEOPLE = 0.5

# The kinds of signal, as the likelihood knows them.
COUNT, OCCUPANCY, SHARE, CONCENTRATION = range(4)
# A t with 4 degrees of freedom is nearest to a normal when its squared scale is this part of the
# normal's variance.
T_SCALE = 0.7
# Far below the limit of detection, a concentration's log has this much more variance.
NEAR_LIMIT = 0.5

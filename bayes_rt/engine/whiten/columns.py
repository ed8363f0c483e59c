"""The columns of the guide: the table, a row per knot, that shapes the whitening."""

# The reference course of log R_t.
REFERENCE = 0
# How the weighted past incidence and its smoothed copy respond to log R_t.
CARRY, RESPONSE, DIRECT_RESPONSE, SMOOTHING = 1, 2, 3, 4
# The likelihood's curvature in (smoothed past incidence, log R_t), and its slope in log R_t.
PAST_WEIGHT, CROSS_WEIGHT, R_WEIGHT, SLOPE = 5, 6, 7, 8
# Where knots are days apart, past incidence is run on from each one half way to the next.
CARRY_AHEAD, RESPONSE_AHEAD = 9, 10
# The share of the infections that are introductions.
INTRODUCED = 11
COLUMNS = 12
# A run of zeros has no curvature at the mode, but is a wall just above it. So each day has some.
LEAST_WEIGHT = 0.15

# The guide's entries for the seed: its prior, its reference value and the likelihood's slope.
SEED_MEAN, SEED_SD, SEED_REFERENCE, SEED_SLOPE = 0, 1, 2, 3

# The guide's entries for a signal's noise in an epoch: the reference value of its log, how that
# follows the next epoch's, and its sd given that one.
NOISE_REFERENCE, FOLLOWING, NOISE_SD = 0, 1, 2
# The variance of its reports, times their share of all weight; and the part of it that is Poisson.
SHARE_OF_VARIANCE, POISSON_VARIANCE = 3, 4
NOISE_COLUMNS = 5

# The entries of `lasting`: the part of chance that carries over from a knot to the next, and the
# part of its daily variance that is new at each.
KEPT, FRESH = 0, 1

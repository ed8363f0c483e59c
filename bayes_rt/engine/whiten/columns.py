"""The columns of the guide: the table, a row per day, that shapes the whitening."""

# The reference course of log R_t.
REFERENCE = 0
# How the stock of infectiousness and its smoothed copy respond to log R_t.
CARRY, RESPONSE, DIRECT_RESPONSE, SMOOTHING = 1, 2, 3, 4
# The likelihood's curvature in (smoothed stock, log R_t), and its slope in log R_t.
STOCK_WEIGHT, CROSS_WEIGHT, R_WEIGHT, SLOPE = 5, 6, 7, 8
COLUMNS = 9
# A run of zeros has no curvature at the mode, but is a wall just above it. So each day has some.
LEAST_WEIGHT = 0.15

# The guide's entries for the seed: its prior, its reference value and the likelihood's slope.
SEED_MEAN, SEED_SD, SEED_REFERENCE, SEED_SLOPE = 0, 1, 2, 3

"""What chance in transmission assumes, in renewal and compartmental models alike."""

# Chance takes an outbreak to have this many more infections a generation than it has. Lognormal
# noise means nothing for a small fraction of a person, and NUTS diverges on it.
EXTRA_PEOPLE = 0.5

"""The stretch of a series that a model can be fitted to."""

import numpy as np

from bayes_rt.core.errors import InputError, NotEstimableError
from bayes_rt.core.summaries import LEAST_CASES
from bayes_rt.data.cases import Cases

LEAST_REPORTS, MOST_DAYS, MOST_HORIZON = 4, 10_000, 365


def first_modelled_day(cases: Cases) -> int:
    """Return the position at which the first period with a case starts."""
    cases.require_whole_numbers()
    local = (cases.totals() + cases.upper_totals()) / 2
    if local.sum() < LEAST_CASES:
        raise NotEstimableError(
            f"Not estimable: there are only {local.sum():.0f} local cases to go on, and at least "
            f"{LEAST_CASES} are needed. Any number shown would be the prior, not a finding."
        )
    every = local if cases.imported is None else local + cases.totals(cases.imported)
    first = int(np.argmax(every > 0))
    if len(local) - first < LEAST_REPORTS:
        raise NotEstimableError(
            f"Not estimable: there are only {len(local) - first} reports since the first case, "
            f"and at least {LEAST_REPORTS} are needed."
        )
    start = int(np.argmax(cases.period() == first))
    if len(cases) - start > MOST_DAYS:
        raise InputError(f"One fit takes at most {MOST_DAYS:,} days. Give --start or --end.")
    return start

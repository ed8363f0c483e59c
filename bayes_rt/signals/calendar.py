"""How the calendar moves detection: weekdays, their slow change, and holidays.

Every effect is standard normal, and acts on the log of a day's count.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from bayes_rt.data.cases import Cases, weekdays

WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
# The prior sds of what all holidays share, what the days of one break share, and a day's own, as
# parts of a signal's `holiday_sd`.
_HOLIDAY_SDS = (1, 1 / 3, 5 / 12)
# The same for the days after a break, on which what it missed may be made up.
_CATCH_UP_SDS, _CATCH_UP_DAYS = (1 / 4, 1 / 6, 1 / 6), 3


def weekday_basis(cases: Cases) -> NDArray:
    """Return zero-sum contrasts. Weekdays that are hardly ever reported apart share an effect.

    One that no report covers has none, as between weekly counts of beds.
    """
    day, period = weekdays(cases.dates), cases.period()
    ends = np.bincount(day[(cases.days > 0) & (cases.days < 7)], minlength=7)
    covered = np.bincount(day[period >= 0], minlength=7)
    is_end = ends >= np.maximum(0.1 * covered, 1)
    if is_end.sum() < 2 or not ends.any():
        return np.zeros((7, 0))
    group = (np.cumsum(is_end) - is_end) % is_end.sum()
    members = np.eye(is_end.sum())[group] * (covered > 0)[:, None]
    return members @ linalg.null_space(members.sum(axis=0, keepdims=True))


def weekday_patterns(basis: NDArray, sd: float, change_sd: float, changes: int) -> NDArray:
    """Return what each effect adds to each log weekday factor, by pattern back from the latest.

    The first effects give the latest pattern, and each earlier one's a step away from it.
    """
    patterns = 1 + changes if change_sd and basis.size else 1
    steps = np.tri(patterns) * np.where(np.arange(patterns), change_sd, sd)
    return np.kron(steps, basis).reshape(patterns, 7, -1)


def holiday_effects(is_holiday: NDArray) -> NDArray:
    """Return the effects of holidays and of the days after them, by their first day."""
    day = np.arange(len(is_holiday))
    latest = np.maximum.accumulate(np.where(is_holiday, day, -_CATCH_UP_DAYS - 1))
    is_after = ~is_holiday & (day - latest <= _CATCH_UP_DAYS)
    number = np.cumsum(np.diff(is_holiday, prepend=False) & is_holiday)
    rows = []
    for chosen, (every, each_break, each_day) in (
        (is_holiday, _HOLIDAY_SDS),
        (is_after, _CATCH_UP_SDS),
    ):
        rows += [every * chosen] if chosen.any() else []
        rows += [each_break * chosen * (number == each) for each in np.unique(number[chosen])]
        rows += [each_day * (day == each) for each in day[chosen]]
    design = np.reshape(rows, (len(rows), len(day)))
    return design[np.argsort((design > 0).argmax(axis=1), kind="stable")]

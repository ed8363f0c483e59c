"""How the calendar moves detection: weekdays, their slow change, and holidays.

Every effect is standard normal, and acts on the log of a day's count through a row of a design.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from bayes_rt.data.cases import Cases, weekdays

WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_QUARTER = 91
# The prior sds of what all holidays share, what the days of one break share, and a day's own.
_HOLIDAY_SDS = (0.6, 0.2, 0.25)
# The same for the days after a break, on which what it missed may be made up.
_CATCH_UP_SDS, _CATCH_UP_DAYS = (0.15, 0.1, 0.1), 3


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


def weekday_change(basis: NDArray, day_of_week: NDArray, fitted: int) -> NDArray:
    """Return a step in the weekday pattern for each whole quarter, back from the last day."""
    quarters = (fitted - 1 - np.arange(len(day_of_week))) / _QUARTER
    ramps = np.clip(quarters - np.arange((fitted - 1) // _QUARTER)[:, None], 0, 1)
    return (ramps[:, None] * basis[day_of_week].T).reshape(-1, len(day_of_week))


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

"""Times in UTC, which fall a day early where they stand for midnight further east."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rt.data.questions import Choice, Question

_TIME = (
    r"(?<![\d:])(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)?"
    r" ?(?P<half>[AaPp][Mm])? ?(?P<utc>Z|UTC|GMT|\+00(?::?00)?)?(?: \d{4})?$"
)
_FURTHEST_EAST = 14
# A time with no zone is most often the hour of publication, unless it is as late as this.
_LATE = 22


def hours_of(cells: Sequence[str]) -> tuple[NDArray, bool]:
    """Return the times of day, and whether they say UTC. A time in another zone is NaN."""
    found = pd.Series(cells, dtype=object).str.extract(_TIME)
    hour, minute, second = (found[x].astype(float) for x in ("hour", "minute", "second"))
    hour = hour.where(found["half"].isna(), hour % 12 + 12 * found["half"].isin(["PM", "pm"]))
    return (hour + minute / 60 + second.fillna(0) / 3600).to_numpy(), found["utc"].notna().any()


def could_be_midnights(hours: NDArray) -> bool:
    """Whether times are all one midnight east of Greenwich, give or take summer time."""
    ahead = -hours[np.isfinite(hours)] % 24
    if len(ahead) < 2 or (ahead % 0.25).any():
        return False
    return bool(set(ahead.max() - ahead) <= {0, 1} and ahead.max() <= _FURTHEST_EAST)


def require_no_midnights(hours: NDArray, is_utc: bool, name: str) -> None:
    """Ask for the zone, if the dates depend on it."""
    if not could_be_midnights(hours):
        return
    ahead = np.nanmax(-hours % 24)
    if ahead > 0 and (is_utc or ahead <= 24 - _LATE):
        hour, minute = divmod(round(60 * (24 - ahead)), 60)
        raise Question(
            f"The times in '{name}', such as {hour}:{minute:02}, may be the next day's local "
            "midnight, written in UTC.",
            [
                Choice({"utc_offset": f"{ahead:g}"}, "they are local midnight"),
                Choice({"utc_offset": "0"}, "each date is meant as it stands in UTC"),
            ],
        )


def days_later(hours: NDArray, offset: float) -> NDArray:
    """Return how far each local date is from the one in UTC."""
    return np.nan_to_num((hours + offset) // 24)

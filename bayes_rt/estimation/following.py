"""Setting a result of `estimate` beside an earlier one."""

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from bayes_rt.core.errors import InputError
from bayes_rt.data.cases import Day
from bayes_rt.data.regions import Region
from bayes_rt.regions.changes.causes import Fitting, Series
from bayes_rt.regions.changes.comparing import (
    Now,
    is_of_same_series,
    require_comparable,
    since_last,
)
from bayes_rt.regions.changes.previous import ALONE, Previous, published_by, read_previous
from bayes_rt.regions.pooled.fit import PooledFit
from bayes_rt.renewal.result.fit import Fit
from bayes_rt.results.earlier import run_before
from bayes_rt.results.report import place_of
from bayes_rt.results.since_last import SinceLast

LONE_REGION = {ALONE: Region(ALONE, "(none)", "region", 0, np.zeros(0))}


@dataclass(frozen=True)
class OutputFolder(os.PathLike[str]):
    """A folder that may hold an earlier run of the same data, or anything else, or nothing."""

    path: Path

    def __fspath__(self) -> str:
        return str(self.path)


def earlier_run(
    previous: str | os.PathLike[str] | None, series: Mapping[str, Series]
) -> Previous | None:
    """Return the run to compare with. One that the user named must be fit for that."""
    if previous is None or not series:
        return None
    if not isinstance(previous, OutputFolder):
        require_comparable(found := read_previous(previous), _last_day(series), series)
        return found
    with suppress(InputError):
        if folder := run_before(previous.path, _last_day(series)):
            found = read_previous(folder)
            return found if is_of_same_series(found, _last_day(series), series) else None
    return None


def changes_since(
    earlier: Previous, fit: Fit | PooledFit, series: Mapping[str, Series], fitting: Fitting
) -> SinceLast:
    """Return what has changed. In the tables, a lone series goes by the name of its place."""
    found = since_last(earlier, Now(_last_day(series), published_by(fit), series, fitting))
    if isinstance(fit, PooledFit):
        return found
    names = {ALONE: place_of(fit) or "all"}
    return replace(found, table=found.table.rename(names), record=found.record.rename(names))


def _last_day(series: Mapping[str, Series]) -> Day:
    return max(cases.dates[-1] for each in series.values() for cases in each.values())

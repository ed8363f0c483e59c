"""How much of a change in R_t comes from changed settings, and how much from revised counts.

The earlier run is made again under today's settings: with its own counts, and then with those same
days as they stand now. The rest of the change comes from the new counts.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError
from bayes_rt.data.arguments import TableSource
from bayes_rt.data.cases import Cases
from bayes_rt.data.regions import Region
from bayes_rt.engine.sample.diagnostics import Diagnostics
from bayes_rt.engine.sample.settings import Sampling
from bayes_rt.regions.changes.published import Published
from bayes_rt.regions.driver import Driver
from bayes_rt.regions.pooled.sums import Part
from bayes_rt.regions.task import Task
from bayes_rt.regions.workers import Mapper
from bayes_rt.renewal.alone import brief_rt, chains_apart
from bayes_rt.renewal.prepare import prepare
from bayes_rt.renewal.spec import RenewalModel

type Series = dict[str, Cases]
_DRAWS = 600
_REPORTED = ("counts", "days", "imported", "upper", "out_of", "flow")


@dataclass(frozen=True)
class Fitting:
    """How today's run fits its regions. `borrows` says which take a prior from their siblings."""

    regions: Mapping[str, Region]
    model: RenewalModel
    mapper: Mapper
    borrows: Callable[[Task], bool]
    seconds: float = np.inf
    covariates: TableSource | None = None


@dataclass(frozen=True)
class Causes:
    """The parts of a change in R_t, NaN if not known; and whether counts were revised."""

    settings: float = np.nan
    revisions: float = np.nan
    is_revised: bool = False


def causes_of_change(
    then: Mapping[str, Published], series: Mapping[str, Series], changed: bool, fitting: Fitting
) -> dict[str, Causes]:
    """Return each region's causes. `series` are today's, and `changed` is whether settings have."""
    pairs = {
        name: pair
        for name, each in then.items()
        if name in series and each.series and (pair := _then_and_revised(each.series, series[name]))
    }
    old, new = ({name: pair[side] for name, pair in pairs.items()} for side in (0, 1))
    revised = {name for name in pairs if not _are_same(old[name], new[name])}
    # What a region borrows is revised with its siblings.
    parents = {fitting.regions[name].parent for name in revised}
    moved = revised | {
        name
        for name in pairs
        if fitting.regions[name].parent in parents and fitting.borrows(_task(old[name], fitting))
    }
    as_then = _Refits(fitting, old, set(pairs) if changed else moved).medians()
    as_revised = _Refits(fitting, new, moved).medians()
    return {
        name: Causes(
            as_then.get(name, np.nan) - then[name].rt["median"] if changed else 0.0,
            as_revised.get(name, np.nan) - as_then.get(name, np.nan) if name in moved else 0.0,
            name in revised,
        )
        for name in pairs
    }


def _then_and_revised(then: Series, now: Series) -> tuple[Series, Series] | None:
    """Return today's signals on the earlier days, as they stood and as they stand."""
    dates = next(iter(then.values())).dates
    dates = dates[dates >= min(each.dates[0] for each in now.values())]
    if not len(dates):
        return None
    revised = {name: each.on(dates) for name, each in now.items()}
    # A signal that is new, or a change of scale that is newly declared, is a changed setting.
    old = {
        name: replace(then[name].on(dates), scale_changed=x.scale_changed) if name in then else x
        for name, x in revised.items()
    }
    return old, revised


def _are_same(first: Series, second: Series) -> bool:
    return all(_is_same(cases, second[name]) for name, cases in first.items())


def _is_same(old: Cases, new: Cases) -> bool:
    def values(cases: Cases, name: str) -> NDArray:
        given = getattr(cases, name)
        return np.full(len(cases), np.nan) if given is None else given

    if old.unit and old.out_of is not None and new.out_of is not None:
        # A denominator that is judged from the noise moves with each new report, and is rounded.
        then, now = (x.per * x.counts / np.maximum(values(x, "out_of"), 1) for x in (old, new))
        rounding = 1 / np.fmax(np.fmin(old.out_of, new.out_of), 1)
        return bool(np.isclose(then, now, rtol=rounding, atol=0, equal_nan=True).all())
    return all(np.array_equal(values(old, x), values(new, x), equal_nan=True) for x in _REPORTED)


@dataclass(frozen=True, kw_only=True)
class _Refit(Task):
    covariates: TableSource | None


def _task(series: Series, fitting: Fitting) -> _Refit:
    model, dates = fitting.model, next(iter(series.values())).dates
    return _Refit(
        series=series,
        model=model.replace(rt=model.rt.cut_to(dates)),
        settings=Sampling.of(seed=0),
        horizon=0,
        seconds=fitting.seconds,
        covariates=fitting.covariates,
    )


@dataclass
class _Refits(Driver[_Refit, float]):
    """Brief fits of the `wanted` regions. A parent is fitted from its own counts."""

    fitting: Fitting
    series: Mapping[str, Series]
    wanted: set[str]
    _found: dict[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        super().__init__({name: self.fitting.regions[name] for name in self.series}, pool=False)

    def medians(self) -> dict[str, float]:
        """Return the median of the last day's R_t, for each region whose fit is sound."""
        if self.wanted:
            self.fit_all(self.fitting.mapper)
        return self._found

    def task(self, name: str) -> _Refit:
        return _task(self.series[name], self.fitting)

    def borrows(self, task: _Refit) -> bool:
        return self.fitting.borrows(task)

    def resume(self, name: str, fingerprint: str) -> bool:
        return name not in self.wanted

    @staticmethod
    def work(task: _Refit) -> float:
        prior = task.from_others
        model, shift = (prior.model, prior.shift) if prior else (task.model, None)
        with task.limits():
            rt = brief_rt(prepare(task.series, model, 0, task.covariates, shift), 0, _DRAWS)
        if chains_apart(rt)[-1]:
            raise InputError("The chains of its brief fit disagree.")
        return float(np.median(rt[..., -1]))

    def keep(self, name: str, fingerprint: str, result: float | Exception) -> str:
        if not isinstance(result, Exception):
            self._found[name] = result
        return ""

    def part(self, name: str) -> tuple[Part, Diagnostics] | None:
        return None

    def count_models(self) -> None:
        return None

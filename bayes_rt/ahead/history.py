"""Older or related series, which the trees learn from and nobody forecasts."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self, cast

import numpy as np

from bayes_rt.ahead.growth_model.panel import Panel
from bayes_rt.ahead.growth_model.states import filtered
from bayes_rt.ahead.hubs.target_data import TargetData
from bayes_rt.ahead.rounds import Round
from bayes_rt.ahead.trees import Examples
from bayes_rt.core.errors import InputError
from bayes_rt.data.arguments import CountSource, CountSources
from bayes_rt.data.cases import CASES, Cases, days_between
from bayes_rt.data.options import ReadOptions
from bayes_rt.data.questions import Question
from bayes_rt.data.reader import reusable
from bayes_rt.data.regions import read_source
from bayes_rt.data.shares import events_per_unit
from bayes_rt.data.signals import on_shared_dates
from bayes_rt.data.wording import in_brief
from bayes_rt.intervals.distributions import Interval
from bayes_rt.signals.spec import SignalSpec


@dataclass(frozen=True)
class _AsCounted:
    generation: Interval | None

    def signal(self, name: str) -> SignalSpec:
        return SignalSpec()


@dataclass(frozen=True)
class History:
    """Each source's series by region, and what was read of them."""

    sources: tuple[Mapping[str, Cases], ...] = ()
    notes: tuple[str, ...] = ()

    @classmethod
    def read(cls, given: CountSources | None) -> Self:
        """Read one source or several. Of several columns, the likeliest is taken and named."""
        several = given if isinstance(given, list | tuple) else [given] * (given is not None)
        sources = tuple(x for each in several for x in _read(each))
        told = (
            f"History: {len(x)} series, the first {in_brief(next(iter(x.values())))}."
            for x in sources
        )
        return cls(sources, tuple(told))

    def examples(self, now: Round) -> tuple[list[Examples], list[str]]:
        """Return what can be learnt for a round, from nothing later, and notes of what cannot."""
        found, notes = [], []
        for number, source in enumerate(self.sources, 1):
            panel = _panel(source, now)
            if panel and abs(panel.days / now.panel.days - 1) < 0.15:
                found.append(Examples.of(panel, filtered(panel)))
            else:
                why = (
                    "its periods differ from the data's"
                    if panel
                    else "none of it is before the forecast"
                )
                notes.append(f"History {number} is not used: {why}.")
        return found, notes


def _panel(source: Mapping[str, Cases], now: Round) -> Panel | None:
    series, today = on_shared_dates(source), now.schedule.dates[-1]
    dates = next(iter(series.values())).dates
    is_comparable = dates.dtype.kind == now.schedule.dates.dtype.kind == "M"
    stop = days_between(dates[0], today) + 1 if is_comparable else len(dates)
    ends = np.concatenate([np.flatnonzero(x.days[: max(stop, 0)]) for x in series.values()])
    if not ends.size:
        return None
    known = {name: _as_events(x.cut(0, int(ends.max()) + 1)) for name, x in series.items()}
    own = {name: {CASES: x} for name, x in known.items() if x.days.any()}
    return Round(own, _AsCounted(now.model.generation)).panel


def _as_events(cases: Cases) -> Cases:
    if not (cases.counts % 1 > 0).any():
        return cases
    return replace(cases, counts=cases.counts * events_per_unit(cases), upper=None)


def _read(source: CountSource) -> list[Mapping[str, Cases]]:
    if isinstance(source, Cases):
        return [{source.name: source}]
    if isinstance(source, Mapping) and all(isinstance(x, Cases) for x in source.values()):
        return [cast(Mapping[str, Cases], source)]
    again = reusable(source)
    data = TargetData.of(again(), ReadOptions(reporting="as-given"))
    try:
        return [_regions(again, data.of_target(x)) for x in data.targets or [None]]
    except InputError as error:
        name = source if isinstance(source, str | Path) else "the history"
        cause = error.cause if isinstance(error, Question) else error
        raise InputError(
            f"In {name}: {cause} The input options are not for --history: make it a plain file "
            "first, with `bayes-rt read FILE ... --out PLAIN.csv`."
        ) from None


def _regions(again: Callable[[], CountSource], options: ReadOptions) -> dict[str, Cases]:
    try:
        source = read_source(again, options)
    except Question as question:
        likeliest = next(
            (x.options["count"] for x in question.choices if "count" in x.options), None
        )
        if options.count or not likeliest:
            raise
        source = read_source(again, replace(options, count=str(likeliest)))
    found = {}
    for name in source.regions:
        with suppress(InputError):
            found[name] = source.cases(name)
    return found or {name: source.cases(name) for name in source.regions}

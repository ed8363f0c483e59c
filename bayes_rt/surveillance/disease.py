"""One disease's inputs to `monitor`, all read and checked before anything is fitted."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import pandas as pd

from bayes_rt.ahead.history import History
from bayes_rt.ahead.hubs.target_data import TargetData
from bayes_rt.core.errors import InputError, require_between
from bayes_rt.core.model_files import ModelLike, presets
from bayes_rt.core.prior_text import NamedPriors
from bayes_rt.core.priors import PriorLike
from bayes_rt.data import regions as places
from bayes_rt.data.arguments import (
    CountSource,
    CountSources,
    Holidays,
    NamedColumns,
    TableSource,
    Texts,
)
from bayes_rt.data.cases import CASES, Cases, Day
from bayes_rt.data.extent import MOST_DAYS, MOST_HORIZON
from bayes_rt.data.options import ReadOptions
from bayes_rt.data.questions import Question
from bayes_rt.data.reader import reusable
from bayes_rt.data.signals import first_signal
from bayes_rt.data.stocks import stock_options
from bayes_rt.engine.sample.settings import Sampling
from bayes_rt.intervals.parse import IntervalLike, IntervalsLike
from bayes_rt.regions.pooled.sharing import require_poolable
from bayes_rt.regions.together import whole_series
from bayes_rt.renewal.spec import RenewalModel
from bayes_rt.renewal.specifying import signal_model
from bayes_rt.signals.reading import signal_columns
from bayes_rt.surveillance.maps import read_shapes
from bayes_rt.surveillance.risk import read_facts
from bayes_rt.surveillance.rules import Rules, read_rules

_SPELLINGS = {"covid19": "COVID-19", "rsv": "RSV", "sars": "SARS"}


@dataclass(frozen=True, kw_only=True)
class Options:
    """The arguments of `monitor` that each disease has its own of."""

    cases: CountSource
    model: ModelLike | None
    generation: IntervalLike | None
    delay: IntervalsLike | None
    reporting_delay: IntervalLike | None
    superspreading: str | PriorLike | None
    holidays: Holidays | None
    priors: NamedPriors | None
    signal: NamedColumns | None
    out_of: NamedColumns | None
    kind: str | None
    flow: str | None
    with_: CountSources | None
    variant: Texts | None
    history: CountSources | None
    pool: bool
    horizon: int
    days: int
    total: str | None
    borrow: bool
    icu: str | None
    admissions: str | None
    deaths: str | None
    cumulative_outcomes: bool
    side_table: TableSource | None
    rules: str | os.PathLike[str] | None
    geojson: str | os.PathLike[str] | None
    time_limit: float
    sampler: str
    draws: int | None
    seed: int
    reading: Mapping[str, object]


@dataclass(frozen=True)
class Disease:
    """What `monitor` needs to fit one file's regions. `facts` are the side table's."""

    name: str
    options: Options
    model: RenewalModel
    settings: Sampling
    signals: places.Signals
    outcomes: dict[str, places.Source]
    history: History
    rules: Rules
    facts: pd.DataFrame
    shapes: dict[str, str]
    notes: list[str]

    @classmethod
    def read(cls, given: Options, name: str = "") -> Self:
        """Read every input. Without a `name`, it goes by that of its model."""
        require_between("horizon", given.horizon, 1, MOST_HORIZON)
        require_between("days", given.days, 14, MOST_DAYS)
        require_between("time_limit", given.time_limit, 0, 1e7, strict=True)
        signal = first_signal(given.signal, given.kind)
        model = signal_model(
            given.model,
            signal,
            kind=given.kind,
            generation=given.generation,
            delay=given.delay,
            reporting_delay=given.reporting_delay,
            superspreading=given.superspreading,
            holidays=given.holidays,
            priors=given.priors,
        )
        rules = read_rules(given.rules)
        if given.pool and not given.borrow:
            raise InputError("--no-borrow fits every region alone, so leave out --pool.")
        if given.pool:
            require_poolable(model)
        settings = Sampling.of(sampler=given.sampler, draws=given.draws, seed=given.seed, cores=1)
        again = reusable(given.cases)
        chosen = TargetData.of(again(), ReadOptions.of(dict(given.reading))).options
        named = signal, given.out_of, given.flow, given.with_, given.variant
        found = signal_columns(again(), model, *named, chosen)
        signals = places.Signals(
            {x: found[x] for x in sorted(found, key=CASES.__ne__)}, given.total
        )
        outcomes, regions = _outcomes(given, signals), signals.main.regions
        facts, notes = read_facts(given.side_table, regions)
        shapes = read_shapes(given.geojson, regions) if given.geojson else {}
        history = History.read(given.history)
        notes = [*signals.main.records.notes, *notes]
        name = name or _name_of(model)
        return cls(
            name, given, model, settings, signals, outcomes, history, rules, facts, shapes, notes
        )

    @cached_property
    def series(self) -> dict[str, dict[str, Cases]]:
        """Each region's signals, whole."""
        return whole_series(self.signals)

    @cached_property
    def date(self) -> Day | None:
        """The date of the newest report in any region."""
        firsts = (next(iter(each.values())) for each in self.series.values())
        return max((x.dates[x.days > 0][-1] for x in firsts if x.days.any()), default=None)


def _name_of(model: RenewalModel) -> str:
    """A preset is named after its disease, in lower case."""
    if model.name not in presets():
        return model.name
    return ", ".join(_SPELLINGS.get(word, word.capitalize()) for word in model.name.split("-"))


def _outcomes(given: Options, signals: places.Signals) -> dict[str, places.Source]:
    source, opened = signals.main, next(iter(signals.columns.values())).values.opened
    found = {}
    for name, column in {
        "icu": given.icu,
        "admissions": given.admissions,
        "deaths": given.deaths,
    }.items():
        if column:
            totals = given.cumulative_outcomes and name != "icu"
            own = stock_options(source.options.dated) if name == "icu" else {}
            chosen = source.options.of_another_column(
                count=column, cumulative=totals, site=None, **own
            )
            found[name] = _read_outcome(opened, chosen, given.total).named_like(source)
    return found


def _read_outcome(
    again: Callable[[], CountSource], options: ReadOptions, total: str | None
) -> places.Source:
    """An outcome that looks like a running total is warned of, and does not stop the run."""
    try:
        return places.read_source(again, options, total)
    except Question as question:
        # The question's --cumulative would be about the cases.
        if not any("cumulative" in choice.options for choice in question.choices):
            raise
    return places.read_source(again, replace(options, reporting="as-given"), total)

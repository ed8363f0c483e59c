"""From a series and a specification to the layouts that are sampled."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from bayes_rt.core.errors import InputError, NotEstimableError, require_between
from bayes_rt.data.cases import Cases, daily_index
from bayes_rt.data.extent import LEAST_REPORTS, MOST_HORIZON, first_modelled_day
from bayes_rt.data.signals import CASES
from bayes_rt.intervals.distributions import Continuous, Interval
from bayes_rt.renewal.forecast.periods import reaching_a_report
from bayes_rt.renewal.model.kinds import KINDS
from bayes_rt.renewal.model.layout import Layout, lay_out
from bayes_rt.renewal.spec import RenewalModel
from bayes_rt.transmission.covariates import aligned

# An uncertain interval is a mixture of this many fits.
MIXTURE = 10


def prepare(
    cases: Cases | Mapping[str, Cases],
    model: RenewalModel,
    horizon: int = 0,
    covariates: Any = None,
) -> Layout:
    """Check that cases, or signals by name, can be fitted, and lay them out from the first case."""
    require_between("horizon", horizon, 0, MOST_HORIZON)
    given = {CASES: cases} if isinstance(cases, Cases) else cases
    series = on_shared_dates(
        {name: _checked(name, x, model, len(given)) for name, x in given.items()}
    )
    first = _first_day(series, model)
    modelled = {name: each.cut(first) for name, each in series.items()}
    for name, each in modelled.items():
        if not each.days.any():
            raise NotEstimableError(f"Not estimable: {name} has no report on the days to fit.")
    dates = next(iter(modelled.values())).dates
    horizon = max(reaching_a_report(each, horizon) for each in modelled.values())
    table = None if covariates is None else aligned(covariates, dates, horizon)
    model.rt.data(dates, len(dates))  # Refuses dates that lie outside.
    layout = lay_out(model, series, first, int(horizon), table)
    if all(
        len(x.counts) < LEAST_REPORTS - 1 or not (x.counts + x.widths).any() for x in layout.signals
    ):
        raise NotEstimableError("Not estimable: too few counts have infectors in the data.")
    counted = layout.ruler.given
    imported = 0 if counted.imported is None else counted.totals(counted.imported).sum()
    infections = (counted.totals().sum() + imported) / layout.infections.counted
    if (
        layout.ruler.is_count
        and model.population
        and infections > model.population * (1 - model.immune)
    ):
        raise InputError(
            f"The counts imply {infections:,.0f} infections, more than the susceptible "
            "population. Check population, immune and ascertainment."
        )
    return layout


def on_shared_dates(series: Mapping[str, Cases]) -> dict[str, Cases]:
    """Return signals on every day from the first of any to the last of any."""
    if len({isinstance(each.dates, pd.DatetimeIndex) for each in series.values()}) > 1:
        raise InputError("Some signals have dates and some have none, so they cannot be joined.")
    first = min(each.dates[0] for each in series.values())
    span = max(each.dates[-1] for each in series.values()) - first
    dates = daily_index(first, getattr(span, "days", span) + 1)
    return {name: each.on(dates) for name, each in series.items()}


def _checked(name: str, cases: Cases, model: RenewalModel, signals: int) -> Cases:
    spec = model.signal(name)
    if model.renewal == "observed" and (
        signals > 1 or spec.kind != "count" or cases.out_of is not None
    ):
        raise InputError("Observed renewal takes one series of counts, with no denominator.")
    if spec.reporting_delay and cases.share is not None:
        raise InputError("The reporting triangle gives the delay, so leave out --reporting-delay.")
    if spec.kind == "share" and cases.out_of is None:
        raise InputError(f"{name} is a share, so it needs its denominator in `out_of`.")
    try:
        return KINDS[spec.kind].prepared(cases, spec)
    except InputError as error:
        raise error if name == CASES and signals == 1 else InputError(f"{name}: {error}") from None


def _first_day(series: Mapping[str, Cases], model: RenewalModel) -> int:
    """Return the first day of any signal that could be fitted alone."""
    firsts, refusals = [], []
    for name, cases in series.items():
        try:
            firsts.append(first_modelled_day(KINDS[model.signal(name).kind].evidence(cases)))
        except NotEstimableError as error:
            refusals.append(error)
    if not firsts:
        raise refusals[0]
    return min(firsts)


def uncertain_intervals(layout: Layout) -> bool:
    """Whether any interval of the model is itself uncertain."""
    own = (x for s in layout.signals for x in (s.spec.reporting_delay, s.spec.stay, *s.spec.delays))
    return any(x and x.uncertain for x in (layout.infections.spec.generation, *own))


def components(layout: Layout, model: RenewalModel) -> list[Layout]:
    """Fit each draw of an uncertain interval apart, so that counts cannot revise the interval.

    They could do so only through the prior on R_t, which favours short generation times.
    """
    if not uncertain_intervals(layout):
        return [layout]
    assert model.generation is not None
    models = [model.replace(generation=x) for x in model.generation.draws(MIXTURE, 0)]
    for number, name in enumerate(layout.series):
        spec = model.signal(name)
        intervals = (*spec.delays, spec.reporting_delay, spec.stay)
        drawn = [
            x.draws(MIXTURE, seed) if x else [None] * MIXTURE
            for seed, x in enumerate(intervals, 1 + 100 * number)
        ]
        models = [
            each.with_signal(
                name,
                delays=delays,
                reporting_delay=_in_shape(late, spec.reporting_delay),
                stay=stay,
            )
            for each, *delays, late, stay in zip(models, *drawn, strict=True)
        ]
    return [like(layout, each) for each in models]


def _in_shape(drawn: Interval | None, given: Interval | None) -> Interval | None:
    """A longer reporting delay of the same sd would have next to nothing arrive at once."""
    if isinstance(drawn, Continuous) and isinstance(given, Continuous):
        return drawn.replace(sd=drawn.sd * drawn.mean / given.mean)
    return drawn


def like(layout: Layout, model: RenewalModel) -> Layout:
    """Return the layout of another model that scores the same counts."""
    clock, covariates = layout.clock, layout.transmission.covariates
    first = len(next(iter(layout.series.values()))) - len(clock.fitted)
    other = lay_out(model, layout.series, first, clock.horizon, covariates)
    pairs = zip(other.signals, layout.signals, strict=True)
    return replace(other, signals=tuple(replace(new, unscored=old.unscored) for new, old in pairs))

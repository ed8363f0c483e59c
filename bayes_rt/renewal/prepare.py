"""From a series and a specification to the layouts that are sampled."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError, NotEstimableError, require_between
from bayes_rt.data.arguments import TableSource
from bayes_rt.data.cases import CASES, Cases
from bayes_rt.data.extent import LEAST_REPORTS, MOST_HORIZON, first_modelled_day
from bayes_rt.data.signals import TYPED, on_shared_dates
from bayes_rt.intervals.distributions import Continuous, Interval, moments
from bayes_rt.renewal.guide.rough import rough_course
from bayes_rt.renewal.layout import Layout, lay_out, under_transmission
from bayes_rt.renewal.spec import RenewalModel
from bayes_rt.renewal.variants.split import split_by_variant
from bayes_rt.signals.kinds import KINDS
from bayes_rt.signals.periods import reaching_a_report
from bayes_rt.transmission.covariates import aligned
from bayes_rt.transmission.shift import Shift

# An uncertain interval is a mixture of this many fits.
MIXTURE = 10
_BEFORE_A_CASE = 21


def prepare(
    cases: Cases | Mapping[str, Cases],
    model: RenewalModel,
    horizon: int = 0,
    covariates: TableSource | None = None,
    shift: Shift | None = None,
) -> Layout:
    """Check that cases, or signals by name, can be fitted, and lay them out from the first case.

    `shift` is the course that a pooled region departs from.
    """
    require_between("horizon", horizon, 0, MOST_HORIZON)
    given = {CASES: cases} if isinstance(cases, Cases) else cases
    typed = {x.removeprefix(TYPED): given[x] for x in given if x.startswith(TYPED)}
    given = {name: each for name, each in given.items() if not name.startswith(TYPED)}
    series = on_shared_dates(
        {name: _checked(name, x, model, len(given)) for name, x in given.items()}
    )
    first = _first_pooled_day(series) if shift else _first_day(series, model)
    modelled = {name: each.cut(first) for name, each in series.items()}
    for name, each in modelled.items():
        if not each.days.any():
            raise NotEstimableError(f"Not estimable: {name} has no report on the days to fit.")
    dates = next(iter(modelled.values())).dates
    horizon = max(reaching_a_report(each, horizon) for each in modelled.values())
    table = None if covariates is None else aligned(covariates, dates, horizon)
    model.rt.data(dates, len(dates))  # Refuses dates that lie outside.
    layout = lay_out(model, series, first, int(horizon), table, shift)
    if all(
        len(x.counts) < LEAST_REPORTS - 1 or not (x.counts + x.widths).any() for x in layout.signals
    ):
        raise NotEstimableError("Not estimable: too few counts have infectors in the data.")
    counted = layout.reference_signal.given
    imported = 0 if counted.imported is None else counted.totals(counted.imported).sum()
    infections = (counted.totals().sum() + imported) / layout.infections.counted
    if (
        layout.reference_signal.is_count
        and model.population
        and infections > model.population * (1 - model.immune)
    ):
        raise InputError(
            f"The counts imply {infections:,.0f} infections, more than the susceptible "
            "population. Check population, immune and ascertainment."
        )
    return _with_variants(layout, typed, model) if len(typed) > 1 else layout


def _with_variants(layout: Layout, typed: Mapping[str, Cases], model: RenewalModel) -> Layout:
    if model.renewal == "observed":
        raise InputError("Variants need the latent renewal model.")
    for cases in typed.values():
        cases.require_whole_numbers()
    # Typed cases are a sample of the cases, or else of the signal that comes soonest.
    sampled = min(layout.signals, key=lambda each: (each.names.observed != CASES, each.lag))
    total = rough_course(layout).infections
    split = split_by_variant(typed, model, layout.clock, total, sampled.delay)
    shift = layout.transmission.shift
    transmission = replace(layout.transmission, shift=shift + split.gain if shift else split.gain)
    return replace(layout, transmission=transmission, split=split, count_forecast=lambda: None)


def _first_pooled_day(series: Mapping[str, Cases]) -> int:
    """A pooled region needs one case only, and has an R_t from shortly before it."""
    firsts = []
    for cases in series.values():
        if (seen := np.flatnonzero(cases.upper_totals())).size:
            firsts.append(int(np.argmax(cases.period() == seen[0])))
    if not firsts:
        raise NotEstimableError("Not estimable: there are no cases.")
    return max(0, min(firsts) - _BEFORE_A_CASE)


def _checked(name: str, cases: Cases, model: RenewalModel, signals: int) -> Cases:
    spec = model.signal(name)
    if model.renewal == "observed" and (
        signals > 1 or spec.kind != "count" or cases.out_of is not None
    ):
        raise InputError("Observed renewal takes one series of counts, with no denominator.")
    spec.require_one_reporting_delay(cases)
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
    pairs = zip(models, generation_ratios(model), strict=True)
    return [like(_with_shared_course_times(layout, ratio), each) for each, ratio in pairs]


def generation_ratios(model: RenewalModel) -> NDArray:
    """Return the mean of each draw of the generation time, over its usual mean."""
    assert model.generation is not None
    means = [moments(each.weights())[0] for each in model.generation.draws(MIXTURE, 0)]
    return np.array(means) / moments(model.generation.weights())[0]


def _with_shared_course_times(layout: Layout, ratio: float) -> Layout:
    """Other regions tell the growth rate, and log R is about that times the generation time."""
    shift = layout.transmission.shift
    if not (shift and layout.is_pooled) or layout.split:
        return layout
    return replace(layout, transmission=replace(layout.transmission, shift=shift.times(ratio)))


def _in_shape(drawn: Interval | None, given: Interval | None) -> Interval | None:
    """A longer reporting delay of the same sd would have next to nothing arrive at once."""
    if isinstance(drawn, Continuous) and isinstance(given, Continuous):
        return drawn.replace(sd=drawn.sd * drawn.mean / given.mean)
    return drawn


def like(layout: Layout, model: RenewalModel) -> Layout:
    """Return a layout with another model's intervals, and the same prior on R_t and counts."""
    other = under_transmission(layout.transmission, model, layout.series, layout.signals)
    pairs = zip(other.signals, layout.signals, strict=True)
    signals = tuple(replace(new, unscored=old.unscored) for new, old in pairs)
    return replace(other, signals=signals, split=layout.split, count_forecast=layout.count_forecast)

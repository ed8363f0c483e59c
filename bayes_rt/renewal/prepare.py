"""From a series and a specification to the layouts that are sampled."""

from dataclasses import replace
from typing import Any

from bayes_rt.core.errors import InputError, NotEstimableError, require_between
from bayes_rt.data.cases import Cases
from bayes_rt.data.extent import LEAST_REPORTS, MOST_HORIZON, first_modelled_day
from bayes_rt.renewal.forecast.periods import reaching_a_report
from bayes_rt.renewal.model.layout import Layout, lay_out
from bayes_rt.renewal.spec import RenewalModel
from bayes_rt.transmission.covariates import aligned

# The name of a model's one signal.
CASES = "cases"
# An uncertain interval is a mixture of this many fits.
MIXTURE = 10


def prepare(cases: Cases, model: RenewalModel, horizon: int = 0, covariates: Any = None) -> Layout:
    """Check that a series can be fitted, and lay it out from its first case."""
    require_between("horizon", horizon, 0, MOST_HORIZON)
    if model.reporting_delay and cases.share is not None:
        raise InputError("The reporting triangle gives the delay, so leave out --reporting-delay.")
    modelled = cases.cut(first_modelled_day(cases))
    horizon = reaching_a_report(modelled, horizon)
    table = None if covariates is None else aligned(covariates, modelled.dates, horizon)
    model.rt.data(modelled.dates, len(modelled))  # Refuses dates that lie outside.
    layout = lay_out(model, {CASES: (model, modelled)}, int(horizon), table)
    main = layout.signals[0]
    if len(main.counts) < LEAST_REPORTS - 1 or not (main.counts + main.widths).any():
        raise NotEstimableError("Not estimable: too few counts have infectors in the data.")
    imported = 0 if modelled.imported is None else modelled.totals(modelled.imported).sum()
    infections = (modelled.totals().sum() + imported) / model.ascertainment
    if model.population and infections > model.population * (1 - model.immune):
        raise InputError(
            f"The counts imply {infections:,.0f} infections, more than the susceptible "
            "population. Check population, immune and ascertainment."
        )
    return layout


def uncertain_intervals(model: RenewalModel) -> bool:
    """Whether any interval of the model is itself uncertain."""
    return any(x and x.uncertain for x in (model.generation, model.reporting_delay, *model.delays))


def components(layout: Layout, model: RenewalModel) -> list[Layout]:
    """Fit each draw of an uncertain interval apart, so that counts cannot revise the interval.

    They could do so only through the prior on R_t, which favours short generation times.
    """
    if not uncertain_intervals(model):
        return [layout]
    intervals = (model.generation, *model.delays, model.reporting_delay)
    drawn = [x.draws(MIXTURE, seed) if x else [None] * MIXTURE for seed, x in enumerate(intervals)]
    return [
        like(layout, model.replace(generation=first, delays=rest, reporting_delay=last))
        for first, *rest, last in zip(*drawn, strict=True)
    ]


def like(layout: Layout, model: RenewalModel) -> Layout:
    """Return the layout of another model that scores the same counts."""
    main, clock = layout.signals[0], layout.clock
    other = lay_out(
        model, {CASES: (model, main.given)}, clock.horizon, layout.transmission.covariates
    )
    return replace(other, signals=(replace(other.signals[0], unscored=main.unscored),))

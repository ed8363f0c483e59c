"""The classical estimators over a fit, aligned in time."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd

from bayes_rt.classical.case_r import case_r
from bayes_rt.classical.cori import cori
from bayes_rt.classical.daily import intervals_of
from bayes_rt.classical.ratio import ratio
from bayes_rt.core.errors import InputError, require_choice
from bayes_rt.intervals.distributions import moments
from bayes_rt.renewal.result.fit import Fit, one_renewal_fit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ESTIMATORS = ("cori", "case-r", "ratio")


def overlay(fit: Fit, estimators: Sequence[str] = ESTIMATORS, window: int = 7) -> "Figure":
    """Draw classical estimates from a fit's own data over its R_t.

    Each is moved to the date of infection that it describes: back by the mean delay and to the
    middle of its window. Case R looks forward, so it is moved on by a generation time.

    Parameters
    ----------
    fit : Fit
    estimators : sequence of {"cori", "case-r", "ratio"}
    window : int, default 7
        The window of Cori's method and of the ratio.
    """
    from bayes_rt.classical.plots import plot_estimators

    fit = one_renewal_fit(fit)
    return plot_estimators(fit.summary(), aligned(fit, estimators, window), fit.converged)


def aligned(fit: Fit, estimators: Sequence[str], window: int) -> dict[str, pd.Series]:
    """Return each estimator's central values on the fit's time axis, by its label."""
    first = fit.model.signal(fit.signals[0])
    if first.kind != "count":
        raise InputError(f"The instant estimators need counts, and {fit.signals[0]} is none.")
    model, cases, lines = fit.about["model"] | {"delays": first.delays}, fit.cases, {}
    generation, delay = intervals_of(model, None)
    delay *= model["renewal"] == "latent"
    mean, middle = moments(generation.weights())[0], (window - 1) / 2
    for name in [estimators] if isinstance(estimators, str) else estimators:
        require_choice("estimator", name, ESTIMATORS)
        if name == "cori":
            values, back = cori(cases, model, window=window)["median"], delay + middle
        elif name == "ratio":
            values, back = (
                ratio(cases, interval=round(mean), window=window)["ratio"],
                delay + middle,
            )
        else:
            values, back = case_r(cases, model)["median"], delay - mean
        step = pd.Timedelta(days=back) if isinstance(cases.dates, pd.DatetimeIndex) else back
        direction = "back" if back >= 0 else "on"
        lines[f"{name}, moved {direction} {abs(back):.1f} days"] = values.set_axis(
            values.index - step
        )
    return lines

"""A simulated outbreak whose truth is known."""

import os
from typing import Any

import numpy as np
import pandas as pd

from bayes_rt.data.cases import Cases, daily_index
from bayes_rt.intervals.distributions import convolve
from bayes_rt.intervals.renewal_equation import growth_rates
from bayes_rt.renewal.layout import TAIL
from bayes_rt.renewal.result.fit import Fit
from bayes_rt.renewal.specifying import renewal_model

MODEL = "covid19"
_DAYS, _AHEAD, _SEEDED = 90, 14, 60
_WEEKDAY = np.array([1.1, 1.2, 1.15, 1.1, 1.05, 0.8, 0.6])


def demo_outbreak() -> tuple[Cases, pd.DataFrame]:
    """Return simulated COVID-19 counts: growth, a lockdown, and a slow reopening.

    Returns
    -------
    cases : Cases
        90 days of counts.
    truth : DataFrame
        The true `rt`, `infections` and `cases`, for those days and 14 more.
    """
    model, rng = renewal_model(MODEL), np.random.default_rng(0)
    assert model.generation is not None
    weights = model.generation.weights(TAIL)
    rt = np.interp(np.arange(_DAYS + _AHEAD), [28, 34, 52, 78], [1.6, 0.75, 0.75, 1.25])
    infections = list(60 * np.exp(growth_rates(rt[0], weights) * np.arange(-_SEEDED, 0)))
    for r in rt:
        infections.append(rng.poisson(r * weights[1:] @ infections[: -len(weights) : -1]))
    expected = np.convolve(infections, convolve(model.delays))[_SEEDED : _SEEDED + len(rt)]
    counts = rng.negative_binomial(80, 80 / (80 + expected * np.resize(_WEEKDAY, len(rt))))
    dates = daily_index("2024-01-01", len(rt))
    truth = pd.DataFrame({"rt": rt, "infections": infections[_SEEDED:], "cases": counts}, dates)
    name = "A simulated outbreak"
    return Cases(dates[:_DAYS], counts[:_DAYS], np.ones(_DAYS, int), name=name), truth


def demo(out: str | os.PathLike[str] | None = None, **settings: Any) -> Fit:
    """Run `estimate` on the built-in outbreak.

    Parameters
    ----------
    out : str or path, optional
        A folder for the results, whose figure has the truth drawn in.
    **settings
        For `estimate`, such as `seed` and `horizon`.

    Returns
    -------
    Fit
    """
    from bayes_rt.estimation.estimate import estimate

    cases, truth = demo_outbreak()
    fit = estimate(cases, settings.pop("model", MODEL), **settings)
    fit.tree["truth"] = truth.to_xarray()
    if out is not None:
        fit.write(out)
    return fit

"""The files that `fit` writes."""

from typing import Any

import pandas as pd

from bayes_rt.compartments.result import wording
from bayes_rt.compartments.result.plots import plot_compartments, plot_joint
from bayes_rt.compartments.result.tables import CompartmentalTables
from bayes_rt.core.summaries import interval_name
from bayes_rt.results.plots import plot_prior_and_posterior
from bayes_rt.results.report import FLAGS, brief, common_files, explained, fit_page
from bayes_rt.results.style import png
from bayes_rt.results.writer import Content
from bayes_rt.signals.tables import sites as sites_of

OPTIONAL = (
    *("forecast_series.csv", "scenario.csv", "rates.csv", "sites.csv"),
    *("repeat.py", "fit.svg", "fit.pdf"),
)
_FLAGS = FLAGS | {
    "poor_fit": "The model's curve does not follow the counts, so the interval is too narrow.",
    "prior": "The data hardly narrowed the prior on this, or on a rate on which it depends.",
    "conflict": "The data pull this far outside its prior, or against one of its ends.",
}
_TERMS = {
    "beta": "Infections per day by one infectious person, if everyone else is susceptible.",
    "gamma": "The rate of recovery, per day.",
    "r0": "People infected by one case, if everyone else is susceptible.",
    "peak day": "Days since day 0, the day before the first modelled count.",
    "final size": "Everyone ever infected, counted or not, if beta stays as on the last day.",
    "sd ratio": "The posterior's sd over the prior's, on a scale that makes the prior normal.",
    "shift": "How far the mean moved, in prior sds.",
}


def fit_files(
    fit: CompartmentalTables,
    image: bytes,
    level: float | None,
    interval: str,
    command: str,
    beta_factor: float,
) -> dict[str, Content]:
    """Return every file of a compartmental fit, by name."""
    tables = {
        "parameters.csv": fit.parameters(level, interval),
        "movement.csv": fit.movement(),
        "rt.csv": fit.summary(level, interval),
        "compartments.csv": fit.compartments(level, interval),
        "forecast.csv": fit.forecast(level, interval),
    }
    if len(rates := fit.rates(level, interval)):
        tables["rates.csv"] = rates
    if len(sites := sites_of(fit, level, interval)):
        tables["sites.csv"] = sites
    if others := fit.signals[1:]:
        ahead = {name: fit.forecast(level, interval, series=name) for name in others}
        tables["forecast_series.csv"] = pd.concat(ahead, names=["series"])
    name = f"with {interval_name(level, interval)} intervals."
    on_page = {
        f"The parameters, {name}": brief(tables["parameters.csv"], "flag"),
        f"How far the data moved each. {wording.weighting(fit)}": tables["movement.csv"],
        f"Projected counts, {name}": brief(tables["forecast.csv"])[-21:],
    }
    headline: dict[str, Any] = {"parameters": tables["parameters.csv"].to_dict("index")}
    if beta_factor != 1:
        tables["scenario.csv"] = fit.forecast(level, interval, beta_factor=beta_factor)
        on_page[f"The same, if beta is {beta_factor:g} times as large."] = brief(
            tables["scenario.csv"]
        )[-21:]
        changed = fit.outcomes(level, interval, beta_factor=beta_factor).to_dict("index")
        headline["scenario"] = {"beta_factor": beta_factor, **changed}

    answer = wording.answer(fit, level or 0.9, interval, beta_factor)
    pairs: dict[str, Any] = {
        each: tuple(fit.tree[group][each].to_numpy().ravel() for group in ("prior", "posterior"))
        for each in tables["movement.csv"].index
        if each in fit.tree["prior"]
    }
    people = plot_compartments(tables["compartments.csv"], fit.dates, *wording.heading(fit))
    joint = {}
    if "gamma" in fit.tree["posterior"]:
        beta, gamma = (fit.tree["posterior"][x].to_numpy().ravel() for x in ("beta", "gamma"))
        caption = "A narrow ridge means that the counts fix one mix of the two rates, and not each."
        joint[caption] = png(plot_joint(beta, gamma, *wording.heading(fit)))
    page = fit_page(
        fit,
        title="How fast does it spread?",
        answer=answer,
        methods=fit.methods(level, interval),
        figures={
            "Counts and effective R. Above the line at 1, the outbreak grows.": image,
            f"People in each compartment, {name}": png(people),
            "Where the two look alike, the data said little.": png(plot_prior_and_posterior(pairs)),
            **joint,
        },
        tables={caption: table for caption, table in on_page.items() if len(table)},
        glossary=_TERMS | explained(tables["parameters.csv"]["flag"], _FLAGS),
        command=command,
    )
    checks = {key: fit.about.get(key) for key in ("misfits", "other_modes", "weighted_r0")}
    headline = {"answer": answer} | checks | headline
    return common_files(fit, tables, page, headline)

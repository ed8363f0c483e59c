"""A comparison for a paper: the paragraph and the table of a sensitivity analysis."""

import numpy as np
import pandas as pd

from bayes_rt.checks.comparison_tables import ComparisonTables
from bayes_rt.checks.comparison_wording import conclusion, what_differs
from bayes_rt.checks.dependence import LEAST_SHIFT, LEAST_WIDENING
from bayes_rt.checks.predictive import AnyFit
from bayes_rt.checks.quantities import TOTAL, is_main
from bayes_rt.compartments.result import paper as compartmental
from bayes_rt.compartments.result.fit import CompartmentalFit
from bayes_rt.core.errors import listing
from bayes_rt.core.summaries import interval_name, percent, summarise
from bayes_rt.regions.pooled.sums import worst
from bayes_rt.renewal.result import paper as renewal
from bayes_rt.results.methods import of_priors, of_reporting, of_sampling
from bayes_rt.results.paper import labelled, with_interval
from bayes_rt.results.report import titled
from bayes_rt.signals.methods import of_data

_LAST = ("trend", "forecast", "flag")


def methods(found: ComparisonTables, level: float | None, interval: str) -> list[str]:
    """Return the sentences on what the models share, on each one alone, and on the comparison."""
    fits, first = found.fits, found._first
    told = {name: [of_data(fit, found._run), *_structure(fit)] for name, fit in fits.items()}
    shared = [x for x in next(iter(told.values())) if all(x in own for own in told.values())]
    same = {x: prior for x, prior in first._priors.items() if x not in _differing_priors(found)}
    each = [
        " ".join(
            [
                f"Model {number}, “{name}”.",
                *(x for x in told[name] if x not in shared),
                of_priors(
                    {x: y for x, y in fit._priors.items() if x not in same}, "Its own priors were"
                ),
            ]
        ).strip()
        for number, (name, fit) in enumerate(fits.items(), 1)
    ]
    poor = [name for name, fit in fits.items() if fit.about.get("misfits")]
    failed = [name for name, fit in fits.items() if not fit.converged]
    diagnostics = worst([fit.diagnostics for fit in fits.values()])
    return [
        *shared,
        f"To test sensitivity to the {what_differs(found)}, we fitted {len(fits)} models.",
        of_priors(same, "The priors that they shared were"),
        *each,
        of_sampling(first.about, diagnostics, first.about["sampling"]["seed"], " over all fits"),
        f"Left out of the comparison for that reason: {listing(failed)}." * bool(failed),
        f"THE FIT WAS POOR, and its intervals are too narrow, under: {listing(poor)}." * bool(poor),
        f"We took a quantity to differ between two models if its posterior means were over "
        f"{LEAST_SHIFT:g} sds apart, or one sd was over {LEAST_WIDENING:g} times the other, on the "
        "log scale where it is positive.",
        conclusion(found).replace("R_t", "Rₜ").replace("R_0", "R₀"),
        of_reporting(first.about, level, interval),
    ]


def _structure(fit: AnyFit) -> list[str]:
    if isinstance(fit, CompartmentalFit):
        return compartmental.of_structure(fit)
    return renewal.of_structure(fit)


def _differing_priors(found: ComparisonTables) -> list[str]:
    every = [fit._priors for fit in found.fits.values()]
    names = dict.fromkeys(name for own in every for name in own)
    return [x for x in names if any(own.get(x) != every[0].get(x) for own in every)]


def table(found: ComparisonTables, level: float, interval: str) -> tuple[pd.DataFrame, str]:
    """Return a column of estimates for each model, and whether they differ."""
    estimates, latest = found.parameters(level, interval), found.table()
    differing = _differing_priors(found)
    columns = {}
    for name, fit in found.fits.items():
        cells = {f"prior:{x}": fit._priors[x].describe() for x in differing if x in fit._priors}
        own = estimates.loc[name]
        cells |= {
            x: with_interval(row) for x, row in own.iterrows() if is_main(fit, x) or x in differing
        }
        chance = latest.loc[name, "p_above_1"]
        cells["trend"] = "" if np.isnan(chance) else percent(chance)
        if (ahead := found._drawn[name].get("forecast")) is not None:
            row = summarise(ahead.iloc[:, -1], pd.Index([0]), level, interval).iloc[0]
            cells["forecast"] = with_interval(row)
        columns[name] = cells | {"flag": own["flag"].iloc[0].replace(";", "; ")}
    rows = dict.fromkeys(x for cells in columns.values() for x in cells)
    order = sorted(
        rows, key=lambda x: (not x.startswith("prior:"), x in _LAST and _LAST.index(x) + 1)
    )
    text = pd.DataFrame(columns).reindex(order).fillna("")
    text = text[(text != "").any(axis=1)]
    differs = found.dependence()["depends"].map({True: "yes", False: "no"})
    if "rt" in differs:
        days = found.dependence().loc["rt"]
        text.loc["course"] = ""
        differs["course"] = f"on {days['parts_differing']} of {days['parts']} days"
    text.insert(len(columns), "Differs", differs.reindex(text.index, fill_value=""), True)
    text = text.rename(lambda name: _row_name(found, name))
    caption = (
        f"{titled(f'Sensitivity to the {what_differs(found)}', found._first)}. Posterior medians, "
        f"with {interval_name(level, interval)} credible intervals."
    )
    return text.rename_axis("Quantity"), f"{found.warning} {caption}".strip()


def _row_name(found: ComparisonTables, name: str) -> str:
    if name == "forecast":
        parts = next(x[name] for x in found._drawn.values() if name in x).columns
        return (
            f"Forecast, {len(parts) - 1} days in all"
            if parts[-1] == TOTAL
            else f"Forecast, {parts[-1]}"
        )
    if name.startswith("prior:"):
        return f"Prior: {labelled(name.removeprefix('prior:'))}"
    return {"course": "Rₜ on every day", "trend": "P(Rₜ > 1) on the last day", "flag": "Flag"}.get(
        name, labelled(name)
    )

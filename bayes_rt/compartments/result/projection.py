"""A saved compartmental fit, solved again and on: as it is, or under a change."""

import numpy as np
from numpy.typing import NDArray

from bayes_rt.ahead.what_if.measures import Change
from bayes_rt.ahead.what_if.projection import Epidemic
from bayes_rt.compartments.model.outbreaks import Outbreaks
from bayes_rt.compartments.spec import CompartmentalModel
from bayes_rt.data.cases import extend
from bayes_rt.results.stored import StoredFit
from bayes_rt.signals.kinds import KINDS, LastReport
from bayes_rt.signals.tables import detection_on, facts_of, names_of, stored_rows


class CompartmentalProjection:
    """Every draw of a fit, run on for some days."""

    def __init__(
        self, fit: StoredFit, model: CompartmentalModel, days: int, rng: np.random.Generator
    ) -> None:
        fitted = fit.tree["posterior"]["date"].to_index()
        self._fit, self._outbreaks = fit, stored_outbreaks(fit, model, days)
        self.dates, self.baseline = extend(fitted, after=days), self._epidemic(self._outbreaks)
        self.forecast = {
            name: reports_ahead(fit, model, name, means[:, len(fitted) :], rng)
            for name, means in self.baseline.means.items()
        }

    def under(self, change: Change, rng: np.random.Generator) -> Epidemic:
        """Return the same draws under a change. The equations leave nothing more to chance."""
        return self._epidemic(self._outbreaks.under(change))

    def _epidemic(self, outbreaks: Outbreaks) -> Epidemic:
        means = {name: expected_reports(self._fit, outbreaks, name) for name in self._fit.signals}
        return Epidemic(outbreaks.infections(), outbreaks.reproduction(), means)


def stored_outbreaks(
    fit: StoredFit, model: CompartmentalModel, days: int, held: bool = False
) -> Outbreaks:
    """Return a fit's draws, for some more days. Rates stay as at its horizon, or `held` today."""
    posterior = fit.tree["posterior"]
    values = {name: x.to_numpy().ravel() for name, x in posterior.items() if x.ndim == 2}
    fitted, known = posterior.sizes["date"], 0 if held else fit.tree["predictions"].sizes["date"]
    later = np.minimum(np.arange(fitted + days), fitted - 1 + known)

    def by_day(name: str, group: str = "posterior") -> NDArray:
        whole = np.concatenate([fit.tree[x][name] for x in (group, "predictions")], axis=-1)
        return whole.reshape(len(values["beta"]), -1).T[later]

    beta = by_day("beta_t") if model.rt else values["beta"][None][0 * later]
    factors = {name: by_day(f"{name}_t") / values[name] for name in model.varying}
    if model.by_chance:
        factors["beta"] = by_day("chance_factor", "fitted")
        factors["beta"][later[-1] + 1 :] = 1
    arrivals = np.asarray(fit.tree["constant_data"].get("arrivals", np.zeros(later[-1] + 1)))
    return Outbreaks(model, values, beta, 2 * fit.about["substeps"], arrivals[later], factors)


def expected_reports(fit: StoredFit, outbreaks: Outbreaks, series: str) -> NDArray:
    """Return a series' mean by draw and day, in some outbreaks of a fit."""
    model, fitted = outbreaks.model, fit.tree["posterior"]["date"].to_index()
    # Fits of releases 0.1 and 0.2 have no kernel, and know only counts.
    kernel = stored_rows(fit, "fitted", names_of(fit, series)("kernel"))
    kernel = model.delay(series)[::-1] if kernel is None else kernel
    dates = extend(fitted, after=len(outbreaks.beta) - len(fitted))
    detection = detection_on(fit, series, model.signal(series).holidays, dates)
    return outbreaks.expected(series, kernel, detection)


def reports_ahead(
    fit: StoredFit, model: CompartmentalModel, series: str, means: NDArray, rng: np.random.Generator
) -> NDArray:
    """Draw a series' reports around its means on the days ahead."""
    names, facts = names_of(fit, series), facts_of(fit, series)
    noise = stored_rows(fit, "posterior", names("overdispersion"))
    noise = np.array(model.signal(series).fixed_overdispersion) if noise is None else noise
    if facts["kind"] == "count":
        # The days of a usual period add up to the noise that was fitted.
        noise = noise * np.median(fit.tree["observed_data"][names("days")]) ** 0.5
    last = LastReport()
    if (error := stored_rows(fit, "fitted", names("last_error"))) is not None:
        last = LastReport(
            facts["usual_detail"], facts["days_since_report"], error[:, 0], facts.get("per", 1)
        )
    return KINDS[facts["kind"]].draw_ahead(means, noise, last, rng)

"""A saved renewal fit, laid out again and run on for a what-if."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from bayes_rt.ahead.onward import continued
from bayes_rt.ahead.predictions import draw_future
from bayes_rt.ahead.simple import is_faded
from bayes_rt.ahead.what_if.measures import Change
from bayes_rt.ahead.what_if.projection import Assumed, Epidemic
from bayes_rt.ahead.what_if.renewal import Rerun
from bayes_rt.engine.sample.drawn import Draws
from bayes_rt.intervals.distributions import moments
from bayes_rt.renewal.layout import Layout, lay_out
from bayes_rt.renewal.prepare import components
from bayes_rt.renewal.result.tables import RenewalTables
from bayes_rt.signals.tables import detection_on, series_of, stored_rows
from bayes_rt.transmission.families import Constant

_BY_THE_GROWTH_MODEL = (
    "The baseline is the forecast, in which growth fades as it has in real outbreaks. So it "
    "already holds a usual response, and a measure comes on top of that."
)
_AT_ITS_WORD = (
    "The baseline takes the model at its word: transmission stays as it last is, and {}. It is no "
    "forecast, since people mostly respond."
)


def assumed_by(fit: RenewalTables) -> Assumed:
    """Return what a what-if must know of a fit's model."""
    model = fit.model
    assert model.generation is not None
    limit = "only immunity slows it" if model.population else "nothing slows it"
    return Assumed(
        kinds={name: model.signal(name).kind for name in fit.signals},
        generation_days=moments(model.generation.weights())[0],
        population=model.population,
        baseline=_BY_THE_GROWTH_MODEL if is_faded(fit) else _AT_ITS_WORD.format(limit),
        is_forecast=is_faded(fit),
        is_constant=isinstance(model.rt, Constant) and "effect" not in fit.tree["posterior"],
        steps=model.rt.named_changes(),
        counted=model.signal(fit.signals[0]).ascertainment,
        doubts=(fit.diagnostics.warning,) * (not fit.converged),
    )


class RenewalProjection:
    """Every draw of a fit, run on for some days. A mixture's parts take turns among the draws."""

    def __init__(self, fit: RenewalTables, days: int, rng: np.random.Generator) -> None:
        series = {name: series_of(fit, name) for name in fit.signals}
        first = len(fit.cases) - fit.tree["posterior"].sizes["date"]
        layout = lay_out(fit.model, series, first, days)
        if "variants" in fit.tree:
            layout = replace(layout, count_forecast=lambda: None)
        self.dates, values = layout.clock.dates(days), _stored_values(fit, layout, rng)
        layouts = components(layout, fit.model)[: fit.tree["posterior"].sizes["draw"]]
        turn = np.arange(len(values["rt"])) % fit.tree["posterior"].sizes["draw"] % len(layouts)
        self._rows = [np.flatnonzero(turn == place) for place in range(len(layouts))]
        self._parts = []
        for place, (own, rows) in enumerate(zip(layouts, self._rows, strict=True)):
            drawn = _to_the_horizon(own, {name: x[rows] for name, x in values.items()})
            self._parts.append(Rerun(own, draw_future(own, drawn, is_faded(fit), rng, place)))
        self.baseline = self._epidemic([each.baseline for each in self._parts])
        self.forecast = {
            name: self._in_turn(each.future.daily[name] for each in self._parts) for name in series
        }

    def under(self, change: Change, rng: np.random.Generator) -> Epidemic:
        """Return the same draws under a change."""
        pairs = zip(self._parts, self._rows, strict=True)
        return self._epidemic([part.under(change.of_draws(rows), rng) for part, rows in pairs])

    def _epidemic(self, parts: list[Epidemic]) -> Epidemic:
        return Epidemic(
            self._in_turn(each.infections for each in parts),
            self._in_turn(each.rt for each in parts),
            {name: self._in_turn(each.means[name] for each in parts) for name in parts[0].means},
        )

    def _in_turn(self, parts: Iterable[NDArray]) -> NDArray:
        return np.vstack([*parts])[np.argsort(np.concatenate(self._rows))]


def _stored_values(fit: RenewalTables, layout: Layout, rng: np.random.Generator) -> Draws:
    """Return what the engine handed back of the fitted days, with a row for each draw."""
    clock, tree = layout.clock, fit.tree
    values = {
        name: x.to_numpy().reshape(x.shape[0] * x.shape[1], *x.shape[2:]).astype(float)
        for group in ("posterior", "shocks")
        for name, x in (tree[group].data_vars.items() if group in tree else ())
    }
    draws = len(values["rt"])
    values.setdefault("susceptible", np.ones(values["rt"].shape))
    # Releases 0.1 and 0.2 kept no seed, so the first infections are traced back at their own R_t.
    values.setdefault("seed", values["infections"][:, 0] * clock.step_days)
    values.setdefault("index_share", np.zeros(draws))
    for signal in layout.signals:
        names, fitted = signal.names, tree["fitted"]
        expected = fitted[names.expected].to_numpy().reshape(draws, -1).astype(float)
        detection = detection_on(
            fit, names.observed, signal.spec.holidays, clock.dates(clock.horizon)
        )
        reports, doubted = (
            signal.by_report(expected) + 1e-12,
            stored_rows(fit, "fitted", names("p_outlier")),
        )
        values |= {
            names.expected: expected,
            names("detection"): np.broadcast_to(detection, (draws, detection.shape[1])),
            names("expected_reports"): reports,
            names("p_outlier"): 0 * reports if doubted is None else doubted,
        }
    values["r_ahead"] = _r_as_stored(fit, layout, values)
    if "variants" in tree:
        gain = _gain_from_variants(fit, layout)
        values["gain_from_variants"] = gain[rng.integers(len(gain), size=draws)]
    return values


def _r_as_stored(fit: RenewalTables, layout: Layout, values: Draws) -> NDArray:
    """Return R by step ahead, were everyone susceptible: as the fit has it, and then held."""
    clock, r = layout.clock, values["rt"] / np.maximum(values["susceptible"], 1e-100)
    rt, susceptible = (stored_rows(fit, "predictions", x) for x in ("rt", "susceptible"))
    # Without the susceptible, which earlier releases did not keep, R_t ahead cannot be unpicked.
    if rt is not None and (susceptible is not None or not fit.model.population):
        r = np.hstack([r, rt / np.maximum(1 if susceptible is None else susceptible, 1e-100)])
    days = np.arange(clock.steps(), clock.steps(clock.horizon)) * clock.step_days
    return r.take(days, axis=1, mode="clip")


def _gain_from_variants(fit: RenewalTables, layout: Layout) -> NDArray:
    """Return the factor on R_t by step ahead, if each variant's share goes on at its own rate."""
    clock, group = layout.clock, fit.tree["variants"].isel(chain=0)
    today = group["share"].to_numpy()[..., len(clock.fitted) - 1, None]
    days = np.arange(clock.steps(clock.horizon) - clock.steps() + 1) * clock.step_days
    logs = np.log(today + 1e-300) + group["growth_advantage"].to_numpy()[..., None] * days
    shares = np.exp(logs - logs.max(axis=1, keepdims=True))
    gain = shares.sum(axis=1) / (shares / group["advantage"].to_numpy()[..., None]).sum(axis=1)
    return gain[:, 1:] / gain[:, :1]


def _to_the_horizon(layout: Layout, values: Draws) -> Draws:
    """Return the draws as the engine would hand them back with the layout's horizon."""
    return continued(
        layout, values | {"seeded": layout.infections.seeded(values)}, values["r_ahead"]
    )

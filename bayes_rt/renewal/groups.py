"""From sampled positions to the groups of a fit: estimates, forecasts and predictions."""

from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayes_rt.engine.compile.cache import compiled
from bayes_rt.engine.compile.program import Density
from bayes_rt.engine.sample.trace import dataset, dims_of, lengthen, noisy_counts, prior_draws
from bayes_rt.intervals.renewal_equation import growth_rates
from bayes_rt.renewal.forecast.tempering import is_tempered, recent_surprise, tempered_course
from bayes_rt.renewal.model.guide import lengthen_guide, no_guide
from bayes_rt.renewal.model.layout import TAIL, Setup

PRIOR_DRAWS = 500
_DAILY = ("rt", "infections", "expected_cases")
_AHEAD = ("cases", "tempered_cases")
# A change in the delay moves every recent day at once, and lasts. So the replays that measure the
# error of a share are worth about one independent replay a week.
_SHARED_ERROR, _REPLAYED_WEEKS = 2 / 3, 6


def posterior_groups(
    setup: Setup, guide: dict[str, Any], positions: NDArray, rng: np.random.Generator
) -> dict[str, xr.Dataset]:
    """Run each draw through the data's days and on to the horizon."""
    days = len(setup.cases)
    density = compiled(setup.problem(lengthen_guide(guide, setup.horizon)))
    positions = lengthen(positions, compiled(setup.problem(guide)), density, rng)
    reported = density.report(positions, _hidden(density, setup))
    values, dims, coords = reported["posterior"], dims_of(density), density.problem.coords
    spread = _overdispersion(values, setup)
    reports = _reports(values["expected_reports"], spread, setup, rng)

    future, spread_ahead = {name: values[name][..., days:] for name in _DAILY}, spread
    if is_tempered(setup):
        future["tempered_cases"], spread_ahead = _tempered(setup, values, spread, rng)
    coming = future.get("tempered_cases", future["expected_cases"])
    if setup.model.renewal == "observed":
        future = _observed_future(setup, future["rt"], spread, rng)
        coming = future["expected_cases"]
    else:
        future["cases"] = noisy_counts(coming, spread_ahead, rng)
    del values["expected_reports"]
    values = {n: x[..., :days] if dims[n] == ("date",) else x for n, x in values.items()}
    expected = values.pop("expected_cases")

    assert setup.model.generation is not None
    # In some draws of a small population nobody is left to infect, and R_t is 0.
    last_r = np.maximum(values["rt"][..., -1], 1e-9)
    fitted = {
        "expected_cases": expected,
        "growth_rate": growth_rates(last_r, setup.model.generation.weights(TAIL)),
    }
    dims |= {"nowcast": ("nowcast_date",), "period_cases": ("period_end",)}
    now = {**coords, "date": setup.cases.dates}
    later = {"date": coords["date"][days:]}
    if (incomplete := setup.share < 1 - TAIL).any():
        fitted["nowcast"] = _nowcast(setup, expected, spread, rng)[..., incomplete]
        now["nowcast_date"] = setup.cases.dates[incomplete]
    if periods := _future_periods(setup):
        both = np.concatenate([expected, coming], axis=-1)
        totals = np.stack([both[..., part].sum(axis=-1) for part in periods], axis=-1)
        future["period_cases"] = noisy_counts(totals, spread_ahead, rng)
        later["period_end"] = coords["date"][[part.stop - 1 for part in periods]]

    groups = {
        "posterior": dataset(values, dims, now),
        "log_likelihood": dataset(reported["log_likelihood"], dims, now),
        "log_prior": dataset(_log_prior(reported, values, setup), dims, now),
        "posterior_predictive": dataset({"cases": reports}, dims, now),
        "fitted": dataset(fitted, dims, now),
        "predictions": dataset(future, dims | dict.fromkeys(_AHEAD, ("date",)), later),
    }
    if periods:
        lengths = ("period_end", [part.stop - part.start for part in periods])
        groups["predictions"] = groups["predictions"].assign_coords(days=lengths)
    return groups


def prior_groups(setup: Setup, rng: np.random.Generator) -> dict[str, xr.Dataset]:
    """Draw from the priors, and counts from those draws."""
    density = compiled(setup.problem(no_guide(setup, len(setup.cases))))
    positions = prior_draws(density, rng, 1, PRIOR_DRAWS)
    values = density.report(positions, {*_hidden(density, setup), "expected_cases"})["posterior"]
    counts = _reports(values.pop("expected_reports"), _overdispersion(values, setup), setup, rng)
    dims, coords = dims_of(density), density.problem.coords
    return {
        "prior": dataset(values, dims, coords),
        "prior_predictive": dataset({"cases": counts}, dims, coords),
    }


def _hidden(density: Density, setup: Setup) -> set[str]:
    """The whitened noise means nothing to a user, and nor does what the model switches off."""
    hidden = {each.name for each in density.program.free} - set(density.problem.priors)
    hidden.add("seeded")
    if not setup.model.population:
        hidden.add("susceptible")
    if not setup.weekday_basis.size:
        hidden.add("weekday_effect")
    return hidden


def _log_prior(reported: dict, values: dict[str, NDArray], setup: Setup) -> dict[str, NDArray]:
    """Return the top-level priors, which are those that power scaling should vary."""
    terms = reported.get("log_prior", {})
    start = setup.model.rt.start
    if not start.fixed and setup.model.rt.has_start:
        mean, sd = start.parameters()
        first = np.log(values["rt"][..., 0] / (1 - setup.model.immune))
        if setup.covariates is not None and "effect" in values:
            first -= values["effect"] @ setup.covariates.to_numpy()[0]
        terms["start"] = -0.5 * ((first - mean) / sd) ** 2 - np.log(sd * np.sqrt(2 * np.pi))
    return terms


def _overdispersion(values: dict[str, NDArray], setup: Setup) -> NDArray:
    return np.asarray(values.get("overdispersion", setup.fixed_overdispersion))[..., None]


def _reports(expected: NDArray, spread: NDArray, setup: Setup, rng: np.random.Generator) -> NDArray:
    return noisy_counts(expected, np.sqrt(spread**2 + setup.share_variance), rng)


def _tempered(
    setup: Setup, values: dict[str, NDArray], spread: NDArray, rng: np.random.Generator
) -> tuple[NDArray, NDArray]:
    """Return the expected counts ahead, and their overdispersion."""
    last, usual = len(setup.cases) - 1, float(np.median(spread))
    weekday = values.get("weekday_effect", np.ones(7))[..., setup.day_of_week[last:]]
    course = tempered_course(setup, values["expected_cases"][..., last:] / weekday, usual, rng)
    fitted = np.median(values["expected_reports"], axis=(0, 1))
    carried, noise = recent_surprise(setup, fitted, usual)
    return course * weekday[..., 1:] * carried, spread * noise


def _observed_future(
    setup: Setup, rt: NDArray, spread: NDArray, rng: np.random.Generator
) -> dict[str, NDArray]:
    """Simulate day by day, since each drawn count is infectious in its turn."""
    assert setup.model.generation is not None
    weights = np.pad(setup.model.generation.weights(), (0, setup.horizon))
    expected, counts = np.zeros(rt.shape), np.zeros(rt.shape)
    for day in range(setup.horizon):
        pressure = setup.outside[len(setup.cases) + day] + counts[..., :day] @ weights[day:0:-1]
        expected[..., day] = np.minimum(rt[..., day] * pressure, 1e100)
        counts[..., day : day + 1] = noisy_counts(expected[..., day : day + 1], spread, rng)
    return {"rt": rt, "infections": expected, "expected_cases": expected, "cases": counts}


def _nowcast(setup: Setup, expected: NDArray, spread: NDArray, rng: np.random.Generator) -> NDArray:
    """Add what is still to come. A day that has run high so far is likely to go on so."""
    so_far, share = setup.cases.daily(), setup.share
    error = 0 if setup.cases.share_error is None else setup.cases.share_error
    share = np.minimum(share * np.exp(error * _share_surprise(expected.shape, rng)), 1)
    share = np.where(np.isnan(so_far), 0, share)
    shape, so_far = 1 / np.maximum(spread**2, 1e-12), np.nan_to_num(so_far)
    level = rng.gamma(shape + so_far, 1 / (shape + expected * share))
    return so_far + noisy_counts(level * expected * (1 - share), 0, rng)


def _share_surprise(shape: tuple[int, ...], rng: np.random.Generator) -> NDArray:
    """Return Student-t errors, in estimated sds, that the days of one draw partly share."""
    common = (*shape[:-1], 1)
    normal = np.sqrt(_SHARED_ERROR) * rng.standard_normal(common)
    normal = normal + np.sqrt(1 - _SHARED_ERROR) * rng.standard_normal(shape)
    return normal / np.sqrt(rng.chisquare(_REPLAYED_WEEKS, common) / _REPLAYED_WEEKS)


def _future_periods(setup: Setup) -> list[slice]:
    """Continue the recent schedule of reports; nothing if it is daily."""
    cases = setup.cases
    ends, total = np.flatnonzero(cases.days), len(cases) + setup.horizon
    usual = int(np.median(cases.days[ends[-3:]]))
    if usual > 7:
        coming = np.arange(ends[-1] + usual, total, usual)
    else:
        recent = np.arange(max(0, ends[-1] - 20), ends[-1] + 1)
        inside = recent[(cases.period()[recent] >= 0) & (cases.days[recent] == 0)]
        skipped = np.flatnonzero(np.bincount(inside % 7, minlength=7) >= 2)
        if not 0 < len(skipped) < 7:
            return []
        coming = np.array([d for d in range(ends[-1] + 1, total) if d % 7 not in skipped], int)
    edges = np.append(ends[-1], coming) + 1
    return [slice(a, b) for a, b in pairwise(edges) if b > len(cases)]

"""The other forecasts of a fit, with intervals from its posterior."""

import numpy as np
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError, require_choice
from bayes_rt.data.cases import weekdays
from bayes_rt.engine.sample.trace import noisy_counts
from bayes_rt.results.stored import StoredFit

METHODS = ("model", "renewal", "seir", "seir-r", "growth")
# The latent period and the infectious period of the SEIR projection, in days.
PERIOD = 4


def is_faded(fit: StoredFit) -> bool:
    """Whether the model's own forecast lets a trend fade, unlike the renewal equation run on."""
    return f"tempered_{fit.signals[0]}" in fit.tree["predictions"]


def forecast_draws(fit: StoredFit, method: str) -> NDArray:
    """Return reported cases on each day ahead, a row per draw."""
    require_choice("forecast method", method, METHODS)
    tree, signal = fit.tree, fit.signals[0]
    ahead = tree["predictions"][signal].to_numpy()
    if method == "renewal":
        ahead = tree["predictions"].get(f"renewal_{signal}", tree["predictions"][signal]).to_numpy()
    # Fits of format 1 have no draws of the renewal equation beside the model's own.
    is_drawn = f"renewal_{signal}" in tree["predictions"] or not is_faded(fit)
    if method == "model" or (method == "renewal" and is_drawn):
        return ahead.reshape(ahead.shape[0] * ahead.shape[1], -1)
    if (
        method != "renewal"
        and fit.about.get("signals", {}).get(signal, {}).get("kind", "count") != "count"
    ):
        raise InputError(f"The {method} forecast is of new counts, and {signal} is not one.")
    past, future = (tree[group][f"expected_{signal}"] for group in ("fitted", "predictions"))
    past_factor, future_factor = calendar_factors(fit)
    level, coming = past.to_numpy() / past_factor, future.to_numpy() / future_factor
    rate, days = _growth_of_cases(fit, level), np.arange(1, ahead.shape[2] + 1)
    if method == "renewal":
        expected = coming
    elif method == "growth" or not len(days):
        expected = level[..., -1:] * np.exp(rate * days)
    else:
        # This SEIR has a generation time of 8 days, so by default β matches the growth, not R.
        r = np.maximum(1 + PERIOD * rate, 0.01) ** 2
        if method == "seir-r":
            r = tree["posterior"]["rt"].to_numpy()[..., -1:]
        exposed, infectious = (
            PERIOD * x.mean(-1, keepdims=True) for x in (coming[..., :PERIOD], level[..., -PERIOD:])
        )
        expected = seir_cases(exposed, infectious, r, len(days))
    rng = np.random.default_rng(fit.about["sampling"]["seed"])
    # The days of a usual period add up to the noise that was fitted.
    noise = fit.overdispersion()[..., None] * fit.cases.usual_days**0.5
    draws = noisy_counts(expected * future_factor, noise, rng)
    return draws.reshape(ahead.shape[0] * ahead.shape[1], -1)


def calendar_factors(fit: StoredFit) -> list[NDArray]:
    """Return draws of what multiplies the first signal, on the fitted days and on those ahead."""
    groups = fit.tree["fitted"], fit.tree["predictions"]
    if "detection" in groups[1]:
        return [each["detection"].to_numpy() for each in groups]
    weekday = np.ones((*fit.tree["posterior"]["rt"].shape[:2], 7))
    if "weekday_effect" in fit.tree["posterior"]:
        weekday = fit.tree["posterior"]["weekday_effect"].to_numpy()
    return [weekday[..., weekdays(each["date"].to_index())] for each in groups]


def _growth_of_cases(fit: StoredFit, level: NDArray) -> NDArray:
    """Return R's growth rate, or the last week's own where imports keep local cases up."""
    imported = fit.cases.imported
    if imported is None or not np.nansum(imported[-28:]):
        return fit.tree["fitted"]["growth_rate"].to_numpy()[..., None]
    return np.diff(np.log(np.maximum(level[..., -8:], 1e-9))).mean(axis=-1, keepdims=True)


def forecasts_apart(fit: StoredFit, days: int = 1) -> tuple[float, float] | None:
    """Return the model's and the what-if's last period, if one median is half as large again."""
    ahead = fit.tree["predictions"]
    until_then = ahead["date"].to_index() <= ahead["period_end" if days > 1 else "date"].values[-1]
    own, unchecked = (
        float(np.median(forecast_draws(fit, method)[:, until_then][:, -days:].sum(axis=1)))
        for method in ("model", "renewal")
    )
    apart = max(own, unchecked) > 1.5 * min(own, unchecked) + 5
    return (own, unchecked) if apart else None


def seir_cases(exposed: NDArray, infectious: NDArray, r: NDArray, days: int) -> NDArray:
    """Return each day's flow from E to I. With S held at today's value, SEIR is linear."""
    root, time = np.sqrt(r), np.arange(days + 1)
    total = np.zeros(1)
    for sign in (1, -1):
        rate = (sign * root - 1) / PERIOD
        rate = np.where(np.abs(rate) < 1e-9, 1e-9, rate)
        total = total + (exposed + sign * root * infectious) / 2 * np.expm1(rate * time) / rate
    return np.diff(total) / PERIOD

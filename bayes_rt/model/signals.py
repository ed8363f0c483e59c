"""From infections to one signal's reports::

    expected[t] = detection[t] * sum over k of kernel[k] * infections[t - k]
    a report ~ its kind's likelihood, around the sum of expected * exposure over its period

Detection has the weekday, holidays, tests, and the signal's scale with its drift. Exposure has the
share that has arrived, the coverage, and the scale of that day over today's.
"""

from collections.abc import Sequence

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from bayes_rt.data.cases import weekdays
from bayes_rt.model.likelihoods import add_reports
from bayes_rt.model.variables import add_parameter, add_standard_normals
from bayes_rt.signals.calendar import WEEKDAYS
from bayes_rt.signals.effects import EXPOSING, SCALING, Effects, effects_of
from bayes_rt.signals.signal import Signal
from bayes_rt.transmission.clock import Clock

# Keeps a report's log likelihood finite where infections have underflowed.
_LEAST_MEAN = 1e-12


def calendar_of(clock: Clock, ahead: int) -> dict[str, Sequence]:
    """Return the dimensions that all signals share."""
    return {
        "date": clock.dates(ahead),
        "weekday": WEEKDAYS,
        "noise_epoch": range(clock.epochs),
        "epoch_end": clock.earlier_epochs,
    }


def add_signal(
    signal: Signal, infections: TensorVariable, ahead: int, noise: TensorVariable | None = None
) -> None:
    """Add a signal of some infections by step, of which the first may be seeded ones.

    Its relative noise today has the signal's own prior, unless it is given.
    """
    names, clock, effects = signal.names, signal.clock, effects_of(signal)
    values = _add_effects(signal, effects, ahead)
    pm.modelcontext(None).add_coord(names("kernel_lag"), signal.lags)
    kernel = _add_kernel(signal, effects, values)
    kernel = pm.Deterministic(names("kernel"), kernel, dims=names("kernel_lag"))
    detection = _add_detection(signal, effects, values, ahead)

    # `sources` has a row for each day, with the steps that its reports come from. They count back
    # from the last step. Infections before the seeded steps are as the first of those.
    sources = clock.step(ahead)[:, None] - clock.steps(ahead) + np.arange(1 - len(signal.delay), 1)
    delayed = (infections[pt.maximum(infections.shape[0] + sources, 0)] * kernel).sum(axis=1)
    expected = pm.Deterministic(names.expected, detection * delayed, dims="date")

    days, dim = np.flatnonzero(signal.period >= 0), names("report_date")
    pm.modelcontext(None).add_coord(dim, signal.report_dates)
    arrived = expected[days] * _add_exposure(signal, effects, values, ahead)[days]
    by_period = pt.zeros(len(signal.counts))[signal.period[days]].inc(arrived) + _LEAST_MEAN
    mean = pm.Deterministic(names("expected_reports"), by_period, dims=dim)
    # Not knowing how much of a count has arrived adds to its noise.
    add_reports(signal, mean, _add_noise(signal, noise)[signal.epoch] ** 2 + signal.share_variance)


def _add_effects(signal: Signal, effects: Effects, ahead: int) -> TensorVariable:
    """Return every effect. Each is standard normal, or for the drift, that times its weekly sd."""
    names, values = signal.names, pt.zeros(len(effects.roles))
    is_needed = bool(ahead) | ~effects.is_ahead(signal.clock)
    for role in dict.fromkeys(effects.roles.tolist()):
        rows = np.flatnonzero((effects.roles == role) & is_needed)
        own = add_standard_normals(names(f"{role}_z"), range(len(rows)))
        if role == "drift":
            own *= add_parameter(f"drift_{names.observed}", signal.drift)
        if role == "power":
            # A count follows the number of tests raised to this power.
            power = signal.spec.power_mean + signal.spec.power_sd * own[0]
            pm.Deterministic(f"power_{names.observed}", power)
        if role == "scale" and signal.given.site:
            scale = signal.scale * pt.exp(signal.scale_sd * own[0])
            pm.Deterministic(f"site_scale_{names.observed}", scale)
        if role == "scale_change":
            pm.modelcontext(None).add_coord(names("change_from"), signal.change_dates)
            size = pt.exp(signal.log_sizes + signal.spec.scale_change_sd * own)
            pm.Deterministic(f"scale_change_{names.observed}", size, dims=names("change_from"))
        values = values[rows].set(own)
    return values


def _add_kernel(signal: Signal, effects: Effects, values: TensorVariable) -> TensorVariable:
    """Return what an infection adds, from the longest lag to lag 0.

    Where a delay or a stay is learnt, that is a mixture of kernels with longer and shorter ones.
    """
    bank = signal.bank
    if not bank.scores:
        return pt.constant(signal.delay)
    scores = values[np.flatnonzero(np.isin(effects.roles, [*bank.scores]))]
    weights = pt.special.softmax(pt.dot(bank.links[:, :-1], scores) + bank.links[:, -1])
    for role, mean_days in bank.means.items():
        pm.Deterministic(f"{role}_{signal.names.observed}", (weights * mean_days).sum())
    return signal.scale * pt.dot(weights, bank.kernels)


def _add_detection(
    signal: Signal, effects: Effects, values: TensorVariable, ahead: int
) -> TensorVariable:
    """Return the factor on each day's mean."""
    names, days = signal.names, len(signal.clock.fitted) + ahead
    scale = signal.scale * pt.exp(effects.log_factor(values, SCALING))
    pm.Deterministic(names("scale"), scale[:days], dims="date")
    design = effects.design[:, :days] * ~np.isin(effects.roles, EXPOSING)[:, None]
    factor = pt.exp(effects.offset[:days] + pt.dot(values, design))
    weekday = _add_weekdays(signal, effects, values, ahead)
    return pm.Deterministic(names("detection"), factor * weekday, dims="date")


def _add_exposure(
    signal: Signal, effects: Effects, values: TensorVariable, ahead: int
) -> TensorVariable:
    """Return how much of each fitted day's mean is in its report: what is known, and its error."""
    days = len(signal.clock.fitted)
    design = effects.design[:, : days + ahead] * np.isin(effects.roles, EXPOSING)[:, None]
    factor = pt.exp(pt.dot(values, design))
    factor = pm.Deterministic(signal.names("exposure_factor"), factor, dims="date")
    return signal.exposure * factor[:days]


def _add_weekdays(
    signal: Signal, effects: Effects, values: TensorVariable, ahead: int
) -> TensorVariable:
    """Return each day's weekday factor. Seven average 1, and over the years their pattern moves."""
    logs = pt.zeros((1, 7))
    if effects.weekday_contrasts:
        own = values[np.flatnonzero(effects.roles == "weekday")]
        logs = (effects.weekday_patterns * own).sum(axis=2) + np.array(
            signal.spec.weekday_mean or 0
        )
    patterns = 7 * pt.special.softmax(logs, axis=1)
    latest = pm.Deterministic(signal.names("weekday_effect"), patterns[0], dims="weekday")
    patterns = patterns[0].set(latest)

    later, earlier, share = effects.patterns_around(signal.clock, ahead)
    weekday = weekdays(signal.clock.dates(ahead))
    return (1 - share) * patterns[later, weekday] + share * patterns[earlier, weekday]


def _add_noise(signal: Signal, today: TensorVariable | None) -> TensorVariable:
    """Return the relative noise by epoch. Its log is a random walk, back from today's."""
    names, spec, clock = signal.names, signal.spec, signal.clock
    if today is None:
        prior = spec.overdispersion if spec.overdispersed else None
        today = add_parameter(names("overdispersion"), prior)
    noise = today * pt.ones(clock.epochs)
    if signal.noise_change_sd and clock.epochs > 1:
        changes = add_standard_normals(names("noise_change_z"), clock.earlier_epochs)
        earlier = noise[0] * pt.exp(signal.noise_change_sd * changes.cumsum())
        earlier = pm.Deterministic(names("earlier_overdispersion"), earlier, dims="epoch_end")
        noise = noise[1:].set(earlier)
    return pm.Deterministic(names("noise_by_epoch"), noise, dims="noise_epoch")

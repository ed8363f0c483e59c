"""Log R_t. With standard normal shocks e, every family of priors has the form::

    level[t] = memory * level[t - 1] + trend[t - 1] + scale[t] * e[t]
    trend[t] = persistence * trend[t - 1] + kick[t] * e[t]
    log R[t] = offset[t] + level[t] + covariates + any course shared with regions or variants

A family's `build`, in transmission/families.py, gives those coefficients from its parameters.
"""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from bayes_rt.engine.compile.problem import as_doubles_or_integers
from bayes_rt.model.variables import add_parameter, add_standard_normals
from bayes_rt.transmission.base import Steps, daily_steps
from bayes_rt.transmission.course import Transmission
from bayes_rt.transmission.shift import Shift
from bayes_rt.transmission.slowness import step_limits, steps_scaled


def add_log_r(
    part: Transmission,
    ahead: int,
    index_share: TensorVariable | float = 0.0,
    slowness: TensorVariable | None = None,
) -> TensorVariable:
    """Return log R by step, were everyone susceptible. It is straight between the knots.

    A generation time that is learnt has a `slowness`: itself, over its usual length.
    """
    clock, prior = part.clock, part.prior
    dates, knots = clock.dates_to_last_knot(ahead), clock.knots(ahead)
    steps, start = _add_coefficients(part, dates, index_share, slowness)

    moves = prior.moves_on(dates, clock.steps())
    moves = np.arange(len(dates)) if moves is None else np.union1d(0, moves)
    shocks = pt.zeros(len(dates))[moves].set(add_standard_normals("rt_shocks", dates[moves]))
    level = _level(steps, start, shocks)
    pm.Deterministic("first_level", level[0])

    log_r = (steps.offset + level)[knots]
    if part.covariates is not None:
        pm.modelcontext(None).add_coord("covariate", part.covariates.columns)
        covariates = part.covariates.to_numpy(float)[:: clock.step_days][: len(knots)]
        log_r += pt.dot(covariates, add_parameter("effect", part.effect, "covariate"))
    if part.shift:
        log_r += _add_shift(part.shift.on(dates[knots]))

    place = np.arange(clock.steps(ahead)) / clock.knot_spacing
    before, after = log_r[np.floor(place).astype(int)], log_r[np.ceil(place).astype(int)]
    return before + place % 1 * (after - before)


def _add_coefficients(
    part: Transmission,
    dates: pd.Index,
    index_share: TensorVariable | float,
    slowness: TensorVariable | None,
) -> tuple[Steps, TensorVariable]:
    """Add the family's parameters. Return its coefficients, and the mean of the first level."""
    prior, fitted = part.prior, part.clock.steps()
    pm.modelcontext(None).add_coords(prior.coords(dates, fitted))
    parts = {"index_share": index_share}
    for name, numbers in prior.data(dates, fitted).items():
        parts[name] = pt.constant(as_doubles_or_integers(numbers))
    for name, hyperprior in prior.hyperpriors().items():
        parts[name] = add_parameter(name, hyperprior, prior.dims.get(name))
    if slowness is not None:
        parts |= steps_scaled(type(prior), parts | step_limits(prior), slowness)
    return daily_steps(type(prior), parts)


def _level(steps: Steps, start: TensorVariable, shocks: TensorVariable) -> TensorVariable:
    def move(
        level_shock: TensorVariable,
        trend_shock: TensorVariable,
        level: TensorVariable,
        trend: TensorVariable,
        memory: TensorVariable,
        persistence: TensorVariable,
    ) -> tuple[TensorVariable, TensorVariable]:
        return memory * level + trend + level_shock, persistence * trend + trend_shock

    # They are copied because they may be one variable, which a scan cannot take twice.
    lasting = [pt.as_tensor(x, dtype="float64").copy() for x in (steps.memory, steps.persistence)]
    level, _ = pytensor.scan(
        move,
        sequences=[start + steps.scale * shocks, steps.kick * shocks],
        outputs_info=[np.float64(0), np.float64(0)],
        non_sequences=lasting,
        return_updates=False,
    )
    return level


def _add_shift(shift: Shift) -> TensorVariable:
    """Add the normal course that other regions or the variants give."""
    pm.modelcontext(None).add_coord("shift_wave", range(len(shift.basis)))
    precision = np.eye(len(shift.basis)) - shift.curvature
    mean = np.linalg.solve(precision, shift.information)
    weights = pm.MvNormal("shift_noise", mu=mean, tau=precision, dims="shift_wave")
    return shift.mean + pt.dot(weights, shift.basis)

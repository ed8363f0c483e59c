"""The renewal equation. With the generation time w::

    infectiousness[t] = sum over k of w[k] * (infections[t - k] + imported[t - k])
    infections[t] = exp(chance[t]) * (R[t] * infectiousness[t] + introductions)

In a population, only the susceptible among those are infected. docs/model.md explains each term.
"""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from numpy.typing import NDArray
from pytensor.tensor import TensorVariable

from bayes_rt.infections.renewal import INDEX_SPREAD, Infections
from bayes_rt.model.chance import next_chance
from bayes_rt.model.variables import add_parameter, add_standard_normals
from bayes_rt.transmission.chance import EXTRA_PEOPLE

# Keeps a prior's wildest draws finite.
_MOST_INFECTIONS = 1e100
_NEWTON_STEPS = 5


def add_index_share(part: Infections) -> TensorVariable:
    """Add the share of the seed that is index cases. It may be near 0 or near 1."""
    if not part.index_reach:
        return pt.constant(np.float64(0))
    # `index_reach` falls as the first counts grow: a large outbreak is not at its beginning.
    ramp = pt.softplus(INDEX_SPREAD * pm.Normal("index_z"))
    return pm.Deterministic("index_share", -pt.expm1(-part.index_reach * ramp**2))


def add_infections(
    part: Infections, log_r: TensorVariable, index_share: TensorVariable, ahead: int
) -> TensorVariable:
    """Return the infections by step, after the seeded ones."""
    clock, population = part.clock, part.spec.population
    step = clock.step(ahead)
    # What follows is made from the named variables, so that `pm.do` can set them.
    r = pm.Deterministic("basic_r" if population else "rt", pt.exp(log_r)[step], dims="date")
    r = r[:: clock.step_days]
    seeded, arriving = _add_seed(part, r[0] * (1 - part.spec.immune), index_share)
    by_step, susceptible, chance = _renew(part, r, seeded, arriving, ahead)

    if population:
        pm.Deterministic("rt", (r * susceptible)[step], dims="date")
    pm.Deterministic("susceptible", susceptible[step], dims="date")
    pm.Deterministic("chance_factor", pt.exp(chance)[step], dims="date")
    by_day = pm.Deterministic("infections", by_step[step] / clock.step_days, dims="date")
    return pt.concatenate([seeded, by_day[:: clock.step_days] * clock.step_days])


def _add_seed(
    part: Infections, first_r: TensorVariable, index_share: TensorVariable
) -> tuple[TensorVariable, TensorVariable]:
    """Return the infections before the first step, and the index cases on that step itself."""
    before = np.arange(-part.history, 0)
    pm.modelcontext(None).add_coord("seed_step", before)
    seed = pm.LogNormal("seed", *part.seed_prior)
    steady = pt.exp(_growth_rate(first_r, part.generation) * before)
    shape = (1 - index_share) * steady + index_share * part.index_cases[:-1]
    seeded = pm.Deterministic("seeded", seed * shape, dims="seed_step")
    return seeded, seed * index_share * part.index_cases[-1]


def _growth_rate(r: TensorVariable, generation: NDArray) -> TensorVariable:
    """Solve the Euler–Lotka equation, R * sum of w[k] * exp(-rate * k) = 1, by Newton's method."""
    lags, rate = np.arange(len(generation), 0, -1), pt.constant(np.float64(0))
    for _ in range(_NEWTON_STEPS if len(generation) else 0):
        terms = generation * pt.exp(-rate * lags)
        rate += pt.log(r * terms.sum()) * terms.sum() / (terms * lags).sum()
    return rate


def _renew(
    part: Infections,
    r: TensorVariable,
    seeded: TensorVariable,
    index_cases: TensorVariable,
    ahead: int,
) -> tuple[TensorVariable, TensorVariable, TensorVariable]:
    """Return by step the infections, the share that was susceptible, and chance."""
    clock, population, steps = part.clock, part.spec.population, part.clock.steps(ahead)
    weight, priors = part.step_weight, part.priors()
    generation = np.pad(part.generation, (part.history - len(part.generation), 0))
    introductions = add_parameter("introductions", priors.get("introductions")) * weight
    variance_ratio, shocks, is_drawn = _add_chance(part, ahead)

    def one_step(
        r: TensorVariable,
        from_imports: TensorVariable,
        index_cases: TensorVariable,
        shock: TensorVariable,
        is_drawn: TensorVariable,
        is_fitted: TensorVariable,
        recent: TensorVariable,
        running_mean: TensorVariable,
        susceptible: TensorVariable,
        chance: TensorVariable,
        chance_slope: TensorVariable,
        introductions: TensorVariable,
        variance_ratio: TensorVariable,
    ) -> tuple[TensorVariable, ...]:
        if part.spec.by_chance:
            size = running_mean + from_imports + introductions + EXTRA_PEOPLE * weight
            next_knot = next_chance(
                chance, is_fitted * variance_ratio / size, shock, part.lasting_by_knot()
            )
            chance_slope = pt.where(
                is_drawn, (next_knot - chance) / clock.knot_spacing, chance_slope
            )
            chance += chance_slope

        infectiousness = (generation * recent).sum() + from_imports
        infected = pt.exp(chance) * (r * infectiousness + introductions) + index_cases
        if population:
            infected = -susceptible * population * pt.expm1(-infected / population)
            susceptible -= infected / population
        infected = pt.minimum(infected, _MOST_INFECTIONS)

        running_mean += weight * (infected - running_mean)
        recent = pt.concatenate([recent[1:], infected[None]])
        return recent, running_mean, susceptible, chance, chance_slope

    at_first, none = np.float64(1 - part.spec.immune), np.float64(0)
    fading = (1 - weight) ** np.arange(part.history)[::-1]
    recent, _, left, chance, _ = pytensor.scan(
        one_step,
        sequences=[
            r,
            pt.constant(part.outside[:steps]),
            index_cases * (np.arange(steps) == 0),
            shocks,
            pt.constant(is_drawn),
            pt.constant(np.arange(steps) <= clock.knots()[-1]),
        ],
        outputs_info=[seeded, weight * (fading * seeded).sum(), at_first, none, none],
        non_sequences=[introductions, variance_ratio],
        return_updates=False,
    )
    return recent[:, -1], pt.concatenate([[at_first], left[:-1]]), chance


def _add_chance(part: Infections, ahead: int) -> tuple[TensorVariable, TensorVariable, NDArray]:
    """Return the variance of infectiousness over its mean, and by step the shocks and where any is.

    A knot's shock is drawn on the step after the knot before it. Ahead of the data there is none,
    since forecasts draw chance as whole people.
    """
    clock, priors = part.clock, part.priors()
    # Each person infects over several steps. `clumping` is the part that falls on any one of them.
    if "k" in priors:
        variance_ratio = part.clumping * (1 + 1 / add_parameter("k", priors["k"]))
    else:
        variance_ratio = part.clumping * add_parameter("chance", priors.get("chance"))
    knots = clock.knots()[1:] if part.spec.by_chance else np.zeros(0, int)
    shocks = add_standard_normals("chance_shocks", clock.dates_to_last_knot()[knots])
    steps, spacing = np.arange(clock.steps(ahead)), clock.knot_spacing
    by_step = pt.zeros(len(steps))[knots - spacing + 1].set(shocks)
    return variance_ratio, by_step, (steps > 0) & ((steps - 1) % spacing == 0)

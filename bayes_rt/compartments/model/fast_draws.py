"""From positions on the fast path to a compartmental model's variables."""

import numpy as np
from numpy.typing import NDArray

from bayes_rt.compartments.model.draws import CompartmentalDraws
from bayes_rt.compartments.model.guide import Guide, lengthen_guide, no_guide
from bayes_rt.compartments.model.layout import NOISE, Setup
from bayes_rt.engine.compile.cache import compiled
from bayes_rt.engine.compile.program import Density
from bayes_rt.engine.sample.drawn import Draws
from bayes_rt.engine.sample.trace import lengthen, prior_draws


def run_on(
    setup: Setup, guide: Guide, substeps: int, positions: NDArray, rng: np.random.Generator
) -> CompartmentalDraws:
    """Run each draw through the data's days and on to the horizon."""
    density = compiled(setup.problem(lengthen_guide(guide, setup.process.clock.horizon), substeps))
    positions = lengthen(positions, compiled(setup.problem(guide, substeps)), density, rng)
    return _drawn(setup, density, positions.reshape(-1, density.size))


def from_prior(
    setup: Setup, substeps: int, draws: int, rng: np.random.Generator
) -> CompartmentalDraws:
    """Draw the fitted days from the priors."""
    density = compiled(setup.problem(no_guide(setup), substeps))
    return _drawn(setup, density, prior_draws(density, rng, draws))


def of_the_process(setup: Setup, reported: Draws) -> Draws:
    """Return the outbreak's own variables, from what the graph reports of a row of draws."""
    rates, factors = setup.equations.rates, reported["rate_factors"]
    drifts = {f"{name}_drift": factors[:, rates.index(name)] for name in setup.model.varying}
    return reported | drifts | {"chance_shocks": reported["chance_shock"]}


def _drawn(setup: Setup, density: Density, positions: NDArray) -> CompartmentalDraws:
    reported, stack = density.report(positions), setup.stack
    found, log_prior = reported["posterior"], reported.get("log_prior", {})
    estimates = stack.parameters(found)
    terms = {name: found[f"{name}_log_prior"] for name in setup.moved}
    for name in (x for x, prior in setup.priors.items() if not prior.fixed and x not in terms):
        if name not in NOISE:
            terms[name] = log_prior[name]
            continue
        for column, place in enumerate(stack.given_places):
            own = stack.signals[place].names(name)
            estimates[own], terms[own] = found[name][:, column], log_prior[name][:, column]
    return CompartmentalDraws(
        of_the_process(setup, found),
        estimates | stack.working(found),
        [*estimates],
        stack.split(reported["log_likelihood"]["all_reports"]),
        terms,
    )

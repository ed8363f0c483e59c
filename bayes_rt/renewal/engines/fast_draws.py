"""From positions on the fast path to the model's variables."""

import numpy as np
from numpy.typing import NDArray

from bayes_rt.engine.compile.cache import compiled
from bayes_rt.engine.compile.program import Density
from bayes_rt.engine.sample.drawn import Drawn, Draws
from bayes_rt.engine.sample.trace import dims_of, lengthen, prior_draws
from bayes_rt.renewal.engines.draws import PRIOR_DRAWS
from bayes_rt.renewal.guide.guide import Guide, lengthen_guide, no_guide
from bayes_rt.renewal.layout import Layout
from bayes_rt.signals.stack import STACKED

_WORKING = {"susceptible", "seed", "seeded", "first_level", "index_share", "chance_shocks"}


def run_on(layout: Layout, guide: Guide, positions: NDArray, rng: np.random.Generator) -> Drawn:
    """Run each draw through the data's days and on to the horizon."""
    density = compiled(layout.problem(lengthen_guide(layout, guide), layout.clock.horizon))
    return _drawn(
        layout, density, lengthen(positions, compiled(layout.problem(guide)), density, rng)
    )


def from_prior(layout: Layout, rng: np.random.Generator) -> Drawn:
    """Draw the fitted days from the priors."""
    density = compiled(layout.problem(no_guide(layout)))
    return _drawn(layout, density, prior_draws(density, rng, 1, PRIOR_DRAWS))


def estimates(layout: Layout, guide: Guide, positions: NDArray) -> Draws:
    """Return what will be in the posterior group, which is all that the diagnostics need."""
    density = compiled(layout.problem(guide))
    skipped = _unreported(density) | {
        "all_reports",
        "daily_means",
        "daily_factors",
        "report_means",
        "outlier_probabilities",
    }
    if not layout.infections.spec.population:
        skipped.add("susceptible")
    reported = density.report(positions, skipped)["posterior"]
    return _shown(layout, reported)


def _drawn(layout: Layout, density: Density, positions: NDArray) -> Drawn:
    reported = density.report(positions, _unreported(density))
    stacked, shown = reported["posterior"], _shown(layout, reported["posterior"])
    values = {name: x for name, x in stacked.items() if name not in STACKED}
    values["shift_noise"] = positions[..., density.part("shift_noise")]
    return Drawn(
        values | shown | layout.stack.working(stacked),
        estimates=[*shown],
        dims=dims_of(density) | layout.stack.labels()[0],
        coords=dict(density.problem.coords),
        log_likelihood=layout.stack.split(reported["log_likelihood"]["all_reports"]),
        log_prior=reported.get("log_prior", {}),
    )


def _unreported(density: Density) -> set[str]:
    """The whitened noise, and what only the guide reads, mean nothing to a user."""
    noise = {each.name for each in density.program.free} - set(density.problem.priors)
    return noise | {"chance_factor", "report_slopes", "shocks"}


def _shown(layout: Layout, reported: Draws) -> Draws:
    hidden = STACKED | _WORKING - {"susceptible" if layout.infections.spec.population else ""}
    plain = {name: x for name, x in reported.items() if name not in hidden}
    return plain | layout.stack.parameters(reported)

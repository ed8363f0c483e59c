"""Finding the guide under which the posterior is close to a standard normal."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayes_rt.core.errors import NotEstimableError
from bayes_rt.engine.compile.cache import compiled
from bayes_rt.engine.sample.mode import climb
from bayes_rt.renewal.model.guide import Course, make_guide, rough_course
from bayes_rt.renewal.model.layout import Setup

_ROUNDS = 6


def whiten(setup: Setup) -> tuple[dict[str, Any], NDArray]:
    """Return a guide and the mode under it, by climbing and approximating in turn."""
    guide = make_guide(setup, rough_course(setup))
    density = compiled(setup.problem(guide))
    position = density.prior_positions(np.full(density.size, 0.5))
    noise = next(part for each, part in density.slices.items() if each.name == "noise")
    position = climb(density, position)
    if not np.isfinite(density(position)):
        raise NotEstimableError("No course of R_t under this model can give these counts.")
    for _ in range(_ROUNDS):
        values = density.report(position)["posterior"]
        course = Course(
            np.concatenate([values["seeded"], values["infections"]]),
            values["weekday_effect"],
            float(values.get("overdispersion", setup.fixed_overdispersion)),
        )
        better = make_guide(setup, course, values["rt"] / values["susceptible"])
        candidate = compiled(setup.problem(better))
        start = position.copy()
        start[noise] = 0
        found = climb(candidate, start)
        if not np.isfinite(candidate(found)):
            break
        guide, density, position = better, candidate, found
        if np.abs(found - start).max() < 0.3:
            break
    return guide, position

"""Finding the guide under which the posterior is close to a standard normal."""

import math

import numpy as np
from numpy.typing import NDArray

from bayes_rt.core.errors import NotEstimableError
from bayes_rt.engine.compile.cache import compiled
from bayes_rt.engine.compile.program import Density
from bayes_rt.engine.sample.mode import climb
from bayes_rt.renewal.model.guide import Course, Guide, Reporting, make_guide, rough_course
from bayes_rt.renewal.model.layout import Layout

_ROUNDS = 6
# A guide is good enough once no unknown of its mode is further than this from where it aimed.
_SETTLED = 0.3


def whiten(layout: Layout) -> tuple[Guide, NDArray]:
    """Return a guide and the mode under it, by climbing and approximating in turn."""
    guide = make_guide(layout, rough_course(layout))
    density = compiled(layout.problem(guide))
    position = density.prior_positions(np.full(density.size, 0.5))
    part = {each.name: place for each, place in density.slices.items()}
    position = climb(density, position)
    if not np.isfinite(density(position)):
        raise NotEstimableError("No course of R_t under this model can give these counts.")
    for _ in range(_ROUNDS):
        better = make_guide(layout, _course_at(layout, density, position))
        candidate = compiled(layout.problem(better))
        start = position.copy()
        start[part["noise"]] = start[part["luck"]] = 0
        for signal in layout.signals:
            name, place = signal.names("calendar_whitening"), part[signal.names("calendar_noise")]
            start[place] = np.linalg.solve(better[name], guide[name] @ position[place])
        found = climb(candidate, start)
        if not np.isfinite(candidate(found)):
            break
        guide, density, position = better, candidate, found
        if np.abs(found - start).max() < _SETTLED:
            break
    return guide, position


def _course_at(layout: Layout, density: Density, position: NDArray) -> Course:
    values, part, days = (
        density.report(position)["posterior"],
        layout.infections,
        layout.clock.step_days,
    )
    reporting = []
    for signal in layout.signals:
        own = signal.names.own(values)
        noise = signal.overdispersion(values).item()
        reporting.append(Reporting(own["detection"], noise, 1 - own["p_outlier"]))
    chance = values["chance_factor"][::days]
    return Course(
        np.concatenate([values["seeded"], values["infections"][::days] * days]),
        tuple(reporting),
        (values["rt"] / values["susceptible"])[::days] * chance,
        part.drawn("introductions", values) * part.pooling * chance,
        math.log(values["seed"]),
    )

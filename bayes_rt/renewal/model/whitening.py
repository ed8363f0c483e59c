"""Finding the guide under which the posterior is close to a standard normal."""

import math

import numpy as np
from numpy.typing import NDArray

from bayes_rt.core.errors import NotEstimableError
from bayes_rt.engine.compile.cache import compiled
from bayes_rt.engine.sample.mode import climb
from bayes_rt.renewal.model.coupling import couple
from bayes_rt.renewal.model.guide import Course, Guide, Reporting, make_guide
from bayes_rt.renewal.model.layout import Layout
from bayes_rt.renewal.model.rough import rough_course

_ROUNDS = 6
# A guide is good enough once no unknown of its mode is further than this from where it aimed.
_SETTLED = 0.3


def whiten(layout: Layout) -> tuple[Guide, NDArray]:
    """Return a guide and the mode under it, by climbing and approximating in turn."""
    guide, stack = make_guide(layout, rough_course(layout)), layout.stack
    density = compiled(layout.problem(guide))
    position = density.prior_positions(np.full(density.size, 0.5))
    part = {each.name: place for each, place in density.slices.items()}
    position = climb(density, position)
    if not np.isfinite(density(position)):
        raise NotEstimableError("No course of R_t under this model can give these counts.")
    for _ in range(_ROUNDS):
        values = density.report(position)["posterior"]
        better, start = make_guide(layout, _course_at(layout, values)), position.copy()
        sizes = np.append(values["sizes"], 1)[stack.drifting[: stack.count()]]
        start[part["noise"]] = start[part["luck"]] = 0
        start[part["effect_noise"]] = standard = values["effects"] / sizes
        if stack.is_coupled and stack.count():
            plain = compiled(layout.problem(better | {"effect_mixing": np.zeros((0, 0))}))
            better |= couple(plain, start, sizes)
            start[part["effect_noise"]] = 0
        else:
            start[part["effect_noise"]] = np.linalg.solve(better["effect_mixing"], standard)
        candidate = compiled(layout.problem(better))
        found = climb(candidate, start)
        if not np.isfinite(candidate(found)):
            break
        guide, density, position = better, candidate, found
        if np.abs(found - start).max() < _SETTLED:
            break
    return guide, position


def _course_at(layout: Layout, values: dict[str, NDArray]) -> Course:
    part, days, stack = layout.infections, layout.clock.step_days, layout.stack
    reporting = tuple(
        Reporting(
            stack.kernel(number, values["weights"]),
            values["factors"][number],
            values["sizes"][number],
            1 - values["doubts"][reports],
            values["slopes"][reports],
        )
        for number, reports in enumerate(stack.reports)
    )
    chance = values["chance_factor"][::days]
    return Course(
        np.concatenate([values["seeded"], values["infections"][::days] * days]),
        reporting,
        (values["rt"] / values["susceptible"])[::days] * chance,
        part.drawn("introductions", values) * part.pooling * chance,
        math.log(values["seed"]),
    )

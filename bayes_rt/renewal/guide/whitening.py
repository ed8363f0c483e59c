"""Finding the guide under which the posterior is close to a standard normal."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from bayes_rt.core.errors import NotEstimableError
from bayes_rt.engine.compile.cache import compiled
from bayes_rt.engine.compile.program import Density
from bayes_rt.engine.sample.mode import climb
from bayes_rt.renewal.guide.guide import Course, Guide, Reporting, make_guide
from bayes_rt.renewal.guide.rough import rough_course
from bayes_rt.renewal.layout import Layout
from bayes_rt.signals.guide.coupling import couple

_ROUNDS = 3
# A guide is good enough once no unknown of its mode is further than this from where it aimed.
_SETTLED = 0.3
# So many draws give a centre. These values are averaged on the log scale.
_DRAWS = 400
_POSITIVE = (
    "infections",
    "seeded",
    "seed",
    "rt",
    "chance_factor",
    "daily_factors",
    "signal_sizes",
    "signal_noises",
    "chance",
    "k",
)


def whiten(layout: Layout) -> tuple[Guide, NDArray]:
    """Return a guide and the mode under it, by climbing and approximating in turn."""
    guide = make_guide(layout, rough_course(layout))
    density = compiled(layout.problem(guide))
    position = density.prior_positions(np.full(density.size, 0.5))
    position = climb(density, position)
    if not np.isfinite(density(position)):
        raise NotEstimableError("No course of R_t under this model can give these counts.")
    for _ in range(_ROUNDS):
        better, start = _guide_at(layout, density, density.report(position)["posterior"], position)
        candidate = compiled(layout.problem(better))
        found = climb(candidate, start)
        if not np.isfinite(candidate(found)):
            break
        guide, density, position = better, candidate, found
        if np.abs(found - start).max() < _SETTLED:
            break
    return guide, position


def recentre(layout: Layout, guide: Guide, positions: NDArray) -> tuple[Guide, NDArray]:
    """Return a guide around the mean of some draws, which may lie far from the mode."""
    density = compiled(layout.problem(guide))
    flat = positions.reshape(-1, density.size)
    flat = flat[:: max(1, len(flat) // _DRAWS)]
    better, centre = _guide_at(layout, density, central_values(density, flat), flat.mean(axis=0))
    is_sound = np.isfinite(compiled(layout.problem(better))(centre))
    return (better, centre) if is_sound else (guide, flat[0])


def central_values(density: Density, flat: NDArray) -> dict[str, NDArray]:
    """Return the mean of what the graph reports, over a row for each draw."""
    drawn = density.report(flat)["posterior"]
    return {
        name: np.exp(np.log(x + 1e-300).mean(axis=0)) if name in _POSITIVE else x.mean(axis=0)
        for name, x in drawn.items()
    } | {"report_variances": np.log(drawn["report_means"]).var(axis=0)}


def _guide_at(
    layout: Layout, density: Density, values: dict[str, NDArray], position: NDArray
) -> tuple[Guide, NDArray]:
    """Return the guide around what the graph reports at a position, and its place under that."""
    guide, stack = make_guide(layout, course_at(layout, values)), layout.stack
    part, start = {each.name: place for each, place in density.slices.items()}, position.copy()
    sizes = stack.effect_sizes(values["signal_sizes"])
    start[part["noise"]] = start[part["chance_noise"]] = start[part["noise_changes"]] = 0
    start[part["effect_noise"]] = standard = values["signal_effects"] / sizes
    if stack.is_coupled and stack.count():
        plain = compiled(layout.problem(guide | {"effect_mixing": np.zeros((0, 0))}))
        guide |= couple(plain, start, sizes)
        start[part["effect_noise"]] = 0
    else:
        start[part["effect_noise"]] = np.linalg.solve(guide["effect_mixing"], standard)
    return guide, start


def course_at(layout: Layout, values: dict[str, NDArray]) -> Course:
    """Return the course of what the graph reports at one position."""
    stack = layout.stack
    reporting = tuple(
        Reporting(
            stack.kernel(number, values["signal_weights"]),
            values["daily_factors"][number],
            values["signal_noises"][number],
            1 - values["outlier_probabilities"][reports],
            values["report_slopes"][reports],
            values.get("report_variances", 0 * values["report_slopes"])[reports],
        )
        for number, reports in enumerate(stack.reports)
    )
    return replace(
        infections_at(layout, values),
        reporting=reporting,
        seed=math.log(values["seed"]),
        introductions=float(layout.infections.drawn("introductions", values)),
    )


def infections_at(layout: Layout, values: Mapping[str, NDArray]) -> Course:
    """Return a course without its reporting: at one position, or with a row for each of several."""
    part, days = layout.infections, layout.clock.step_days
    chance = values["chance_factor"][..., ::days]
    return Course(
        np.concatenate([values["seeded"], values["infections"][..., ::days] * days], axis=-1),
        (),
        (values["rt"] / values["susceptible"])[..., ::days] * chance,
        part.drawn("introductions", values)[..., None] * part.step_weight * chance,
    )

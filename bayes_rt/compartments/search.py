"""Finding the posterior's mode, the guide around it, and a step that is short enough."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from bayes_rt.compartments.draws import outbreaks_at, spreads
from bayes_rt.compartments.equations import evaluate
from bayes_rt.compartments.guide import Guide, centred, make_guide, no_guide, rough_guide
from bayes_rt.compartments.outbreaks import Outbreaks
from bayes_rt.compartments.setup import Setup
from bayes_rt.errors import NotEstimableError
from bayes_rt.sampling.cache import compiled
from bayes_rt.sampling.mode import climb
from bayes_rt.sampling.program import Density
from bayes_rt.sampling.trace import prior_draws

MOST_SUBSTEPS = 64
_FIRST_SUBSTEPS, _CANDIDATES, _STARTS, _ROUNDS, _ITERATIONS = 4, 1000, 8, 6, 300


@dataclass(frozen=True)
class Mode:
    """Where sampling starts. `rivals` are the other summits that are nearly as high."""

    guide: Guide
    substeps: int
    position: NDArray
    rivals: tuple[NDArray, ...] = ()


def find_mode(setup: Setup, rng: np.random.Generator) -> Mode:
    """Climb from several starts, then approximate and climb in turn."""
    guide, substeps = no_guide(setup), _FIRST_SUBSTEPS
    density = compiled(setup.problem(guide, substeps))
    starts = density.prior_positions(np.full((1, density.size), 0.5))
    if setup.model.rt:
        guide = rough_guide(setup, _outbreak(setup, density, starts[0], 1).values)
        density = compiled(setup.problem(guide, substeps))
    else:
        drawn = prior_draws(density, rng, _CANDIDATES)
        best = np.argsort([-density(each) for each in drawn])
        # The best few often share a hill, so the starts reach down the ranks.
        ranks = np.unique(np.geomspace(1, _CANDIDATES / 4, _STARTS).astype(int)) - 1
        starts = np.concatenate([starts, drawn[best[ranks]]])
    summits = sorted((climb(density, each, _ITERATIONS) for each in starts), key=density)[::-1]
    if not np.isfinite(density(summits[0])):
        raise NotEstimableError("No outbreak under this model and its priors gives these counts.")

    for _ in range(_ROUNDS if setup.model.rt else 1):
        outbreak = _outbreak(setup, density, summits[0], substeps)
        better = make_guide(setup, outbreak, spreads(setup, outbreak.values)[0])
        steps = _substeps(outbreak)
        candidate = compiled(setup.problem(better, steps))
        moved = [_carried(setup, each, density, candidate) for each in summits]
        better = centred(setup, better, candidate.report(moved[0])["posterior"])
        candidate = compiled(setup.problem(better, steps))
        found = [climb(candidate, each, _ITERATIONS) for each in moved]
        found.sort(key=candidate, reverse=True)
        if not np.isfinite(candidate(found[0])):
            break
        guide, substeps, density, summits = better, steps, candidate, found
        if np.abs(found[0] - moved[0]).max() < 0.3:
            break
    return Mode(guide, substeps, summits[0], _rivals(density, summits))


def _outbreak(setup: Setup, density: Density, position: NDArray, substeps: int) -> Outbreaks:
    reported = density.report(position[None])["posterior"]
    return outbreaks_at(setup, reported, len(setup.dates), substeps)


def _substeps(outbreak: Outbreaks) -> int:
    """Return steps per day such that the fastest rate moves a third of a compartment in one."""
    leaving = [evaluate(each, outbreak.rates) for each in outbreak.equations.leaving.values()]
    fastest = max(np.max(each) for each in (outbreak.beta, *leaving))
    return min(max(2, math.ceil(3 * fastest)), MOST_SUBSTEPS)


def _carried(setup: Setup, position: NDArray, old: Density, new: Density) -> NDArray:
    """Return the position at which, under a new guide, the parameters are what they were."""
    parts = {variable.name: part for variable, part in new.slices.items()}
    carried, places = position.copy(), [parts[f"{name}_raw"].start for name in setup.moved]
    carried[parts.get("noise", slice(0))] = 0
    before = old.report(position)["posterior"]

    def misfit(raw: NDArray) -> list:
        carried[places] = raw
        after = new.report(carried)["posterior"]
        return [np.log(after[name] / before[name]) for name in setup.moved]

    if places:
        with np.errstate(all="ignore"):
            carried[places] = optimize.root(misfit, position[places]).x
    return carried


def _rivals(density: Density, summits: list[NDArray]) -> tuple[NDArray, ...]:
    """Return the summits that are nearly as high as the first, and across a valley from it."""
    best, rivals = summits[0], []
    for other in summits[1:]:
        height, gradient = density.with_gradient(other)
        is_summit = height > density(best) - 4 and np.abs(gradient).max() < 0.5
        if is_summit and density((best + other) / 2) < height - 1:
            rivals.append(other)
    return tuple(rivals)

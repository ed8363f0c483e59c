"""Finding the posterior's mode, the guide around it, and a step that is short enough."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from bayes_rt.compartments.model.fast_draws import of_the_process
from bayes_rt.compartments.model.groups import outbreaks_at
from bayes_rt.compartments.model.guide import (
    Guide,
    Reports,
    centred,
    make_guide,
    no_guide,
    rough_guide,
    without_chance,
)
from bayes_rt.compartments.model.layout import Setup
from bayes_rt.core.errors import NotEstimableError
from bayes_rt.engine.compile.cache import compiled
from bayes_rt.engine.compile.program import Density
from bayes_rt.engine.sample.driver import run
from bayes_rt.engine.sample.mode import climb
from bayes_rt.engine.sample.settings import Sampling
from bayes_rt.engine.sample.trace import lengthen, prior_draws
from bayes_rt.infections.compartments import FIRST_SUBSTEPS, substeps_for
from bayes_rt.signals.guide.coupling import couple

# These tune only how soon sampling finds the posterior.
_CANDIDATES, _STARTS, _PILOT_RUNS, _ITERATIONS = 1000, 8, 2, 300
_NEWTON_STEPS = 3
_IMPOSSIBLE = "No outbreak under this model and its priors gives these counts."


@dataclass(frozen=True)
class Mode:
    """Where sampling starts. `rivals` are the other summits that are nearly as high.

    They are NaN in the noise of chance.
    """

    guide: Guide
    substeps: int
    position: NDArray
    rivals: tuple[NDArray, ...] = ()


def find_mode(setup: Setup, rng: np.random.Generator) -> Mode:
    """Return a guide, and a point in the thick of the posterior under it."""
    return (_by_pilot_runs if setup.model.rt else _by_climbing)(setup, rng)


def _by_climbing(setup: Setup, rng: np.random.Generator) -> Mode:
    """Climb from several starts, and again under the guide of the best one. Then add chance."""
    plain = compiled(setup.problem(without_chance(no_guide(setup)), FIRST_SUBSTEPS))
    drawn = prior_draws(plain, rng, _CANDIDATES)
    best = np.argsort([-plain(each) for each in drawn])
    # The best few often share a hill, so the starts reach down the ranks.
    ranks = np.unique(np.geomspace(1, _CANDIDATES / 4, _STARTS).astype(int)) - 1
    summits = _summits(plain, [_median(plain), *drawn[best[ranks]]])
    guide, substeps = _guide_around(setup, plain.report(summits[0][None])["posterior"])
    density = compiled(setup.problem(without_chance(guide), substeps))
    wanted = (plain.report(each)["posterior"] for each in summits)
    starts = [_carried(setup, *pair, density) for pair in zip(summits, wanted, strict=True)]
    summits = _summits(density, starts)
    guide = centred(setup, guide, density.report(summits[0])["posterior"])
    whole = compiled(setup.problem(guide, substeps))
    position, *rivals = lengthen(
        np.array([summits[0], *_rivals(density, summits)]), density, whole, rng
    )
    chance_noise = whole.part("chance_noise")
    position[chance_noise] = 0
    mode = Mode(guide, substeps, position)
    if setup.model.by_chance:
        mode = _piloted(setup, mode, rng)
        last = compiled(setup.problem(mode.guide, mode.substeps))
        rivals = [_carried(setup, x, whole.report(x)["posterior"], last) for x in rivals]
    for rival in rivals:
        rival[chance_noise] = np.nan
    return replace(mode, rivals=tuple(rivals))


def _by_pilot_runs(setup: Setup, rng: np.random.Generator) -> Mode:
    """Start from the smoothed counts."""
    density = compiled(setup.problem(rough_guide(setup), FIRST_SUBSTEPS))
    return _piloted(setup, _settled(setup, density, _summits(density, [_median(density)])[0]), rng)


def _piloted(setup: Setup, mode: Mode, rng: np.random.Generator) -> Mode:
    """Build each guide around the middle of a short run under the last.

    The mode itself would not do: there beta or chance follows every count, and the noise vanishes.
    """
    for _ in range(_PILOT_RUNS):
        density = compiled(setup.problem(mode.guide, mode.substeps))
        pilot = Sampling.of(chains=2, tune=60, draws=40, cores=1, seed=int(rng.integers(2**31)))
        drawn = run(density, mode.position, pilot).positions
        mode = _settled(setup, density, np.median(drawn, axis=(0, 1)))
    return mode


def _settled(setup: Setup, density: Density, position: NDArray) -> Mode:
    """Return the guide around the likeliest course, for the parameters of a position.

    Under a guide, no noise is its own guess at that course, so each round is a step of Newton's.
    """
    found = []
    for _ in range(_NEWTON_STEPS):
        reported = density.report(position[None])["posterior"]
        guide, substeps = _guide_around(setup, reported)
        density = compiled(setup.problem(guide, substeps))
        position = _carried(setup, position, {x: y[0] for x, y in reported.items()}, density)
        guide = centred(setup, guide, density.report(position)["posterior"])
        density = compiled(setup.problem(guide, substeps))
        if not np.isfinite(height := density(position)):
            break
        found.append((height, Mode(guide, substeps, position)))
    if not found:
        raise NotEstimableError(_IMPOSSIBLE)
    return _coupled(setup, max(found, key=lambda each: each[0])[1])


def _coupled(setup: Setup, mode: Mode) -> Mode:
    """Whiten the signals' effects too, where they are hard to tell from a change in beta."""
    stack = setup.stack
    if not (setup.model.rt and stack.is_coupled and stack.count()):
        return mode
    density, position = compiled(setup.problem(mode.guide, mode.substeps)), mode.position.copy()
    sizes = stack.effect_sizes(density.report(position)["posterior"]["signal_sizes"])
    guide = mode.guide | couple(density, position, sizes)
    position[density.part("effect_noise")] = 0
    return replace(mode, guide=guide, position=position)


def _median(density: Density) -> NDArray:
    return density.prior_positions(np.full(density.size, 0.5))


def _summits(density: Density, starts: list[NDArray]) -> list[NDArray]:
    """Climb from each start; return the summits from the highest down."""
    found = sorted((climb(density, x, _ITERATIONS) for x in starts), key=density, reverse=True)
    if not np.isfinite(density(found[0])):
        raise NotEstimableError(_IMPOSSIBLE)
    return [each for each in found if np.isfinite(density(each))]


def _guide_around(setup: Setup, reported: dict[str, NDArray]) -> tuple[Guide, int]:
    outbreak = outbreaks_at(setup, of_the_process(setup, reported), 2 * FIRST_SUBSTEPS)
    reports = Reports(
        reported["signal_noises"][0, :, 0] ** 2,
        reported["report_means"][0],
        1 - reported["outlier_probabilities"][0],
        reported["report_slopes"][0],
    )
    substeps = substeps_for(setup.equations, outbreak.rates, outbreak.realised)
    return make_guide(setup, outbreak, reports), substeps


def _carried(setup: Setup, position: NDArray, before: dict[str, NDArray], new: Density) -> NDArray:
    """Return the position at which, under a new guide, the parameters are what they were."""
    carried, places = position.copy(), [new.part(f"{name}_raw").start for name in setup.moved]
    carried[new.part("noise")] = carried[new.part("chance_noise")] = 0
    sizes = setup.stack.effect_sizes(before["signal_sizes"])
    carried[new.part("effect_noise")] = before["signal_effects"] / sizes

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

"""What either engine hands back, and the checks that both make of it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayes_rt.compartments.model.draws import CompartmentalDraws
from bayes_rt.compartments.model.groups import Solved
from bayes_rt.compartments.model.layout import Setup
from bayes_rt.core.errors import NotEstimableError
from bayes_rt.engine.sample.diagnostics import Diagnostics, diagnose
from bayes_rt.engine.sample.settings import Sampling
from bayes_rt.infections.compartments import MOST_SUBSTEPS

# The solver may move the curve by this many sds of the counts, summed in squares over them all.
STEP_TOLERANCE = 0.05
# Where beta varies, far smaller changes in it would undo such an error.
_ABSORBED_TOLERANCE = 0.5


@dataclass(frozen=True)
class Sampled:
    """The posterior and the prior, with how sampling went. `from_prior` gives more draws."""

    solved: Solved
    priors: dict[str, xr.Dataset]
    statistics: xr.Dataset
    diagnostics: Diagnostics
    settings: Sampling
    substeps: int
    from_prior: Callable[[int], CompartmentalDraws]
    other_modes: bool = False


def is_accurate(setup: Setup, solved: Solved) -> bool:
    """Whether the solver's step was short enough."""
    return solved.step_error < (_ABSORBED_TOLERANCE if setup.model.rt else STEP_TOLERANCE)


def more_substeps(substeps: int) -> int:
    """Return the steps a day to try next."""
    if 2 * substeps > MOST_SUBSTEPS:
        raise NotEstimableError(
            "The rates that these counts call for are too fast to solve. Rates are per "
            "day: check the priors, --observed and --population."
        )
    return 2 * substeps


def judge(setup: Setup, posterior: xr.Dataset, statistics: xr.Dataset, sampler: str) -> Diagnostics:
    """Diagnose the draws. The rates and R_0 are held to the stricter standard."""
    draws = {str(name): each.to_numpy() for name, each in posterior.data_vars.items()}
    if not setup.model.rt:
        # It follows from the rates, and is smooth.
        draws["rt"] = draws["rt"][..., ::-7]
    main = ["beta", "r0", *setup.equations.rates] + ["rt"] * bool(setup.model.rt)
    # The peak's day moves in steps, and can be the same in most draws.
    others = [x for name, x in draws.items() if name not in (*main, "peak_day", "beta_t")]
    estimates = _varying([draws[name] for name in main]) or [draws["r0"]]
    return diagnose(estimates, _varying(others), statistics, sampler)


def _varying(arrays: list[NDArray]) -> list[NDArray]:
    """Leave out what is fixed, but for rounding."""
    return [x for x in arrays if np.ptp(x, axis=(0, 1)).max() > 1e-9 * np.abs(x).max()]

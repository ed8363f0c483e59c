"""The renewal model as one of those that `forecast` averages."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from bayes_rt.core.errors import NotEstimableError
from bayes_rt.regions.task import Task
from bayes_rt.renewal.alone import brief_run, chains_apart
from bayes_rt.renewal.engines.fast_draws import run_on
from bayes_rt.renewal.groups import posterior_groups

# Each position is run on this many times, since the future is most of a forecast's noise.
_REPEATS = 3


def renewal_draws(task: Task) -> NDArray:
    """Return its own draws by day, from short chains, which is enough if they agree."""
    with task.limits():
        layout, seed = replace(task.laid_out()[0], count_forecast=lambda: None), task.settings.seed
        guide, positions = brief_run(layout, seed)
        rng = np.random.default_rng(seed)
        drawn = run_on(layout, guide, positions.repeat(_REPEATS, axis=1), rng)
        groups = posterior_groups(layout, drawn, rng)
    if chains_apart(groups["posterior"]["rt"].to_numpy())[-1]:
        raise NotEstimableError("Its chains differ.")
    draws = groups["predictions"][next(iter(task.series))].to_numpy()[..., : task.horizon]
    return draws.reshape(-1, task.horizon).astype(np.float32)

"""What a model believes before it sees the counts."""

from typing import TYPE_CHECKING, Any

import numpy as np

from bayes_rt.core.errors import require_between
from bayes_rt.core.model_files import ModelLike
from bayes_rt.data.arguments import CountSource
from bayes_rt.data.cases import Cases, daily_index
from bayes_rt.data.extent import MOST_DAYS
from bayes_rt.data.reader import read_cases
from bayes_rt.engine.sample.settings import Sampling
from bayes_rt.renewal.engines.fast_draws import from_prior
from bayes_rt.renewal.groups import prior_groups
from bayes_rt.renewal.prepare import prepare
from bayes_rt.renewal.spec import RenewalModel
from bayes_rt.renewal.specifying import renewal_model

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NEW_YEAR = "2025-01-01"


def plot_prior(
    model: ModelLike | None = None,
    cases: CountSource | None = None,
    *,
    days: int = 60,
    level: float = 100,
    seed: int | None = None,
    **changes: Any,
) -> "Figure":
    """Draw R_t and counts from a model's priors, without fitting.

    Parameters
    ----------
    model : str, path or RenewalModel
    cases : Cases, optional
        Gives the dates and the starting level.
    days, level
        In place of `cases`: the length of the outbreak, and the daily count at its start.
    seed : int, optional
    **changes
        Fields of the `RenewalModel` to replace.
    """
    from bayes_rt.renewal.result.plots import plot_prior as draw

    spec = renewal_model(model, **changes)
    if cases is None:
        require_between("days", days, 10, MOST_DAYS)
        require_between("level", level, 1, 1e9)
        cases = Cases(
            daily_index(_first_day(spec), days), np.full(days, round(level)), np.ones(days, int)
        )
    rng = np.random.default_rng(Sampling.of(seed=seed).seed)
    layout = prepare(read_cases(cases), spec)
    groups = prior_groups(layout, from_prior(layout, rng), rng)
    counts = next(iter(groups["prior_predictive"].values()))
    return draw(groups["prior"]["rt"][0].to_pandas().T, counts[0].to_pandas().T)


def _first_day(model: RenewalModel) -> np.datetime64 | int:
    """Start shortly before the first date that the model names; a calendar's is its New Year."""
    named = (*model.rt.named_changes(), *sorted(model.holidays))
    first = named[0].partition("..")[0] if named else "1"
    if first.isdigit():
        return 1
    return np.datetime64(first if first[0].isdigit() else _NEW_YEAR) - np.timedelta64(14, "D")

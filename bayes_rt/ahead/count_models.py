"""What the models that need no fit of R_t forecast of every region: the waves and the trees."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bayes_rt.ahead.averaging import averaged, in_order_of, levels_of
from bayes_rt.ahead.days import block_starts, by_day, shared_out
from bayes_rt.ahead.growth_model.learning import learn
from bayes_rt.ahead.growth_model.panel import period_of_day
from bayes_rt.ahead.history import History
from bayes_rt.ahead.rounds import COUNTABLE, Round, SignalsModel
from bayes_rt.ahead.trees import AHEAD, Examples, experience, tree_quantiles
from bayes_rt.core.errors import InputError
from bayes_rt.data.cases import Cases
from bayes_rt.data.regions import Signals
from bayes_rt.signals.periods import reaching_a_report

DRAWS = 2000
AVERAGE = "average"
DESCRIPTIONS = {
    "waves": "Growth lasts as it has before, is shared between regions, follows the season, is "
    "slowed by the wave so far, and in a new outbreak turns to a fall.",
    "trees": "Boosted trees learn what followed similar weeks, in this file and in any history.",
    "renewal": "The renewal model, fitted to each region's last weeks with all its signals.",
}
_TREES = 0.5
# After so many periods with no case, the next is taken to need a new introduction.
_QUIET_PERIODS = 3


@dataclass(frozen=True)
class CountForecast:
    """The forecast of one region by the models of counts, which the renewal model's then joins.

    Attributes
    ----------
    daily
        Counts by draw and day ahead.
    starts
        The days on which those weeks or periods start over which models are averaged.
    unit
        What one count a day is in the signal's own unit.
    """

    daily: NDArray
    starts: NDArray
    unit: float
    renewal_weight: float

    def totals_with(self, renewal: NDArray, order: NDArray) -> NDArray:
        """Return the average's counts by block, given the renewal model's reports by day.

        Its paths rank as those of `order` do, which is by day too.
        """
        own, theirs, order = (
            np.add.reduceat(x, self.starts, axis=1)
            for x in (self.daily, renewal / self.unit, order)
        )
        return averaged([own, theirs], [1 - self.renewal_weight, self.renewal_weight], order)

    def daily_with(self, renewal: NDArray, rng: np.random.Generator | None) -> NDArray:
        """Return the average by day in these paths, with the renewal model's pattern of days."""
        totals = self.totals_with(renewal, self.daily)
        ranks = totals.sum(axis=1).argsort().argsort() * len(renewal) // len(totals)
        alike = renewal[renewal.sum(axis=1).argsort()[ranks]]
        return shared_out(totals, alike + 1e-6 * renewal.mean(axis=0), self.starts, rng)


class CountModels:
    """The models' paths by draw, region and period. A row is one joint path of all regions."""

    def __init__(
        self,
        now: Round,
        horizon: int,
        history: Sequence[Examples] = (),
        draws: int = DRAWS,
        seed: int = 0,
    ) -> None:
        self.now, self.horizon, self.seed, panel = now, horizon, seed, now.panel
        periods = max(period_of_day(horizon, panel.days)[-1] + 1, AHEAD)
        growth_model = learn(panel)
        paths = growth_model.log_counts(periods, draws, np.random.default_rng(seed))
        quantiles = {"waves": np.sort(paths, axis=0)}
        self.weights = {"waves": 1.0}
        if weight := _TREES * experience(panel, history):
            own = Examples.of(panel, growth_model.states)
            trees = tree_quantiles(own, history, panel.last_day, levels_of(draws))
            quantiles["trees"] = _carried_on(trees, quantiles["waves"])
            self.weights = {"waves": 1 - weight, "trees": weight}
        parts = [weight * np.maximum(quantiles[x], 0) for x, weight in self.weights.items()]
        quantiles[AVERAGE] = np.sum(parts, axis=0)
        self._totals = {
            name: np.rint(np.expm1(in_order_of(paths, _staying_quiet(x, panel.counts)).clip(0)))
            for name, x in quantiles.items()
        }
        self._places = {region: place for place, region in enumerate(now.series)}

    def daily(self, region: str, model: str = AVERAGE) -> NDArray:
        """Return one model's counts of a region, by draw and day ahead."""
        place, cases = self._places[region], self.now.counts[region][0]
        rng = np.random.default_rng([self.seed, place])
        return by_day(self._totals[model][:, place], cases, self.now.panel.days, rng)[
            :, : self.horizon
        ]

    def of(self, region: str) -> CountForecast:
        """Return their average for one region."""
        starts, unit = block_starts(self.now.schedule, self.horizon), self.now.counts[region][1]
        return CountForecast(self.daily(region), starts, unit, self.now.renewal_weight)


def count_forecast(
    series: Mapping[str, Cases], model: SignalsModel, horizon: int
) -> CountForecast | None:
    """Return the forecast of one region alone, if they have a part in that of its signal."""
    name, cases = next(iter(series.items()))
    if not horizon or model.signal(name).kind not in COUNTABLE or cases.site:
        return None
    now = Round({"": series}, model)
    return CountModels(now, horizon).of("") if now.renewal_weight < 1 else None


def of_all_regions(
    signals: Signals,
    model: SignalsModel,
    horizon: int,
    population: Mapping[str, float],
    history: History,
    seed: int,
) -> CountModels | None:
    """Return the forecast of a file's regions, if they have a part in that of its first signal."""
    name = next(iter(signals.columns))
    if not horizon or model.signal(name).kind not in COUNTABLE or signals.main.records.sites:
        return None
    try:
        now = Round.read(signals, model, population)
    except InputError:
        # Each region's own fit gives the reason.
        return None
    days = reaching_a_report(now.schedule, horizon)
    return (
        CountModels(now, days, history.examples(now)[0], seed=seed)
        if now.renewal_weight < 1
        else None
    )


def _carried_on(trees: NDArray, waves: NDArray) -> NDArray:
    """Beyond their last period, the trees stay as far from the waves' median as they were then."""
    apart = np.median(trees[..., -1:] - waves[..., AHEAD - 1 : AHEAD], axis=0)
    return np.concatenate([trees, waves[..., AHEAD:] + apart], axis=-1)


def _staying_quiet(quantiles: NDArray, counts: NDArray) -> NDArray:
    """Hold a region with a run of zeros to its median, as often as such a run goes on.

    By the rule of succession, k zeros are followed by h more with probability (k + 1) / (k + 1 +
    h).
    """
    since_a_case = np.logical_and.accumulate(~(counts[:, ::-1] > 0), axis=1)
    zeros = (since_a_case & np.isfinite(counts[:, ::-1])).sum(axis=1)[:, None]
    goes_on = (zeros >= _QUIET_PERIODS) * (zeros + 1) / (zeros + 2 + np.arange(quantiles.shape[-1]))
    is_held = levels_of(len(quantiles))[:, None, None] < goes_on
    return np.where(is_held, np.minimum(quantiles, quantiles[len(quantiles) // 2]), quantiles)

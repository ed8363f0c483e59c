"""Brief refits beside the main one: what each signal says alone, and where they disagree."""

from itertools import combinations

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError
from bayes_rt.core.notes import Caution
from bayes_rt.core.summaries import summarise_r
from bayes_rt.data.cases import spans
from bayes_rt.data.sites import by_signal
from bayes_rt.engine.compile.cache import compiled
from bayes_rt.engine.sample.driver import run
from bayes_rt.engine.sample.settings import Sampling
from bayes_rt.renewal.guide.guide import Guide
from bayes_rt.renewal.guide.whitening import whiten
from bayes_rt.renewal.layout import Layout
from bayes_rt.renewal.prepare import prepare
from bayes_rt.renewal.result.flags import day_flags
from bayes_rt.renewal.spec import RenewalModel

# A brief refit is dropped on the days on which its chains' means are this many sds apart.
_APART = 1.0
# Two signals disagree if their 90% intervals do not meet on this many days, and still do if
# that is so in the last three weeks.
_LEAST_DAYS, _RECENT_DAYS = 5, 21
_BRIEF_DRAWS = 200
_UNSEEN = "not_estimable|missing_data|early|prior"


def brief_run(layout: Layout, seed: int, draws: int = _BRIEF_DRAWS) -> tuple[Guide, NDArray]:
    """Return the guide, and a few hundred positions by chain."""
    guide, mode = whiten(layout)
    settings = Sampling.of(chains=2, draws=draws, tune=100, seed=seed, cores=1)
    return guide, run(compiled(layout.problem(guide)), mode, settings).positions


def brief_rt(layout: Layout, seed: int, draws: int = _BRIEF_DRAWS) -> NDArray:
    """Return a few hundred draws of R_t, by chain."""
    guide, positions = brief_run(layout, seed, draws)
    return compiled(layout.problem(guide)).report(positions)["posterior"]["rt"]


def chains_apart(rt: NDArray) -> NDArray:
    """Return the days on which a brief run cannot be relied on."""
    return np.ptp(rt.mean(axis=1), axis=0) > _APART * rt.std(axis=(0, 1))


def each_alone(layout: Layout, model: RenewalModel, seed: int) -> tuple[xr.Dataset, list[str]]:
    """Return R_t from each signal alone, on the days that it shows, and what to say of that."""
    tables, notes = {}, []
    for name, sites in by_signal(layout.series).items():
        try:
            own = prepare(
                {site: layout.series[site] for site in sites},
                model.replace(population=None, immune=0),
                shift=layout.transmission.shift,
            )
            rt = brief_rt(own, seed)
        except InputError as error:
            notes.append(f"{name} gives no R_t alone. {error}")
            continue
        table = summarise_r(rt, own.clock.fitted, "").drop(columns="flag")
        is_shown = ~pd.Series(day_flags(own), table.index).str.contains(_UNSEEN)
        is_apart = is_shown & chains_apart(rt)
        if is_apart.any():
            days = spans(table.index, is_apart.to_numpy())
            notes.append(f"{name} gives no R_t alone on {days}: its brief fit's chains differ.")
        tables[name] = table[is_shown & ~is_apart]
    tables = {name: table.reindex(layout.clock.fitted) for name, table in tables.items()}
    group = xr.Dataset(
        {name: xr.DataArray(table, dims=("date", "statistic")) for name, table in tables.items()}
    )
    return group, notes + _disagreements(tables)


def _disagreements(tables: dict[str, pd.DataFrame]) -> list[str]:
    told, is_recent = [], False
    for (first, one), (second, other) in combinations(tables.items(), 2):
        apart = ((one["q05"] > other["q95"]) | (other["q05"] > one["q95"])).to_numpy()
        if apart.sum() < _LEAST_DAYS:
            continue
        lows, highs = (np.array([x[end] for x in (one, other)]) for end in ("q05", "q95"))
        opposed = ((lows > 1).any(axis=0) & (highs < 1).any(axis=0)).sum()
        text = f"{first} and {second} on {apart.sum()} days ({spans(one.index, apart)})"
        told.append((apart.sum(), text + f", {opposed} of them on whether it grew" * bool(opposed)))
        is_recent |= apart[-_RECENT_DAYS:].any()
    if not told:
        return []
    gist = f"Taken alone, the signals disagree about R_t{', lately too' * bool(is_recent)}"
    told.sort(reverse=True)
    more = f"; and {len(told) - 2} more pairs" * (len(told) > 2)
    text = (
        f"{gist}: {'; '.join(x for _, x in told[:2])}{more}. The joint fit puts that down to "
        "changes in what they detect: see alone.csv and detection.csv."
    )
    return [Caution(text, "disagreement", f"{gist}.")]

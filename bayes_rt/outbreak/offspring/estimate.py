"""The public function, `offspring`."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_rt.core.errors import InputError, NotEstimableError
from bayes_rt.core.summaries import LEAST_CASES
from bayes_rt.data.arguments import DateLike, TableSource
from bayes_rt.data.offspring import read_offspring
from bayes_rt.data.options import ReadOptions
from bayes_rt.intervals.parse import IntervalLike, as_interval
from bayes_rt.outbreak.offspring.posterior import Posterior
from bayes_rt.outbreak.offspring.result import Offspring

# Even a case of today can have infected somebody, whatever the interval says.
_LEAST_DONE = 1e-3


def offspring(
    source: TableSource | ArrayLike,
    *,
    count: str | None = None,
    where: str | Sequence[str] | None = None,
    cases: int | None = None,
    interval: IntervalLike | None = None,
    until: DateLike | None = None,
    date: str | None = None,
    day_first: bool = False,
    month_first: bool = False,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Offspring:
    """Estimate R and the dispersion k from the numbers of people that cases infected.

    Parameters
    ----------
    source : path, URL, DataFrame or array
        A table of `offspring` and `cases`; a row per case, with `offspring`, or with `id` and
        `infector`; or pairs of `infector` and `infectee`. An array has a number for each case.
    count : str, optional
        The column of offspring, if it has another name.
    where : str or list of str, optional
        Keep the rows with COLUMN=VALUE.
    cases : int, optional
        The number of cases in all. Those who are not in the source infected nobody.
    interval : interval or SPEC, optional
        The serial interval. With it, recent cases are not taken to have finished infecting.
    until : date or int, optional
        The last day of observation. By default, the last onset.
    date : str, optional
        The column of onsets.
    day_first, month_first, sheet, encoding
        As for `read_cases`.

    Returns
    -------
    Offspring
        It can be given to `estimate` as `superspreading`, and to `cluster` and `trace` as `r0`
        or `dispersion`.
    """
    reading = {"count": count, "where": where, "date": date, "sheet": sheet, "encoding": encoding}
    options = ReadOptions.of(reading | {"day_first": day_first, "month_first": month_first})
    if interval is None and (until is not None or date):
        raise InputError("--until and --date need the serial interval too. Give --interval.")
    groups, notes = read_offspring(source, options, interval is not None, until)
    groups = groups.assign(done=1.0)
    if interval is not None:
        done = np.cumsum(as_interval(interval).probabilities())
        shares = np.interp(groups["days"].fillna(np.inf), np.arange(len(done)), done)
        groups["done"] = np.maximum(shares, _LEAST_DONE).round(3)
        left = 1 - np.average(shares, weights=groups["cases"]) if len(groups) else 0
        notes.append(f"These cases have {left:.0%} of their infections to come, which R includes.")
    if cases is not None:
        groups = _with_the_rest(groups, cases)
    size, infections = round(groups["cases"].sum()), round(groups["cases"] @ groups["offspring"])
    if size < 2 or not infections:
        raise NotEstimableError("Not estimable: it takes two cases, and one known infection.")

    posterior = Posterior.of(groups.assign(as_infector=False))
    by_r = posterior.mass.sum(axis=1)
    return Offspring(
        **posterior.summaries(),
        p_above_1=1 - float(np.interp(0, np.log(posterior.r), by_r.cumsum() - by_r / 2)),
        k_bounded=posterior.k_bounded,
        cases=size,
        infections=infections,
        notes=(*notes, *_cautions(groups, min(size, infections))),
        _groups=groups,
    )


def _with_the_rest(groups: pd.DataFrame, cases: Any) -> pd.DataFrame:
    known = int(groups["cases"].sum())
    if not (isinstance(cases, Integral) and known <= int(cases) <= 10**9):
        raise InputError(f"cases must be a whole number, at least the {known:,} in the data.")
    # They have no dates, so they are taken to be as recent as the others.
    rest = groups.assign(offspring=0, cases=groups["cases"] * (int(cases) / max(known, 1) - 1))
    return pd.concat([groups, rest], ignore_index=True).assign(as_infector=False)


def _cautions(groups: pd.DataFrame, fewest: int) -> list[str]:
    cautions = []
    if groups["as_infector"].any():
        # This is not the answer: traced cases are often isolated sooner than the first ones.
        other = Posterior.of(groups).summaries()
        cautions.append(
            "Pairs leave out cases with no links, which makes R and k too high. Give the number "
            "of all cases with --cases. If the first cases of clusters spread just as later ones "
            f"do, R is {other['r']['median']:.2f} and k is {other['k']['median']:.2g}."
        )
    if not groups["cases"][groups["offspring"] == 0].sum():
        cautions.append(
            "Every case here infected somebody. If those who did not were left out, R and k are "
            "far too high: give the number of all cases with --cases."
        )
    if fewest < LEAST_CASES:
        cautions.append("With so few cases or infections, the result rests partly on the priors.")
    return cautions

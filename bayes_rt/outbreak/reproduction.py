"""R_0 from a number, a prior, draws or a fit, as one kind of value."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bayes_rt.core.errors import InputError, require_between
from bayes_rt.core.foreign_priors import is_foreign
from bayes_rt.core.offspring_priors import is_offspring, offspring_prior
from bayes_rt.core.prior_text import typed_keys
from bayes_rt.core.priors import PriorLike
from bayes_rt.data.arguments import DateLike

if TYPE_CHECKING:
    from bayes_rt.results.stored import StoredFit

MOST_R0 = 100
_FORMS = (
    "Give a number, a distribution such as gamma:mean=2.5,sd=0.5 or lognormal:between=1.5+3.5, "
    "a saved fit.nc, or the .json file of offspring."
)


@dataclass(frozen=True)
class Reproduction:
    """What is known of R_0. `warning` is that of a fit that did not converge."""

    quantile: Callable[[NDArray], NDArray]
    source: str = ""
    warning: str = ""
    notes: tuple[str, ...] = ()

    @property
    def uncertain(self) -> bool:
        return bool(self.source)

    @property
    def median(self) -> float:
        return float(self.quantile(np.array(0.5)))

    def spread(self, count: int) -> NDArray:
        """Return values that each stand for an equal share of the distribution."""
        return self.quantile((np.arange(count) + 0.5) / count)

    def plain(self) -> float | str:
        """Return the number, or a distribution in words."""
        return self.describe() if self.uncertain else self.median

    def describe(self) -> str:
        if not self.uncertain:
            return f"{self.median:g}"
        low, high = self.quantile(np.array([0.05, 0.95]))
        return f"{self.median:.3g} (90% between {low:.3g} and {high:.3g}; {self.source})"


# A number, a range as text, a prior, draws, or a fit or its file.
type ReproductionLike = str | os.PathLike[str] | PriorLike | ArrayLike | StoredFit


def as_reproduction(given: Any, date: DateLike | None = None) -> Reproduction:
    """Read the `r0` setting, and the `date` that picks a day of a fit."""
    is_file = isinstance(given, os.PathLike) or (isinstance(given, str) and _names_a_file(given))
    if is_file and not is_offspring(given):
        from bayes_rt.results.stored import StoredFit, read_tree

        given = StoredFit(read_tree(given))
    if hasattr(given, "diagnostics"):
        found = _from_fit(given, date)
    elif date is not None:
        raise InputError("date picks a day of a fit, but r0 is not a fit.")
    elif is_offspring(given):
        note = "The R from offspring stands in for R_0: it already includes any control then."
        found = Reproduction(offspring_prior(given, "r").quantile, "from offspring", notes=(note,))
    else:
        found = _from_value(_from_text(given) if isinstance(given, str) else given)
    if not found.quantile(np.array(0.99)) <= MOST_R0:
        raise InputError(f"r0 must be at most {MOST_R0}, but over 1% of its distribution is above.")
    return found


def _names_a_file(text: str) -> bool:
    return text.endswith(".nc") or (os.path.isfile(text) and not text[:1].isdigit())  # noqa: PTH113


def _from_text(text: str) -> Any:
    if ".." in text:
        return typed_keys(text)
    try:
        if "=" not in text:
            return float(text)
        name, _, settings = text.rpartition(":")
        pairs = (part.split("=") for part in settings.split(","))
        fields = {key.strip(): value.split("+") if "+" in value else value for key, value in pairs}
    except ValueError:
        raise InputError(f"Cannot read r0 '{text}'. {_FORMS}") from None
    return {"distribution": name.strip().lower() or None, **fields}


def _from_value(given: Any) -> Reproduction:
    if isinstance(given, Real) and not isinstance(given, bool):
        require_between("r0", float(given), 0, MOST_R0)
        return Reproduction(partial(np.full_like, fill_value=given, dtype=float))
    if isinstance(given, Mapping) or hasattr(given, "distribution") or is_foreign(given):
        return _from_prior(given)
    return Reproduction(_quantile_of(given), f"{np.size(given):,} draws")


def _from_prior(given: object) -> Reproduction:
    from pydantic import TypeAdapter, ValidationError

    from bayes_rt.core.priors import PositivePrior

    try:
        prior = TypeAdapter(PositivePrior).validate_python(given)
        prior.parameters()
    except ValidationError as error:
        raise InputError(f"r0: {error.errors()[0]['ctx']['error']}") from None
    except InputError as error:
        raise InputError(f"r0: {error}") from None
    return Reproduction(prior.quantile, "" if prior.fixed else str(prior.distribution))


def _quantile_of(given: object) -> Callable[[NDArray], NDArray]:
    try:
        draws = np.asarray(given, float).ravel()
    except (TypeError, ValueError):
        draws = np.zeros(0)
    if len(draws) < 2:
        raise InputError(f"Cannot read r0 {given!r:.60}. {_FORMS}")
    if not (np.isfinite(draws) & (draws >= 0)).all():
        raise InputError("r0: every draw must be a finite number, 0 or more.")
    # No interpolation: it would give the least and greatest of a few draws half their weight.
    return partial(np.quantile, draws, method="averaged_inverted_cdf")


def _from_fit(fit: Any, date: DateLike | None) -> Reproduction:
    posterior = fit.tree["posterior"]
    name = next((each for each in ("r0", "rt") if each in posterior), None)
    if name is None:
        raise InputError("r0: this fit holds neither R_0 nor R_t.")
    draws, source, notes = posterior[name], "a fit's R_0", []
    if "date" in draws.dims:
        from bayes_rt.data.cases import label

        day, flag = _day_of(fit, draws["date"].to_index(), date)
        when = label(day) if hasattr(day, "strftime") else f"day {day}"
        draws, source = draws.sel(date=day), f"a fit's R_t on {when}"
        notes.append(
            f"R_t on {when} stands in for R_0: it already includes any control and immunity then."
            + (" Choose another day with --date." if date is None else "")
        )
        if flag:
            notes.append(f"That day is flagged {flag}, so its R_t rests partly on the prior.")
    elif date is not None:
        raise InputError("date does not apply: this fit has one R_0 for all days.")
    fit.diagnostics.warn()
    return Reproduction(_quantile_of(draws), source, fit.diagnostics.warning, tuple(notes))


def _day_of(fit: Any, days: Any, date: DateLike | None) -> tuple[Any, str]:
    """Return the day asked for, or the first that has no flag; and its flag."""
    import pandas as pd

    from bayes_rt.data.cases import label
    from bayes_rt.data.read.dates import one_date

    data = fit.tree["constant_data"]
    flags = data["flag"].to_series() if "flag" in data else pd.Series("", days)
    flags = flags[flags.index.isin(days) & ~flags.str.contains("not_estimable")]
    if flags.empty:
        raise InputError("r0: this fit could not estimate R_t on any day.")
    if date is None:
        day = (flags == "").idxmax()
        if flags[day]:
            day = (~flags.str.contains("few_cases")).idxmax()
        return day, flags[day]
    dated = isinstance(days, pd.DatetimeIndex)
    number = one_date(label(date), dated, "date")
    day = pd.Timestamp(np.datetime64(number, "D")) if dated else number
    if day not in flags.index:
        raise InputError(
            f"date: the fit has no estimate of R_t on {label(day)}. "
            f"Its estimates lie between {label(flags.index[0])} and {label(flags.index[-1])}."
        )
    return day, flags[day]

"""Measures as users give them, and the change that they make by draw and day."""

import os
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
import pydantic
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError, require_choice
from bayes_rt.core.model_files import read_toml
from bayes_rt.core.priors import FractionPrior, PositivePrior, Prior
from bayes_rt.core.values import Value
from bayes_rt.data.cases import as_date, day_label, label
from bayes_rt.data.read.dates import one_date

BASELINE, CHANGED = "baseline", "changed"
# A TOML file, or its tables under `scenarios` by name.
type ScenariosLike = str | os.PathLike[str] | Mapping[str, Mapping[str, object]]
_DateText = Annotated[str, pydantic.BeforeValidator(label)]


class Measure(Value):
    """One table of a file of scenarios. The keys are the arguments of `what_if`."""

    reduce: FractionPrior | None = None
    vaccinate: PositivePrior | None = None
    efficacy: FractionPrior | None = None
    from_: _DateText | None = None
    until: _DateText | None = None
    without: _DateText | None = None

    @pydantic.model_validator(mode="after")
    def _is_whole(self) -> Self:
        if self.efficacy and not self.vaccinate:
            raise InputError("An efficacy needs --vaccinate, the people a day.")
        if (self.from_ or self.until) and not (self.reduce or self.vaccinate):
            raise InputError("--from and --until need a measure: --reduce or --vaccinate.")
        return self

    @classmethod
    def of(cls, keys: Mapping[str, object]) -> Self:
        """Return the measure that some keys give. `from` may be spelt as in a file."""
        given: dict[str, Any] = {"from_" if key == "from" else key: x for key, x in keys.items()}
        return cls(**given)

    def __bool__(self) -> bool:
        return bool(self.reduce or self.vaccinate or self.without)

    def days(self, dates: pd.Index, fitted: int) -> range:
        """Return the places among some dates of the days on which a cut or vaccination acts."""
        first = fitted if self.from_ is None else _place(self.from_, "--from", dates)
        last = (
            max(len(dates), first) if self.until is None else _place(self.until, "--until", dates)
        )
        if first < 0:
            raise InputError(f"--from is before the fit's first day, {label(dates[0])}.")
        if last < first:
            raise InputError(f"--until is before the measure's first day, {_day(dates, first)}.")
        return range(first, last + 1)

    def held_from(self, dates: pd.Index, fitted: int) -> int | None:
        """Return the place of the first day on which transmission is held, if it is."""
        if self.without is None:
            return None
        if not 0 < (place := _place(self.without, "--without", dates)) < fitted:
            raise InputError(
                f"--without must be a fitted day after the first: from {label(dates[1])} to "
                f"{label(dates[fitted - 1])}."
            )
        return place

    def describe(self, dates: pd.Index, fitted: int) -> list[str]:
        """Return each of its parts in words."""
        told, days = [], self.days(dates, fitted)
        when = f"from {_day(dates, days[0])}" + f" to {_day(dates, days[-1])}" * bool(self.until)
        if (held := self.held_from(dates, fitted)) is not None:
            told.append(f"transmission stays as it was just before {_day(dates, held)}")
        if self.reduce:
            told.append(f"transmission is cut by {_size(self.reduce, 100, '%')} {when}")
        if self.vaccinate:
            share = _size(self.efficacy, 100, "%") if self.efficacy else "all"
            told.append(
                f"{_size(self.vaccinate)} people a day are vaccinated {when}, of whom {share} "
                "are protected"
            )
        return told


# Each scenario's measures, by the name of the scenario that first has them.
type Scenario = dict[str, Measure]


@dataclass(frozen=True)
class Change:
    """What a scenario does, with a row for each draw and a column for each day.

    Attributes
    ----------
    factor
        Multiplies transmission.
    protected
        The people who are taken out of the susceptible.
    held_from
        The day from which transmission first stays as on the day before.
    """

    factor: NDArray
    protected: NDArray
    held_from: int | None = None

    @classmethod
    def of(cls, scenario: Scenario, dates: pd.Index, fitted: int, draws: int, seed: int) -> Self:
        """Draw a scenario's sizes. A measure has the same ones in every scenario that has it."""
        factor, protected = np.ones((draws, len(dates))), np.zeros((draws, len(dates)))
        for name, measure in scenario.items():
            ranks = np.random.default_rng([seed, zlib.crc32(name.encode())]).random((3, draws, 1))
            acts = np.isin(np.arange(len(dates)), measure.days(dates, fitted))
            factor *= 1 - acts * _drawn(measure.reduce, ranks[0], 0)
            doses = _drawn(measure.vaccinate, ranks[1], 0)
            protected += acts * doses * _drawn(measure.efficacy, ranks[2], 1)
        held = [each.held_from(dates, fitted) for each in scenario.values()]
        return cls(factor, protected, min((x for x in held if x is not None), default=None))

    @classmethod
    def from_now(cls, factor: float, fitted: int, days: int) -> Self:
        """Return one factor on transmission, on some days after the fitted ones."""
        factors = np.where(np.arange(fitted + days) < fitted, 1.0, factor)[None]
        return cls(factors, 0 * factors)

    @property
    def first_day(self) -> int:
        """The first day that may differ from the baseline."""
        acts = np.append(((self.factor != 1) | (self.protected > 0)).any(axis=0), True)
        return min(int(acts.argmax()), self.held_from or len(acts))

    def applied(self, transmission: NDArray) -> NDArray:
        """Return R or beta by draw and day, as it becomes."""
        days = np.arange(transmission.shape[-1])
        if self.held_from is not None:
            days = np.minimum(days, self.held_from - 1)
        return transmission[..., days] * self.factor

    def of_draws(self, rows: NDArray) -> Self:
        """Return the change in some of the draws."""
        return type(self)(self.factor[rows], self.protected[rows], self.held_from)


def read_scenarios(given: ScenariosLike | None) -> dict[str, Scenario]:
    """Return the scenarios of a file, or of its tables, by name."""
    if given is None:
        return {}
    tables: object = given
    if isinstance(given, str | os.PathLike):
        content = read_toml(Path(given))
        tables = content.get("scenarios") if content.keys() == {"scenarios"} else None
    if not (tables and isinstance(tables, Mapping)):
        raise InputError("Give each scenario as a table, such as [scenarios.masks], and no more.")
    found: dict[str, Scenario] = {}
    for name, keys in tables.items():
        try:
            found[str(name)] = _scenario(str(name), keys, found)
        except InputError as error:
            raise InputError(f"In the scenario '{name}': {error}") from None
    return found


def _scenario(name: str, table: object, earlier: Mapping[str, Scenario]) -> Scenario:
    if name == BASELINE:
        raise InputError("That name is taken by the outbreak as it is.")
    if not isinstance(table, Mapping):
        raise InputError("It must be a table, with keys such as reduce and from.")
    keys = dict(table)
    others, scenario = keys.pop("combine", []), dict[str, Measure]()
    for other in others if isinstance(others, list | tuple) else [others]:
        require_choice("earlier scenario", other, earlier)
        scenario |= earlier[other]
    if own := Measure.of(keys):
        scenario[name] = own
    if not scenario:
        raise InputError("It changes nothing. Give it reduce, vaccinate, without or combine.")
    return scenario


def _place(text: str, option: str, dates: pd.Index) -> int:
    is_dated = isinstance(dates, pd.DatetimeIndex)
    return one_date(text, is_dated, option) - one_date(label(dates[0]), is_dated, option)


def _day(dates: pd.Index, place: int) -> str:
    is_dated = isinstance(dates, pd.DatetimeIndex)
    return day_label(as_date(one_date(label(dates[0]), is_dated, "") + place, is_dated))


def _drawn(prior: Prior | None, ranks: NDArray, otherwise: float) -> NDArray | float:
    if prior is None:
        return otherwise
    return (prior.mean or 0.0) if prior.fixed else prior.quantile(ranks)


def _size(prior: Prior, scale: float = 1, unit: str = "") -> str:
    values = [prior.mean or 0] if prior.fixed else prior.quantile(np.array([0.05, 0.95]))
    return " to ".join(
        f"{float(f'{scale * x:.3g}' if not prior.fixed else scale * x):,.10g}{unit}" for x in values
    )

"""One fit of one region, as every command hands it to a worker."""

import hashlib
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bayes_rt.ahead.count_models import CountForecast
from bayes_rt.core.errors import InputError
from bayes_rt.core.version import __version__
from bayes_rt.data.cases import DAILY_FIELDS, Cases, label
from bayes_rt.engine.sample.deadline import TimeLimitError, time_limit
from bayes_rt.engine.sample.diagnostics import Diagnostics, no_convergence_warning
from bayes_rt.engine.sample.settings import Sampling
from bayes_rt.engine.sample.threads import one_blas_thread
from bayes_rt.regions.pooled.sharing import PriorFromOthers
from bayes_rt.regions.pooled.sums import Part, adds_up, part_of, sum_fit
from bayes_rt.renewal.fitting import fit_layout
from bayes_rt.renewal.layout import Layout
from bayes_rt.renewal.prepare import prepare
from bayes_rt.renewal.result.fit import Fit
from bayes_rt.renewal.spec import RenewalModel


@dataclass(frozen=True, kw_only=True)
class Task:
    """Everything that a region's fit depends on, and its time limit.

    Attributes
    ----------
    series
        Its signals by name, the main one first.
    from_others
        The prior that it takes from its siblings, if it borrows from them.
    summed
        For a parent: its children's parts added up, and their diagnostics.
    others
        A digest of the other regions' data behind either of those.
    is_part
        Whether its parent is to be a sum.
    count_forecast
        That of the models of counts, from more than its own `series`.
    """

    series: dict[str, Cases]
    model: RenewalModel
    settings: Sampling
    horizon: int
    seconds: float = math.inf
    from_others: PriorFromOthers | None = None
    summed: tuple[Part, list[Diagnostics]] | None = None
    others: str = ""
    is_part: bool = False
    count_forecast: CountForecast | None = None

    @property
    def cases(self) -> Cases:
        """The main signal."""
        return next(iter(self.series.values()))

    def noting(self, note: str) -> Self:
        """Return the task with a note that its fit will carry."""
        first = next(iter(self.series))
        return replace(self, series=self.series | {first: self.cases.noting(note)})

    @contextmanager
    def limits(self) -> Iterator[None]:
        """Keep to the time limit. The command reports a failure to converge."""
        with time_limit(self.seconds), no_convergence_warning(), one_blas_thread():
            yield

    def laid_out(self) -> tuple[Layout, RenewalModel]:
        """Return the model on its days, under any prior from other regions."""
        prior = self.from_others
        model, shift = (prior.model, prior.shift) if prior else (self.model, None)
        layout, given = prepare(self.series, model, self.horizon, shift=shift), self.count_forecast
        if given and given.daily.shape[1] == layout.clock.horizon and not layout.split:
            layout = replace(layout, count_forecast=lambda: given)
        return layout, model

    def fit(self, probe: bool = True) -> Fit:
        """Sample the region, or add up its children. `probe` is as for `fit_layout`."""
        with self.limits():
            if not self.summed:
                return fit_layout(*self.laid_out(), self.settings, probe)
            name, (total, children) = next(iter(self.series)), self.summed
            return sum_fit(name, self.cases, self.model, total, self.settings, children)

    def part(self, fit: Fit) -> Part | None:
        """Return what its fit adds to its parent, if that is wanted and can be done."""
        if not (self.is_part and adds_up(fit)):
            return None
        return part_of(fit, self.from_others.common if self.from_others else None)

    def fingerprint(self) -> str:
        """Return text that changes whenever the result would."""
        model, series = self.model.to_dict(), series_digest(self.series)
        return digest(
            (__version__, model, self.settings, self.horizon, series, self.others, self.is_part)
        )


def reason(error: BaseException) -> str:
    """Return in words why a task has no result."""
    is_foreseen = isinstance(error, InputError | TimeLimitError)
    return str(error) if is_foreseen else f"{type(error).__name__}: {error}"


def digest(value: object) -> str:
    """Return a digest of plain data."""
    return hashlib.sha256(repr(value).encode()).hexdigest()


def series_digest(series: dict[str, Cases]) -> str:
    """Return a digest of all that some series hold."""
    found = hashlib.sha256()
    for name, cases in series.items():
        found.update(repr((name, label(cases.dates[0]), cases.facts(), cases.notes)).encode())
        for field in DAILY_FIELDS:
            found.update(np.asarray(getattr(cases, field), float).tobytes())
    return found.hexdigest()

"""One run of `monitor`: each region's task, and the folder that keeps its result."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from bayes_rt.ahead.count_models import CountModels, of_all_regions
from bayes_rt.ahead.history import History
from bayes_rt.core.errors import InputError
from bayes_rt.data import regions as places
from bayes_rt.data.signals import TYPED
from bayes_rt.data.stocks import as_stock
from bayes_rt.engine.sample.diagnostics import Diagnostics
from bayes_rt.engine.sample.settings import Sampling
from bayes_rt.regions.borrowing import Siblings
from bayes_rt.regions.driver import Driver
from bayes_rt.regions.pooled.sums import Part
from bayes_rt.regions.task import digest, series_digest
from bayes_rt.renewal.spec import RenewalModel
from bayes_rt.surveillance import store
from bayes_rt.surveillance.rules import Rules
from bayes_rt.surveillance.task import PART, Monitoring, Written, fit_region, without_estimate


@dataclass
class Run(Driver[Monitoring, Written]):
    """With `pool`, every region borrows from its siblings; with `borrow`, the sparse ones do."""

    out: Path
    signals: places.Signals
    outcomes: dict[str, places.Source]
    model: RenewalModel
    settings: Sampling
    horizon: int
    rules: Rules
    days: int
    borrow: bool
    pool: bool
    seconds: float
    population: Mapping[str, float]
    history: History
    summaries: dict[str, dict[str, Any]] = field(default_factory=dict)
    fitted: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        super().__init__(self.signals.main.regions, self.pool)

    work = staticmethod(fit_region)

    def task(self, name: str) -> Monitoring:
        whole = self.signals.series(name)
        series = places.recent(whole, self.days)
        (first, cases), outcomes = next(iter(series.items())), {}
        for outcome, source in self.outcomes.items():
            try:
                found = source.cases(name)
                outcomes[outcome] = as_stock(found) if outcome == "icu" else found
            except InputError as error:
                cases = cases.noting(f"{outcome}: {error}")
        return Monitoring(
            series=series | {first: cases},
            model=self.model,
            settings=self.settings.replace(seed=places.region_seed(self.settings.seed, name)),
            horizon=self.horizon,
            seconds=self.seconds,
            outcomes=outcomes,
            assumed_icu=dict(self.rules.icu),
            all_pooled=self.pool,
            learnt_from=digest((series_digest(whole), self.history.notes)),
        )

    def count_models(self) -> CountModels | None:
        given = self.horizon, self.population, self.history, self.settings.seed
        return of_all_regions(self.signals, self.model, *given)

    def borrows(self, task: Monitoring) -> bool:
        is_sparse = all(
            self.model.signal(name).kind == "count"
            and places.is_sparse(cases, self.rules.borrowing.cases_per_day)
            for name, cases in task.series.items()
            if not name.startswith(TYPED)
        )
        return self.pool or (self.borrow and self.model.renewal == "latent" and is_sparse)

    def with_siblings(
        self, name: str, task: Monitoring, siblings: Siblings, borrows: bool
    ) -> Monitoring:
        task = super().with_siblings(name, task, siblings, borrows)
        if task.from_others and siblings.sharing:
            return replace(task, shared=siblings.sharing.table)
        return task

    def resume(self, name: str, fingerprint: str) -> bool:
        if earlier := store.saved(self.out, name, fingerprint):
            self.summaries[name] = earlier
        return bool(earlier)

    def keep(self, name: str, fingerprint: str, result: Written | Exception) -> str:
        summary, files = (without_estimate(result), {}) if isinstance(result, Exception) else result
        self.summaries[name] = store.save(self.out, name, fingerprint, summary, files)
        if fingerprint:
            self.fitted.append(name)
        return summary["status"]

    def part(self, name: str) -> tuple[Part, Diagnostics] | None:
        summary = self.summaries[name]
        if PART not in summary["files"]:
            return None
        return store.part(self.out, name), Diagnostics.from_dict(summary["diagnostics"])

"""One run of `monitor`: each region's task, and the folder that keeps its result."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from bayes_rt.ahead.count_models import CountModels, of_all_regions
from bayes_rt.core.errors import InputError
from bayes_rt.core.version import __version__
from bayes_rt.data import regions as places
from bayes_rt.data.signals import TYPED
from bayes_rt.data.stocks import as_stock
from bayes_rt.engine.sample.diagnostics import Diagnostics
from bayes_rt.regions.borrowing import Siblings
from bayes_rt.regions.changes.published import settings_of
from bayes_rt.regions.driver import Driver
from bayes_rt.regions.pooled.sums import Part
from bayes_rt.regions.task import Task, digest, series_digest
from bayes_rt.surveillance import store
from bayes_rt.surveillance.disease import Disease
from bayes_rt.surveillance.task import PART, Monitoring, Written, fit_region, without_estimate


@dataclass
class Run(Driver[Monitoring, Written]):
    """With `pool`, every region borrows from its siblings; with `borrow`, the sparse ones do."""

    out: Path
    disease: Disease
    summaries: dict[str, dict[str, Any]] = field(default_factory=dict)
    fitted: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        super().__init__(self.disease.signals.main.regions, self.disease.options.pool)

    work = staticmethod(fit_region)

    def task(self, name: str) -> Monitoring:
        disease, given = self.disease, self.disease.options
        whole = disease.series.get(name) or disease.signals.series(name)
        series = places.recent(whole, given.days)
        (first, cases), outcomes = next(iter(series.items())), {}
        for outcome, source in disease.outcomes.items():
            try:
                found = source.cases(name)
                outcomes[outcome] = as_stock(found) if outcome == "icu" else found
            except InputError as error:
                cases = cases.noting(f"{outcome}: {error}")
        chosen = {"pool": given.pool, "borrow": given.borrow, "days": given.days}
        return Monitoring(
            series=series | {first: cases},
            model=disease.model,
            settings=disease.settings.replace(seed=places.region_seed(given.seed, name)),
            horizon=given.horizon,
            seconds=given.time_limit,
            outcomes=outcomes,
            assumed_icu=dict(disease.rules.icu),
            all_pooled=self.pool,
            published_settings=settings_of(disease.model.to_dict(), __version__, **chosen),
            learnt_from=digest((series_digest(whole), disease.history.notes)),
        )

    def count_models(self) -> CountModels | None:
        disease, population = self.disease, dict(self.disease.facts["population"])
        given = disease.options.horizon, population, disease.history, disease.settings.seed
        return of_all_regions(disease.signals, disease.model, *given)

    def borrows(self, task: Task) -> bool:
        model, rules = self.disease.model, self.disease.rules
        is_sparse = all(
            model.signal(name).kind == "count"
            and places.is_sparse(cases, rules.borrowing.cases_per_day)
            for name, cases in task.series.items()
            if not name.startswith(TYPED)
        )
        return self.pool or (
            self.disease.options.borrow and model.renewal == "latent" and is_sparse
        )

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

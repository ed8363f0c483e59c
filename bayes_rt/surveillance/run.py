"""One run of `monitor`: which regions are still to fit, and what each takes from the others."""

import hashlib
import logging
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from bayes_rt.core.errors import InputError
from bayes_rt.data import regions as places
from bayes_rt.data.signals import TYPED
from bayes_rt.data.stocks import as_stock
from bayes_rt.engine.sample.diagnostics import Diagnostics
from bayes_rt.renewal.pooled.sharing import Sharing, learn_sharing
from bayes_rt.renewal.pooled.sums import added
from bayes_rt.renewal.spec import RenewalModel
from bayes_rt.surveillance import store
from bayes_rt.surveillance.pool import Mapper
from bayes_rt.surveillance.rules import Rules
from bayes_rt.surveillance.task import PART, Task, fit_region, without_estimate

_log = logging.getLogger("bayes_rt")


@dataclass
class Run:
    """With `pool`, every region leans on its siblings; with `borrow`, the sparse ones do."""

    out: Path
    signals: places.Signals
    outcomes: dict[str, places.Source]
    model: RenewalModel
    settings: dict[str, Any]
    rules: Rules
    days: int
    borrow: bool
    pool: bool
    seconds: float
    summaries: dict[str, dict[str, Any]] = field(default_factory=dict)
    fitted: list[str] = field(default_factory=list)

    def fit_all(self, mapper: Mapper) -> None:
        """Fit children first, since a parent may be their sum."""
        regions = self.signals.main.regions.values()
        self.children: dict[str, list[str]] = {}
        for region in regions:
            self.children.setdefault(region.parent, []).append(region.name)
        for depth in sorted({region.depth for region in regions}, reverse=True):
            self._fit_tier([region for region in regions if region.depth == depth], mapper)

    def _fit_tier(self, regions: list[places.Region], mapper: Mapper) -> None:
        siblings: dict[str, dict[str, Task]] = {}
        for region in regions:
            try:
                siblings.setdefault(region.parent, {})[region.name] = self._task(region)
            except InputError as error:
                self._keep(region.name, "", without_estimate(error), {})
        pending = {parent: dict(self._pending(tasks)) for parent, tasks in siblings.items()}
        groups = {
            parent: {name: task.series for name, task in siblings[parent].items()}
            for parent, tasks in pending.items()
            if any(task.leans for task in tasks.values())
        }
        shared = learn_sharing(groups, self.model, self.settings["horizon"], mapper)
        ready = (
            ((name, task.fingerprint()), self._completed(name, task, shared.get(parent)))
            for parent, tasks in pending.items()
            for name, task in tasks.items()
        )
        for (name, fingerprint), result in mapper(fit_region, ready):
            failed = isinstance(result, Exception)
            self._keep(name, fingerprint, *((without_estimate(result), {}) if failed else result))
            self.fitted.append(name)
            done = f"{len(self.summaries)}/{len(self.signals.main.regions)}"
            _log.info(f"[{done}] {name}: {self.summaries[name]['status']}")

    def _keep(self, name: str, fingerprint: str, summary: dict, files: dict) -> None:
        self.summaries[name] = store.save(self.out, name, fingerprint, summary, files)

    def _pending(self, siblings: dict[str, Task]) -> Iterator[tuple[str, Task]]:
        """Yield the tasks with no result that still holds. That may hang on other regions' data."""
        of_all = _digest(sorted((name, task.fingerprint()) for name, task in siblings.items()))
        for name, task in siblings.items():
            if self.pool and name in self.children:
                others = _digest([self.summaries[x]["fingerprint"] for x in self.children[name]])
                task = replace(task, others=others)
            elif len(siblings) > 1 and (self.pool or self._borrows(task)):
                task = replace(task, others=of_all, leans=True)
            if earlier := store.saved(self.out, name, task.fingerprint()):
                self.summaries[name] = earlier
            else:
                yield name, task

    def _borrows(self, task: Task) -> bool:
        return (self.borrow and self.model.renewal == "latent") and all(
            self.model.signal(name).kind == "count"
            and places.is_sparse(cases, self.rules.borrowing.cases_per_day)
            for name, cases in task.series.items()
            if not name.startswith(TYPED)
        )

    def _completed(self, name: str, task: Task, sharing: Sharing | None) -> Task:
        """Return a task with what the other regions give it, just before it is sent."""
        if task.leans and sharing and sharing.has_others(name):
            return replace(task, lent=sharing.lent(name), shared=sharing.table)
        if not (self.pool and name in self.children):
            return task
        within = [x for x in self.children[name] if self.summaries[x].get("has_cases", True)]
        summaries = [self.summaries[x] for x in within]
        ends = {(each.get("date"), each.get("course", {}).get("ahead")) for each in summaries}
        if len(ends) != 1 or not all(PART in each["files"] for each in summaries):
            return task
        part = added(store.part(self.out, x) for x in within)
        return replace(
            task, summed=(part, [Diagnostics.from_dict(x["diagnostics"]) for x in summaries])
        )

    def _task(self, region: places.Region) -> Task:
        series = places.recent(self.signals.series(region.name), self.days)
        (first, cases), outcomes = next(iter(series.items())), {}
        for name, source in self.outcomes.items():
            try:
                outcomes[name] = source.cases(region.name)
                outcomes[name] = as_stock(outcomes[name]) if name == "icu" else outcomes[name]
            except InputError as error:
                cases = cases.noting(f"{name}: {error}")
        return Task(
            series | {first: cases},
            self.model,
            self.settings | {"seed": places.region_seed(self.settings["seed"], region.name)},
            outcomes,
            dict(self.rules.icu),
            self.seconds,
            all_pooled=self.pool,
            is_part=self.pool and bool(region.parent),
        )


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()

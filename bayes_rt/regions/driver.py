"""The one way through a hierarchy of regions: children first, since a parent may be their sum."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property

from bayes_rt.ahead.count_models import CountForecast, CountModels
from bayes_rt.core.errors import InputError
from bayes_rt.data.cases import label
from bayes_rt.data.regions import Region
from bayes_rt.engine.sample.diagnostics import Diagnostics
from bayes_rt.regions.borrowing import Siblings, learn_sharing
from bayes_rt.regions.pooled.sums import Part, added
from bayes_rt.regions.task import Task, digest
from bayes_rt.regions.workers import Mapper


class Driver[T: Task, Result](ABC):
    """Fits every region. A command says what a region's task is, and what to keep of it.

    With `pool`, each region borrows from its siblings, and each parent is a sum.
    """

    def __init__(self, regions: Mapping[str, Region], pool: bool) -> None:
        self.regions, self.pool = regions, pool
        self.children: dict[str, list[str]] = {}
        for name, region in regions.items():
            self.children.setdefault(region.parent, []).append(name)
        self._fingerprints: dict[str, str] = {}
        self._last_days: dict[str, str] = {}
        self._without_cases: set[str] = set()
        self._done = 0

    @abstractmethod
    def task(self, name: str) -> T:
        """Return a region's task by itself, or raise an `InputError`."""

    @staticmethod
    @abstractmethod
    def work(task: T) -> Result:
        """Do a task, perhaps in another process."""

    @abstractmethod
    def keep(self, name: str, fingerprint: str, result: Result | Exception) -> str:
        """Keep a region's result, and return its status if the user should be told."""

    @abstractmethod
    def part(self, name: str) -> tuple[Part, Diagnostics] | None:
        """Return what a finished region adds to its parent, if anything."""

    @abstractmethod
    def count_models(self) -> CountModels | None:
        """Return the forecast of all regions by the models of counts, if they can make one."""

    def borrows(self, task: T) -> bool:
        """Whether a region takes its prior from its siblings."""
        return self.pool

    def resume(self, name: str, fingerprint: str) -> bool:
        """Take up an earlier result of the same task, and return whether there was one."""
        return False

    def learnt(self, siblings: Mapping[str, Siblings], depth: int) -> None:
        """Take note of what the regions under each parent share, before any of them is fitted."""
        return

    def with_siblings(self, name: str, task: T, siblings: Siblings, borrows: bool) -> T:
        """Return a task with what its siblings give it."""
        return siblings.given_to(name, task, borrows)

    def count_forecast(self, name: str, task: T) -> CountForecast | None:
        """Return what the models of counts forecast of a region, from all regions' whole series."""
        models = self._count_models
        last = max(each.dates[-1] for each in task.series.values())
        is_alike = models and name in models.now.series and last == models.now.schedule.dates[-1]
        return models.of(name) if models and is_alike else None

    @cached_property
    def _count_models(self) -> CountModels | None:
        return self.count_models()

    def fit_all(self, mapper: Mapper) -> None:
        """Do each region's work, where `mapper` runs it."""
        for depth in sorted({region.depth for region in self.regions.values()}, reverse=True):
            self._fit_tier(depth, mapper)

    def _fit_tier(self, depth: int, mapper: Mapper) -> None:
        by_parent: dict[str, dict[str, T]] = {}
        for name in (x for x, region in self.regions.items() if region.depth == depth):
            try:
                task = self.task(name)
            except InputError as error:
                self._finish(name, error)
                continue
            parent = self.regions[name].parent
            task = replace(task, is_part=self.pool and bool(parent))
            by_parent.setdefault(parent, {})[name] = task
            self._last_days[name] = label(task.cases.dates[-1])
            if not task.cases.upper_totals().any():
                self._without_cases.add(name)

        pending = dict(each for tasks in by_parent.values() for each in self._pending(tasks))
        borrowing = {x for x, task in pending.items() if self._is_borrowing(x, task)}
        groups = {parent: x for parent, x in by_parent.items() if borrowing & x.keys()}
        siblings = learn_sharing(groups, mapper)
        self.learnt(siblings, depth)

        def ready(name: str, task: T) -> T:
            shared = siblings.get(self.regions[name].parent, Siblings())
            if shared.is_worth_repeating:
                # No task has this fingerprint, so the next run does not keep the result.
                self._fingerprints[name] = digest((self._fingerprints[name], "to repeat"))
            task = self.with_siblings(name, task, shared, name in borrowing)
            if self._is_sum(name) and (summed := self._summed(name)):
                return replace(task, summed=summed)
            return replace(task, count_forecast=self.count_forecast(name, task))

        for name, result in mapper(self.work, ((x, ready(x, pending[x])) for x in pending)):
            self._finish(name, result)

    def _pending(self, siblings: dict[str, T]) -> Iterator[tuple[str, T]]:
        """Yield the tasks with no result that still holds. That may hang on other regions' data."""
        of_all = digest(sorted((name, task.fingerprint()) for name, task in siblings.items()))
        for name, task in siblings.items():
            if self._is_sum(name):
                of_children = [self._fingerprints.get(x) for x in self.children[name]]
                task = replace(task, others=digest(of_children))
            elif len(siblings) > 1 and self._is_borrowing(name, task):
                task = replace(task, others=of_all)
            self._fingerprints[name] = task.fingerprint()
            if self.resume(name, self._fingerprints[name]):
                self._done += 1
            else:
                yield name, task

    def _is_sum(self, name: str) -> bool:
        return self.pool and name in self.children

    def _is_borrowing(self, name: str, task: T) -> bool:
        return not self._is_sum(name) and self.borrows(task)

    def _summed(self, name: str) -> tuple[Part, list[Diagnostics]] | None:
        """Add up the children with cases. If any lacks a part or ends apart, there is no sum."""
        within = [x for x in self.children[name] if x not in self._without_cases]
        if len({self._last_days.get(x) for x in within}) != 1:
            return None
        total: Part = {}
        diagnostics = []
        for child in within:
            found = self.part(child)
            if not found or (total and total["ahead"].shape != found[0]["ahead"].shape):
                return None
            total = added([total, found[0]])
            diagnostics.append(found[1])
        return total, diagnostics

    def _finish(self, name: str, result: Result | Exception) -> None:
        status = self.keep(name, self._fingerprints.get(name, ""), result)
        self._done += 1
        if status:
            progress = f"[{self._done}/{len(self.regions)}] {name}: {status}"
            logging.getLogger("bayes_rt").info(progress)

"""Fitting every region of a file together, and keeping each fit."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from bayes_rt.ahead.count_models import CountModels, of_all_regions
from bayes_rt.ahead.history import History
from bayes_rt.core.errors import InputError, NotEstimableError
from bayes_rt.core.notes import warning
from bayes_rt.data.cases import Cases
from bayes_rt.data.regions import Signals, region_seed
from bayes_rt.engine.sample.diagnostics import Diagnostics
from bayes_rt.engine.sample.settings import Sampling
from bayes_rt.regions.borrowing import Siblings
from bayes_rt.regions.driver import Driver
from bayes_rt.regions.pooled.fit import PooledFit
from bayes_rt.regions.pooled.sharing import DRAWS, Sharing, require_poolable
from bayes_rt.regions.pooled.sums import Part
from bayes_rt.regions.task import Task, reason
from bayes_rt.regions.workers import Mapper, in_this_process, on_workers
from bayes_rt.renewal.result.fit import Fit
from bayes_rt.renewal.spec import RenewalModel
from bayes_rt.transmission.families import Adaptive

# The draws that are kept of all regions hold about this many values of each daily variable.
_ROOM = 10_000_000
# With fewer days than this in all regions together, workers would take longer to start than they
# save.
_WORTH_WORKERS = 5000
_OWN_PRIOR = "pooled regions have their own prior on R_t, so the model's is not used."


def whole_series(signals: Signals) -> dict[str, dict[str, Cases]]:
    """Return the signals of each region that can be read. The others' fits will say why not."""
    found = {}
    for name in signals.main.regions:
        with suppress(InputError):
            found[name] = signals.series(name)
    return found


@contextmanager
def pool_workers(days: int, cores: int | None) -> Iterator[Mapper]:
    """Yield where to fit regions with so many days in all."""
    if days < _WORTH_WORKERS or cores == 1:
        yield in_this_process
    else:
        with on_workers(cores, None) as mapper:
            yield mapper


def fit_pooled(
    signals: Signals,
    model: RenewalModel,
    settings: Sampling,
    horizon: int,
    days: int,
    mapper: Mapper,
) -> PooledFit:
    """Fit each set of sibling regions together, and sum their parents. They have `days` in all."""
    require_poolable(model)
    if len(signals.main.regions) < 2:
        raise InputError("--pool needs several regions. Name their column with --region.")
    own = settings if mapper is in_this_process else settings.replace(cores=1, progress=False)
    run = _Pooling(signals, model, own, horizon, _ROOM // max(days, 1))
    run.fit_all(mapper)
    if not run.fits:
        raise next(iter(run.failures.values()))
    notes: list[str] = [
        warning("left_out", f"{name} has no estimate. {error}")
        for name, error in run.failures.items()
    ]
    if model.rt != Adaptive():
        notes.append(warning("pooled_prior", _OWN_PRIOR))
    ordered = {name: run.fits[name] for name in run.regions if name in run.fits}
    shared = {name: run.shared[name].draws for name in ("", *run.regions) if name in run.shared}
    return PooledFit.of(ordered, shared, notes, settings)


@dataclass
class _Pooling(Driver[Task, tuple[Fit, Part | None]]):
    """Keeps each region's fit in memory, with as many draws as there is room for."""

    signals: Signals
    model: RenewalModel
    settings: Sampling
    horizon: int
    room: int

    def __post_init__(self) -> None:
        super().__init__(self.signals.main.regions, pool=True)
        self.fits: dict[str, Fit] = {}
        self.failures: dict[str, InputError] = {}
        self.shared: dict[str, Sharing] = {}
        self._parts: dict[str, Part] = {}

    def task(self, name: str) -> Task:
        # A parent's sum rests on a regression over its children's draws, which needs more of them.
        least = DRAWS * (3 if self.regions[name].parent else 1)
        own = {"seed": region_seed(self.settings.seed, name), "most_stored": max(least, self.room)}
        return Task(
            series=self.signals.series(name),
            model=self.model,
            settings=self.settings.replace(**own),
            horizon=self.horizon,
        )

    def count_models(self) -> CountModels | None:
        return of_all_regions(
            self.signals, self.model, self.horizon, {}, History(), self.settings.seed
        )

    def learnt(self, siblings: Mapping[str, Siblings], depth: int) -> None:
        self.shared |= {parent: x.sharing for parent, x in siblings.items() if x.sharing}
        above = [x for x, region in self.regions.items() if region.depth < depth]
        if self.shared or not self.children.keys() >= set(above):
            return
        if not siblings:
            raise next(iter(self.failures.values()))
        reasons = (reason(error) for x in siblings.values() for error in x.failures.values())
        why = next(reasons, "None has enough cases.")
        raise NotEstimableError(f"Not estimable: no region can lend to another. {why}")

    @staticmethod
    def work(task: Task) -> tuple[Fit, Part | None]:
        fit = task.fit()
        return fit, task.part(fit)

    def keep(self, name: str, fingerprint: str, result: tuple[Fit, Part | None] | Exception) -> str:
        if isinstance(result, InputError):
            self.failures[name] = result
            return "no estimate"
        if isinstance(result, Exception):
            raise result
        fit, part = result
        if part:
            self._parts[name] = part
        self.fits[name] = fit
        return "ok" if fit.converged else "not converged"

    def part(self, name: str) -> tuple[Part, Diagnostics] | None:
        return (self._parts.pop(name), self.fits[name].diagnostics) if name in self._parts else None

"""Fitting every region of a file together, in this process."""

from collections.abc import Mapping
from dataclasses import dataclass

from bayes_rt.ahead.count_models import CountModels, of_all_regions
from bayes_rt.ahead.history import History
from bayes_rt.core.errors import InputError, NotEstimableError
from bayes_rt.core.notes import warning
from bayes_rt.data.regions import Signals, region_seed
from bayes_rt.engine.sample.diagnostics import Diagnostics
from bayes_rt.engine.sample.settings import Sampling
from bayes_rt.regions.borrowing import Siblings
from bayes_rt.regions.driver import Driver
from bayes_rt.regions.pooled.fit import PooledFit
from bayes_rt.regions.pooled.sharing import DRAWS, Sharing, require_poolable
from bayes_rt.regions.pooled.sums import Part
from bayes_rt.regions.task import Task, reason
from bayes_rt.regions.workers import in_this_process
from bayes_rt.renewal.result.fit import Fit
from bayes_rt.renewal.spec import RenewalModel
from bayes_rt.transmission.families import Adaptive

# The draws that are kept of all regions hold about this many values of each daily variable.
_ROOM = 10_000_000
_OWN_PRIOR = "pooled regions have their own prior on R_t, so the model's is not used."


def fit_pooled(
    signals: Signals, model: RenewalModel, settings: Sampling, horizon: int
) -> PooledFit:
    """Fit each set of sibling regions together, and sum their parents."""
    require_poolable(model)
    if len(signals.main.regions) < 2:
        raise InputError("--pool needs several regions. Name their column with --region.")
    run = _Pooling(signals, model, settings, horizon)
    run.fit_all(in_this_process)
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

    def __post_init__(self) -> None:
        super().__init__(self.signals.main.regions, pool=True)
        self.fits: dict[str, Fit] = {}
        self.failures: dict[str, InputError] = {}
        self.shared: dict[str, Sharing] = {}
        self._parts: dict[str, Part] = {}

    def task(self, name: str) -> Task:
        return Task(
            series=self.signals.series(name),
            model=self.model,
            settings=self.settings.replace(seed=region_seed(self.settings.seed, name)),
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
        self.fits[name] = _thinned(fit, max(DRAWS, _ROOM // (len(fit.cases) * len(self.regions))))
        return "ok" if fit.converged else "not converged"

    def part(self, name: str) -> tuple[Part, Diagnostics] | None:
        return (self._parts.pop(name), self.fits[name].diagnostics) if name in self._parts else None


def _thinned(fit: Fit, draws: int) -> Fit:
    """Return the fit with about so many draws at most."""
    sizes = fit.tree["posterior"].sizes
    every = slice(None, None, max(1, sizes["chain"] * sizes["draw"] // draws))
    for name, node in fit.tree.children.items():
        if "draw" in node.dims and name != "variants":
            fit.tree[name] = node.to_dataset().isel(draw=every).copy(deep=True)
    return fit

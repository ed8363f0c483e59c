"""Sampling by the fast path, for as long as the diagnostics ask."""

import logging
import time
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayes_rt.engine.compile.cache import compiled
from bayes_rt.engine.sample.chain import Target
from bayes_rt.engine.sample.driver import Run, Sampler
from bayes_rt.engine.sample.nuts import load_nutpie
from bayes_rt.engine.sample.settings import Sampling
from bayes_rt.renewal.engines.draws import Chains, Sampled, judge
from bayes_rt.renewal.engines.fast_draws import estimates, run_on
from bayes_rt.renewal.guide.guide import Guide
from bayes_rt.renewal.guide.whitening import recentre, whiten
from bayes_rt.renewal.layout import Layout

# The constants here change how long sampling takes, and not what it converges to.
_PILOT = {"chains": 2, "tune": 30, "draws": 30, "max_depth": 5, "progress": False}
# Chains that would have to be this many times as long are better begun again under a new guide.
_FAR_MISS = 4
_ACCEPTANCE_BY_ZEROS = ((0.0, 0.3), (0.8, 0.95))


@dataclass(frozen=True)
class Guided:
    """A layout with its guide, and a position in the middle of its posterior."""

    layout: Layout
    guide: Guide
    centre: NDArray

    def target(self) -> Target:
        """Return what the sampler takes."""
        return Target(compiled(self.layout.problem(self.guide)), self.centre)

    def chains(self, run: Run) -> Chains:
        """Return the chains of a run under this guide."""
        return Chains(
            self.layout,
            run.statistics,
            lambda places, rng: run_on(self.layout, self.guide, run.positions[:, places], rng),
        )


def sample(layouts: list[Layout], settings: Sampling) -> Sampled:
    """Sample the equal parts of a mixture, of which there may be one."""
    load_nutpie()  # Before the clock starts.
    began = time.process_time()
    settings = settings.replace(target_accept=max(settings.target_accept, _acceptance(layouts[0])))
    parts, pilot = [Guided(x, *whiten(x)) for x in layouts], Sampler(settings.replace(**_PILOT))
    if settings.sampler == "nuts":
        # The mode takes for noise what most draws take for sudden changes in R_t.
        pilot.start([each.target() for each in parts])
        parts = _guided_by(pilot.runs(), parts)
    sampler = Sampler(settings, time.process_time() - began, pilot.leapfrog_steps)
    sampler.start([each.target() for each in parts])
    while True:
        drawn = [*zip(parts, sampler.runs(), strict=True)]
        found = judge(
            [estimates(part.layout, part.guide, run.positions) for part, run in drawn],
            xr.concat([run.statistics for _, run in drawn], "draw"),
            settings.sampler,
        )
        if sampler.rounds == 1 and found.shortfall > _FAR_MISS and sampler.could_mend(found):
            logging.getLogger("bayes_rt").info(
                f"Sampling again, guided by the first draws: {found.problems[0]}."
            )
            parts = _guided_by([run for _, run in drawn], parts)
            sampler.start([each.target() for each in parts], times=2)
        elif not sampler.go_on(found):
            chains = [part.chains(run) for part, run in drawn]
            return Sampled(chains, sampler.with_costs(found), sampler.settings)


def _guided_by(runs: list[Run], parts: list[Guided]) -> list[Guided]:
    return [
        Guided(part.layout, *recentre(part.layout, part.guide, run.positions))
        for part, run in zip(parts, runs, strict=True)
    ]


def _acceptance(layout: Layout) -> float:
    """Return the acceptance rate to aim for. Among zeros the guide is poor, so steps are small."""
    zeros = min((signal.counts == 0).mean() for signal in layout.signals)
    return float(np.interp(zeros, *_ACCEPTANCE_BY_ZEROS))

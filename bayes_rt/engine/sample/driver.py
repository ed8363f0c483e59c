"""The one way that every model is sampled: run the chains, and go on with them while need be."""

import logging
import math
import os
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import psutil
import xarray as xr
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError
from bayes_rt.engine.compile.program import Density
from bayes_rt.engine.sample.chain import Chain, Target
from bayes_rt.engine.sample.diagnostics import MIN_ESS, Diagnostics
from bayes_rt.engine.sample.metropolis import metropolis_chain
from bayes_rt.engine.sample.nuts import load_nutpie, nuts_chain
from bayes_rt.engine.sample.settings import DRAWS, Sampling
from bayes_rt.engine.sample.watch import Report, about, side_by_side

# The constants here change how long sampling takes, and not what it converges to.
# Chains grow to at most this many times the draws that were asked for.
_LONGEST = {"nuts": 16, "metropolis": 3}
# A round makes them longer by what the diagnostics call for, with a margin, between these factors.
_MARGIN, _LEAST_GROWTH, _MOST_GROWTH = 1.25, 1.4, 2.0
# After a divergence a chain rejects this share as often, up to so many times in a row.
_MORE_CAREFUL, _MOST_RETURNS = 0.3, 3
# A chain that is already in the posterior warms up for this share of its draws to come.
_SHORT_WARM_UP = 0.2
# A draw of an unknown is held by the sampler and by us, beside the values that follow from it.
_BYTES_AN_UNKNOWN = 64


@dataclass(frozen=True)
class Run:
    """The unconstrained draws from one target, by chain and draw."""

    positions: NDArray
    statistics: xr.Dataset


class Sampler:
    """Chains that can go on, and what they have cost.

    Several targets are the equal parts of a mixture. Each chain then goes through them in turn.
    """

    def __init__(
        self, settings: Sampling, cpu_seconds: float = 0.0, leapfrog_steps: int = 0
    ) -> None:
        self.settings, self.rounds = settings, 0
        self.cpu_seconds, self.leapfrog_steps = cpu_seconds, leapfrog_steps
        self._targets: Sequence[Target] = ()
        # By chain, and then by target.
        self._chains: list[list[Chain]] = []
        self._seconds_a_draw, self._lock = 0.0, threading.Lock()

    def start(self, targets: Sequence[Target], times: int = 1) -> None:
        """Run new chains, so many times as long as the settings have them."""
        _require_memory(targets[0].density, self.settings)
        if self.settings.sampler == "nuts":
            load_nutpie()  # Before the clock starts.
        self._targets, self._chains = targets, []
        self._draw(times * self._asked, "Sampling")

    def go_on(self, diagnostics: Diagnostics) -> bool:
        """Lengthen the chains, if they have failed and that may mend it. Return whether it did."""
        if not self.could_mend(diagnostics):
            return False
        length = len(self._chains[0][0])
        growth = np.clip(_MARGIN * diagnostics.shortfall, _LEAST_GROWTH, _MOST_GROWTH)
        more = min(math.ceil(length * growth), self._longest) - length
        logging.getLogger("bayes_rt").info(
            f"Sampling on for {about(more * self._seconds_a_draw)}: {diagnostics.problems[0]}."
        )
        self._draw(more, "Sampling on")
        return True

    def could_mend(self, diagnostics: Diagnostics) -> bool:
        """Whether the chains have failed in a way that more draws may mend."""
        could_be_kept = self.settings.chains * self._most_kept * len(self._targets)
        is_hopeless = diagnostics.divergences > 0 or could_be_kept <= MIN_ESS
        return (
            not (diagnostics.converged or is_hopeless) and len(self._chains[0][0]) < self._longest
        )

    def runs(self) -> list[Run]:
        """Return the draws from each target. Chains that went on are thinned."""
        found = []
        for of_target in zip(*self._chains, strict=True):
            kept = [each.thinned(self._most_kept) for each in of_target]
            statistics = {
                name: (("chain", "draw"), np.array([each.statistics[name] for each in kept]))
                for name in kept[0].statistics
            }
            numbers = {"chain": range(len(kept)), "draw": range(len(kept[0]))}
            found.append(
                Run(np.array([x.positions for x in kept]), xr.Dataset(statistics, numbers))
            )
        return found

    def with_costs(self, diagnostics: Diagnostics) -> Diagnostics:
        """Return diagnostics that say what all the rounds have cost."""
        return replace(
            diagnostics,
            attempts=self.rounds,
            leapfrog_steps=self.leapfrog_steps,
            sampling_cpu_seconds=self.cpu_seconds,
        )

    @property
    def _asked(self) -> int:
        return max(10, -(-self.settings.draws // len(self._targets)))

    @property
    def _longest(self) -> int:
        return _LONGEST[self.settings.sampler] * self._asked

    @property
    def _most_kept(self) -> int:
        """Fewer draws than the default may be doubled, since thinning would leave too few."""
        return max(self._asked, min(2 * self._asked, DRAWS // len(self._targets)))

    def _draw(self, draws: int, doing: str) -> None:
        """Add so many draws from each target to each chain."""
        settings, clocks = self.settings, (time.process_time(), time.monotonic())
        threads = settings.cores or min(settings.chains, os.cpu_count() or 1)
        self._chains = side_by_side(
            lambda chain, report: self._through_targets(chain, draws, report),
            settings.chains,
            threads if settings.sampler == "nuts" else 1,
            doing,
            settings.progress,
        )
        self.rounds += 1
        self.settings = settings.replace(stride=max(len(self._chains[0][0]) / self._most_kept, 1))
        self.cpu_seconds += time.process_time() - clocks[0]
        self._seconds_a_draw = (time.monotonic() - clocks[1]) / draws

    def _through_targets(self, chain: int, draws: int, report: Report) -> list[Chain]:
        rng = np.random.default_rng([self.settings.seed, self.rounds, chain])
        found: list[Chain] = []
        for place, target in enumerate(self._targets):
            earlier = [self._chains[chain][place]] if self._chains else []
            alike = [x for x in found[-1:] if x.positions.shape[1] == target.density.size]
            start, settings = target.centre + rng.standard_normal(len(target.centre)), self.settings
            for before in (earlier or alike)[:1]:
                start, settings = before.positions[-1], _after(before, settings, draws)
            start = start if earlier else self._likely(target, start)

            def within(share: float, place: int = place) -> None:
                report((place + share) / len(self._targets))

            pieces = self._past_divergences(target, start, draws, settings, rng, within)
            found.append(Chain.joined(earlier + pieces))
        return found

    def _likely(self, target: Target, start: NDArray) -> NDArray:
        """Pull a start in until it is no less likely than a draw from far out in the posterior."""
        density, offset = target.density, start - target.centre
        with self._lock:
            floor = density(target.centre) - 2 * density.size - 10
            while not density(target.centre + offset) >= floor and np.abs(offset).max() > 1e-9:
                offset /= 2
        return target.centre + offset

    def _past_divergences(
        self,
        target: Target,
        start: NDArray,
        draws: int,
        settings: Sampling,
        rng: np.random.Generator,
        report: Report,
    ) -> list[Chain]:
        """A chain that diverges goes back to the draw before, and on with smaller steps."""
        pieces = []
        advance = nuts_chain if settings.sampler == "nuts" else metropolis_chain
        for returns in range(_MOST_RETURNS + 1):
            piece, steps = advance(target, start, draws, settings, rng, report)
            with self._lock:
                self.leapfrog_steps += steps
            diverging = piece.statistics["diverging"]
            if not diverging.any() or returns == _MOST_RETURNS:
                break
            sound = int(diverging.argmax())
            pieces.append(piece[:sound])
            start, draws = piece.positions[max(sound - 1, 0)], draws - sound
            rejected = _MORE_CAREFUL * (1 - settings.target_accept)
            settings = settings.replace(
                target_accept=1 - rejected, max_depth=settings.max_depth + 1
            )
        return [*pieces, piece]


def _after(before: Chain, settings: Sampling, draws: int) -> Sampling:
    """Return the settings for going on from a chain's end.

    NUTS cannot be handed what it has learnt, but learns it again quickly. Its first tries would be
    long, so they are held to the length that it has needed so far.
    """
    if settings.sampler != "nuts" or settings.adaptation != "diag":
        return settings
    tune = min(max(round(_SHORT_WARM_UP * draws), 10), settings.tune)
    depth = math.ceil(np.quantile(before.statistics["tree_depth"], 0.75))
    return settings.replace(tune=tune, max_depth=max(depth, 3))


def run(density: Density, mode: NDArray, settings: Sampling) -> Run:
    """Sample once, from starting points scattered around the mode."""
    sampler = Sampler(settings)
    sampler.start([Target(density, mode)])
    return sampler.runs()[0]


def _require_memory(density: Density, settings: Sampling) -> None:
    """Refuse draws that cannot fit. The sampler would abort the process, or the system kill it."""
    needed = settings.chains * settings.draws * density.size * _BYTES_AN_UNKNOWN
    if needed > (memory := psutil.virtual_memory().total):
        raise InputError(
            f"{settings.chains} chains of {settings.draws:,} draws need about {needed / 1e9:,.0f} "
            f"GB of memory, and this machine has {memory / 1e9:,.0f}. Ask for fewer."
        )

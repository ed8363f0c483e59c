"""The settings of the contact-tracing process, and running it on threads."""

import math
import os
import secrets
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pydantic
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError
from bayes_rt.core.offspring_priors import is_offspring, offspring_prior
from bayes_rt.core.priors import Prior
from bayes_rt.core.values import Value
from bayes_rt.outbreak.durations import POINTS, VARIANTS, Duration, as_duration
from bayes_rt.outbreak.reproduction import MOST_R0, Reproduction, as_reproduction

_MOST_RUN_WEEKS = 20_000_000
_RUNS_PER_TASK = 50
DEFAULT_DISPERSION = 0.16
_LEAST_DISPERSION, _MOST_DISPERSION = 0.001, 1e6


def dispersion_settings(dispersion: Any, r0: Any) -> dict[str, Any]:
    """Read `dispersion`. Left as it is, it comes with an `r0` that is a result of `offspring`."""
    given = r0 if dispersion is DEFAULT_DISPERSION and is_offspring(r0) else dispersion
    if not is_offspring(given):
        return {"dispersion": given}
    prior = offspring_prior(given)
    return {"dispersion": float(prior.quantile(0.5)), "dispersion_range": prior.between}


class Random(Value):
    """What both simulations are given. A seed is always chosen, so a run can be repeated."""

    dispersion: float = pydantic.Field(ge=_LEAST_DISPERSION, le=_MOST_DISPERSION)
    dispersion_range: tuple[float, float] | None = None
    runs: int = pydantic.Field(ge=1, le=1_000_000)
    seed: int = pydantic.Field(ge=0, lt=2**63)

    @pydantic.field_validator("seed", mode="before")
    @classmethod
    def _chosen(cls, seed: object) -> Any:
        return secrets.randbelow(2**31) if seed is None else seed

    def dispersions(self, count: int) -> NDArray:
        """Return a dispersion for each of some runs. `dispersion_range` holds 90% of them."""
        if not self.dispersion_range:
            return np.full(count, self.dispersion)
        prior = Prior(distribution="lognormal", between=self.dispersion_range)
        drawn = prior.quantile(np.random.default_rng([self.seed, 1]).random(count))
        return drawn.clip(_LEAST_DISPERSION, _MOST_DISPERSION)

    def describe_dispersion(self) -> str:
        if not self.dispersion_range:
            return f"{self.dispersion:g}"
        low, high = self.dispersion_range
        return f"{self.dispersion:.2g} (90% between {low:.2g} and {high:.2g})"


class Settings(Random):
    """The settings of `trace` that are plain numbers."""

    initial_cases: int = pydantic.Field(ge=1)
    traced: float = pydantic.Field(ge=0, le=1)
    asymptomatic: float = pydantic.Field(ge=0, le=1)
    presymptomatic: float = pydantic.Field(ge=0, le=1)
    quarantine: bool
    transmission_scale: float = pydantic.Field(gt=0, le=100)
    asymptomatic_factor: float = pydantic.Field(ge=0, le=5)
    r0_isolated: float = pydantic.Field(ge=0, le=MOST_R0)
    isolated_dispersion: float = pydantic.Field(ge=0.001, le=1e6)
    max_cases: int = pydantic.Field(ge=2, le=1_000_000)
    max_days: int = pydantic.Field(ge=7, le=3650)
    cores: int | None = pydantic.Field(ge=1, le=256)

    @pydantic.model_validator(mode="after")
    def _fits_the_caps(self) -> Self:
        if self.initial_cases >= self.max_cases:
            raise InputError(
                f"initial_cases ({self.initial_cases}) must be below max_cases ({self.max_cases})."
            )
        if self.runs * self.weeks > _MOST_RUN_WEEKS:
            raise InputError(
                f"runs can be at most {_MOST_RUN_WEEKS // self.weeks:,} when max_days is "
                f"{self.max_days}, to bound the memory. Lower one of them."
            )
        return self

    @property
    def weeks(self) -> int:
        return math.ceil(self.max_days / 7)


@dataclass(frozen=True)
class Process:
    """Everything that one set of runs depends on."""

    settings: Settings
    r0: Reproduction
    incubation: Duration
    delay: Duration

    def __post_init__(self) -> None:
        if self.settings.presymptomatic and not self.incubation.days.any():
            raise InputError("incubation must be above 0 days unless presymptomatic is 0.")
        if self.settings.r0_isolated > self.r0.median:
            raise InputError(
                f"r0_isolated ({self.settings.r0_isolated:g}) cannot be above r0 "
                f"({self.r0.median:.3g}): isolation would then spread the disease."
            )

    @classmethod
    def of(cls, r0: Any, date: Any, incubation: Any, delay: Any, **numbers: Any) -> Self:
        """Read and check the settings as users give them."""
        if r0 is None:
            raise InputError("r0 is needed: a number, a distribution or a saved fit.")
        durations = as_duration("incubation", incubation), as_duration("delay", delay)
        numbers |= dispersion_settings(numbers["dispersion"], r0)
        return cls(Settings(**numbers), as_reproduction(r0, date), *durations)

    def to_dict(self) -> dict[str, Any]:
        """Return the settings that decide the result, as plain data."""
        return {
            "r0": self.r0.plain(),
            "incubation": self.incubation.description,
            "delay": self.delay.description,
            **{
                name: value
                for name, value in self.settings
                if name != "cores" and value is not None
            },
        }

    def tracing(self, share: float) -> Self:
        """Return the same process with another share traced."""
        return replace(self, settings=self.settings.replace(traced=share))

    @property
    def variants(self) -> int:
        return max(len(self.incubation.days), len(self.delay.days))

    def notes(self) -> list[str]:
        """Return what to know about the settings."""
        notes, asked = list(self.r0.notes), self.settings.presymptomatic
        if (share := self.presymptomatic_share()) < asked - 0.02:
            notes.append(
                f"presymptomatic is {asked:g}, but only {share:.0%} of transmission fits between "
                "infection and onset. A lower transmission_scale brings it closer."
            )
        return notes

    def presymptomatic_share(self) -> float:
        """Return the share of transmission before onset, once impossible times are redrawn."""
        share = self.settings.presymptomatic
        if not 0 < share < 1:
            return share
        # The skew-normal's lower tail, as an integral over the angles of Box and Muller's form.
        sines = np.sin(np.pi * share * (np.arange(200) + 0.5) / 200)
        lead = self.incubation.days[:, 32::64].reshape(-1, 1) / self.settings.transmission_scale
        with np.errstate(over="ignore"):
            too_early = share * np.exp(-((lead / sines) ** 2) / 2).mean(axis=1)
        return float(((share - too_early) / (1 - too_early)).mean())

    def outbreaks(self) -> tuple[NDArray, NDArray]:
        """Return a record of each run, and its cases by week of onset."""
        rng, runs = np.random.default_rng(self.settings.seed), self.settings.runs
        # Independent draws, so that the number of extinct runs is exactly binomial.
        r0 = self.r0.quantile(rng.random(runs))
        return self._run(r0, rng.integers(self.variants, size=runs), rng, trials=0)

    def effective_r(self) -> dict[str, float]:
        """Return the median R under control, and its 90% interval if any input is uncertain."""
        rng = np.random.default_rng(self.settings.seed)
        uncertain = self.r0.uncertain or self.variants > 1
        count, trials = (2 * VARIANTS, 4000) if uncertain else (1, 40_000)
        variants = rng.permutation(count) % self.variants
        values = self._run(self.r0.spread(count), variants, rng, trials)[0]["effective_r"]
        low, median, high = np.quantile(values, [0.05, 0.5, 0.95], method="hazen").tolist()
        return {"median": median, "q05": low, "q95": high} if uncertain else {"median": median}

    def _run(
        self, r0: NDArray, variants: NDArray, rng: np.random.Generator, trials: int
    ) -> tuple[NDArray, NDArray]:
        from bayes_rt.outbreak.compiled import simulator
        from bayes_rt.outbreak.kernel import CASE, RUN, SETTINGS

        simulate, weeks = simulator(), self.settings.weeks
        given = dict(self.settings, weeks=weeks, points=POINTS, trials=trials)
        given["variants"] = self.variants
        settings = np.array([tuple(given[name] for name in SETTINGS.names or ())], SETTINGS)
        days = np.stack(np.broadcast_arrays(self.incubation.days, self.delay.days), axis=1)
        days = np.ascontiguousarray(days)
        runs, weekly = np.zeros(len(r0), RUN), np.zeros((len(r0), weeks), np.int32)
        runs["r0"], runs["variant"] = r0, variants
        runs["dispersion"] = self.settings.dispersions(len(r0))
        runs["state"] = rng.integers(2**64, size=len(r0), dtype=np.uint64)

        def work(first: int) -> None:
            part = runs[first : first + _RUNS_PER_TASK]
            cases = np.empty(max(self.settings.max_cases, 2 * trials), CASE)
            tallies = np.zeros((len(part), 4, weeks + 1), np.int32)
            arrays = (settings, part, days, cases, tallies)
            simulate(len(part), *(each.ctypes.data for each in arrays))
            weekly[first : first + len(part)] = tallies[:, 1, :weeks]

        with ThreadPoolExecutor(self.settings.cores or min(os.cpu_count() or 1, 16)) as pool:
            list(pool.map(work, range(0, len(runs), _RUNS_PER_TASK)))
        return runs, weekly

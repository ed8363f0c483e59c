"""Whether draws can be trusted."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayes_rt.core.errors import ConvergenceWarning
from bayes_rt.engine.sample.mixing import mixing

MAX_RHAT, MIN_ESS = 1.01, 400
# With fewer draws than this kept, chains may fail however long they run.
_ENOUGH_DRAWS = 2000
_quiet = ContextVar("quiet", default=False)


@contextmanager
def no_convergence_warning() -> Iterator[None]:
    """For a caller that reports failures itself. A warning filter would silence every thread."""
    token = _quiet.set(True)
    try:
        yield
    finally:
        _quiet.reset(token)


@dataclass(frozen=True)
class Diagnostics:
    """How a fit's sampling went.

    Attributes
    ----------
    divergences : int
        Steps on which NUTS lost the posterior.
    max_rhat, min_ess_bulk, min_ess_tail : float
        The worst over the estimates and the parameters.
    min_ess : float
        The least bulk effective sample size of the main estimate: R_t, or a model's rates.
    acceptance_rates : tuple of float
        By chain.
    leapfrog_steps, sampling_cpu_seconds
        The cost, with warm-up, the search for the mode and every round.
    attempts : int
        The rounds of sampling: more than 1 if the chains had to go on.
    draws : int
        The draws that were kept, in all chains; 0 in a fit from before release 0.3.
    engine : str
        "fast", or "pymc" if the model's plain definition was sampled.
    """

    sampler: str
    divergences: int
    max_rhat: float
    min_ess: float
    min_ess_bulk: float
    min_ess_tail: float
    acceptance_rates: tuple[float, ...]
    leapfrog_steps: int = 0
    sampling_cpu_seconds: float = 0.0
    attempts: int = 1
    draws: int = 0
    engine: str = "fast"

    @property
    def problems(self) -> list[str]:
        """Each check that failed, in words."""
        least = min(self.min_ess_bulk, self.min_ess_tail)
        failures = {
            f"the chains disagree (R-hat {self.max_rhat:.3f}; it must be under {MAX_RHAT})": (
                not self.max_rhat < MAX_RHAT
            ),
            f"there are only {least:.0f} effective draws ({MIN_ESS} are needed)": least < MIN_ESS,
            f"{self.divergences} of the sampler's steps diverged": self.divergences > 0,
        }
        return [text for text, failed in failures.items() if failed]

    @property
    def converged(self) -> bool:
        """Whether R-hat is under 1.01, both ESS are 400 or more, and nothing diverged."""
        return not self.problems

    @property
    def shortfall(self) -> float:
        """About how many times as long the chains would have to be to pass."""
        least = max(1, min(self.min_ess_bulk, self.min_ess_tail))
        return max(MIN_ESS / least, (self.max_rhat - 1) / (MAX_RHAT - 1))

    @property
    def warning(self) -> str:
        """What to say first about a fit that failed; empty for one that passed."""
        if self.converged:
            return ""
        problems = ", and ".join(self.problems)
        return f"NOT CONVERGED. Do not rely on these numbers: {problems}. {self.advice}"

    @property
    def advice(self) -> str:
        """What to try after a failure."""
        if self.sampler == "metropolis":
            return "Try --sampler nuts."
        if self.engine == "pymc":
            return "Try a longer --tune and more --draws, or the fast engine."
        if self.divergences:
            return "Try tighter priors, or a model that suits the data better."
        if self.attempts == 1 or self.draws < _ENOUGH_DRAWS:
            return "Try more --draws."
        return "Try a shorter period (--start), or a model that suits the data better."

    def warn(self) -> None:
        """Issue the warning, if there is one."""
        if not (self.converged or _quiet.get()):
            warnings.warn(self.warning, ConvergenceWarning, stacklevel=3)

    def to_dict(self) -> dict[str, Any]:
        """Return the figures and the verdict as plain data."""
        return {"converged": self.converged, **asdict(self), "problems": self.problems}

    @classmethod
    def from_dict(cls, saved: dict[str, Any]) -> "Diagnostics":
        """Undo `to_dict`."""
        values = {field.name: saved[field.name] for field in fields(cls) if field.name in saved}
        values["max_rhat"] = values["max_rhat"] or np.inf
        values["acceptance_rates"] = tuple(values["acceptance_rates"])
        return cls(**values)


def diagnose(
    main: Sequence[NDArray], others: Sequence[NDArray], statistics: Any, sampler: str
) -> Diagnostics:
    """Judge arrays of draws, each with chain and draw as its first axes."""
    of_main, of_others = ([*_mixing_of(arrays)] for arrays in (main, others))
    if not of_main + of_others:
        # Nothing moved at all.
        bulk = tail = np.zeros(1)
        rhat = np.full(1, np.inf)
    else:
        rhat, bulk, tail = np.concatenate(of_main + of_others, axis=1)
        bulk, tail = np.nan_to_num(bulk), np.nan_to_num(tail)
        rhat = np.nan_to_num(rhat, nan=np.inf, posinf=np.inf)
    return Diagnostics(
        sampler=sampler,
        divergences=int(statistics["diverging"].sum()),
        max_rhat=float(rhat.max()),
        min_ess=float(bulk[: sum(len(each[0]) for each in of_main) or None].min()),
        min_ess_bulk=float(bulk.min()),
        min_ess_tail=float(tail.min()),
        draws=statistics["diverging"].size,
        acceptance_rates=tuple(statistics["acceptance_rate"].mean("draw").to_numpy().tolist()),
    )


def _mixing_of(arrays: Sequence[NDArray]) -> Iterator[tuple[NDArray, ...]]:
    """Yield R-hat, bulk ESS and tail ESS for each array that has something to judge."""
    for array in arrays:
        flat = array.reshape(*array.shape[:2], -1)
        # A constant is fixed by the model, and a repeat of the day before adds nothing.
        varies = np.ptp(flat, axis=(0, 1)) != 0
        varies[1:] &= ~np.isclose(flat[:, :5, 1:], flat[:, :5, :-1], 1e-10, 0).all(axis=(0, 1))
        if varies.any():
            yield mixing(np.moveaxis(flat, 2, 0)[varies])

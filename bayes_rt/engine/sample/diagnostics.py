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
        The cost, with warm-up, the search for the mode and every attempt.
    attempts : int
        2 if the first settings failed and more careful ones were tried.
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
    def warning(self) -> str:
        """What to say first about a fit that failed; empty for one that passed."""
        if self.converged:
            return ""
        problems = ", and ".join(self.problems)
        return f"NOT CONVERGED. Do not rely on these numbers: {problems}. {self.advice}"

    @property
    def advice(self) -> str:
        """What to try after a failure."""
        remedy = "--sampler nuts" if self.sampler == "metropolis" else "more --draws"
        if self.divergences:
            remedy = "a tighter prior (for R_t, --rt random-walk)"
        return f"Try {remedy}, a shorter period (--start), or a model that suits the data better."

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
        values = {field.name: saved[field.name] for field in fields(cls)}
        values["max_rhat"] = values["max_rhat"] or np.inf
        values["acceptance_rates"] = tuple(values["acceptance_rates"])
        return cls(**values)


def diagnose(
    main: Sequence[NDArray], others: Sequence[NDArray], statistics: Any, sampler: str
) -> Diagnostics:
    """Judge arrays of draws, each with chain and draw as its first axes."""

    def columns(arrays: Sequence[NDArray]) -> NDArray:
        flat = np.concatenate([each.reshape(*each.shape[:2], -1) for each in arrays], axis=2)
        # A constant is fixed by the model, and a repeat of the day before adds nothing.
        varies = np.ptp(flat, axis=(0, 1)) != 0
        varies[1:] &= ~np.isclose(flat[:, :5, 1:], flat[:, :5, :-1], 1e-10, 0).all(axis=(0, 1))
        return np.ascontiguousarray(np.moveaxis(flat[..., varies], 2, 0))

    first = columns(main)
    draws = np.concatenate([first, columns(others)]) if others else first
    if not len(draws):
        # Nothing moved at all.
        bulk = tail = np.zeros(1)
        rhat = np.full(1, np.inf)
    else:
        rhat, bulk, tail = mixing(draws)
        bulk, tail = np.nan_to_num(bulk), np.nan_to_num(tail)
        rhat = np.nan_to_num(rhat, nan=np.inf, posinf=np.inf)
    return Diagnostics(
        sampler=sampler,
        divergences=int(statistics["diverging"].sum()),
        max_rhat=float(rhat.max()),
        min_ess=float(bulk[: len(first) or None].min()),
        min_ess_bulk=float(bulk.min()),
        min_ess_tail=float(tail.min()),
        acceptance_rates=tuple(statistics["acceptance_rate"].mean("draw").to_numpy().tolist()),
    )

"""The sentence of a paper's methods on the course of R_t."""

from bayes_rt.core.priors import Prior
from bayes_rt.transmission.base import RtPrior

_FAMILIES = {
    "adaptive": "followed a damped trend with heavy-tailed steps",
    "heavy-tailed": "followed a random walk with heavy-tailed steps",
    "autoregressive": "moved by autoregressive steps",
    "gaussian-process": "followed a Matérn 3/2 Gaussian process",
    "random-walk": "followed a random walk",
    "piecewise": "was constant between given dates",
    "constant": "was constant",
    "windows": "was constant within windows, and independent between them",
    "departure": "was a course shared with other regions, plus a heavy-tailed departure from it",
}


def of_course(prior: RtPrior, subject: str) -> str:
    """Return a prior's family, and those of its settings that are plain values."""
    settings = [
        f"{name} {_in_words(value)}"
        for name, value in prior
        if name not in ("family", "clock", "saved") and not isinstance(value, Prior)
    ]
    family = _FAMILIES.get(prior.family, "followed a process of our own")
    return f"{subject} {family} ({'; '.join([f'the {prior.family} prior', *settings])})."


def _in_words(value: object) -> str:
    if isinstance(value, tuple):
        return ", ".join(map(str, value))
    return f"{value:.3g}" if isinstance(value, float) else str(value)

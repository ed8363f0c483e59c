"""Distributions of the days between two events, and their probabilities by whole day."""

import math
from collections.abc import Sequence
from typing import Any, Literal, Self

import numpy as np
import pydantic
from numpy.typing import NDArray
from scipy import special

from bayes_rt.core.errors import InputError, require_between
from bayes_rt.core.values import Value

MAX_LAG = 10_000
EXACT_TAIL = 1e-14


class Interval(Value):
    """A generation time, serial interval or delay, in days.

    Its `source`, such as "Lauer 2020", is cited in a fit's methods.
    """

    source: str | None = pydantic.Field(default=None, repr=False)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Interval) and self._numbers() == other._numbers()

    def __hash__(self) -> int:
        return hash(self._numbers())

    def _numbers(self) -> tuple[object, ...]:
        """An interval is the same wherever it is from."""
        return type(self), *(value for name, value in self if name != "source")

    def replace(self, **changes: Any) -> Self:
        """Return a validated copy with some fields changed, and so no longer from its source.

        Parameters
        ----------
        **changes
            New values, by field name.
        """
        return super().replace(**{"source": None} | changes)

    def probabilities(self, tail: float = EXACT_TAIL) -> NDArray:
        """Return the probability of each whole lag, from 0.

        Parameters
        ----------
        tail : float
            The share of a continuous distribution that may be cut from the far end.
        """
        raise NotImplementedError

    def weights(self, tail: float = EXACT_TAIL) -> NDArray:
        """Return `probabilities` for use as a generation time: nothing at lag 0."""
        raise NotImplementedError

    def describe(self) -> str:
        """Return the interval in words."""
        raise NotImplementedError

    @property
    def uncertain(self) -> bool:
        """Whether the mean or sd is itself uncertain."""
        return False

    def draws(self, count: int, seed: int = 0) -> Sequence["Interval"]:
        """Return `count` exactly known intervals that together stand for this one."""
        return [self] * count


class Continuous(Interval):
    """An interval given by its mean and sd."""

    distribution: str
    mean: float = pydantic.Field(gt=0, le=MAX_LAG / 4)
    sd: float = pydantic.Field(gt=0, le=MAX_LAG / 4)
    mean_sd: float = pydantic.Field(default=0, ge=0)
    sd_sd: float = pydantic.Field(default=0, ge=0)
    correlation: float = pydantic.Field(default=0, gt=-1, lt=1)

    def survival(self, days: NDArray) -> tuple[NDArray, NDArray]:
        """Return P(X > x) and E[X; X > x], for positive x."""
        raise NotImplementedError

    def excess(self, days: NDArray) -> NDArray:
        """Return E[max(X - x, 0)], whose second differences are probabilities by day."""
        share, partial_mean = self.survival(np.maximum(days, 1e-300))
        return partial_mean - days * share

    def probabilities(self, tail: float = EXACT_TAIL) -> NDArray:
        # Each of the two events falls anywhere in its day, which is a triangular kernel.
        longest = min(MAX_LAG, max(1000, math.ceil(self.mean + 20 * self.sd)))
        excess = self.excess(np.arange(-1.0, longest + 2))
        beyond = -np.diff(excess)[1:]
        last = int(np.argmax(beyond <= tail)) if beyond[-1] <= tail else longest
        masses = np.maximum(np.diff(excess, 2), 0)[: max(last, math.ceil(self.mean)) + 1]
        return _with_mean(masses, self.mean)

    def weights(self, tail: float = EXACT_TAIL) -> NDArray:
        if self.mean <= 1:
            raise InputError(
                f"A generation time needs a mean above 1 day, but it is {self.mean:g}: "
                "with daily counts, a case cannot infect another on its own day."
            )
        masses = self.probabilities(tail)
        return _with_mean(np.concatenate([[0, masses[0] + masses[1]], masses[2:]]), self.mean)

    def describe(self) -> str:
        mean = f"{self.mean:.3g}" + (f" ± {self.mean_sd:.2g}" if self.mean_sd else "")
        sd = f"{self.sd:.3g}" + (f" ± {self.sd_sd:.2g}" if self.sd_sd else "")
        return f"{self.distribution}, mean {mean} days, sd {sd}"

    @property
    def uncertain(self) -> bool:
        return self.mean_sd > 0 or self.sd_sd > 0

    def draws(self, count: int, seed: int = 0) -> Sequence[Interval]:
        if not self.uncertain:
            return [self] * count
        # Evenly spaced normal scores: a few of them already have the stated spread.
        scores = special.ndtri((np.arange(count) + 0.5) / count)
        scores /= scores.std()
        rng = np.random.default_rng(seed)
        first, other = rng.permutation(scores), rng.permutation(scores)
        other -= first * (first @ other) / count
        second = self.correlation * first + math.sqrt(1 - self.correlation**2) * other / other.std()
        # A mean above one day stays above it, as a generation time must.
        floor = 1.0 if self.mean > 1 + self.mean_sd else 0.0
        means = floor + _lognormal(self.mean - floor, self.mean_sd, first)
        sds = _lognormal(self.sd, self.sd_sd, second)
        return [
            self.replace(mean=mean, sd=sd, mean_sd=0, sd_sd=0, correlation=0)
            for mean, sd in zip(means, sds, strict=True)
        ]


class Gamma(Continuous):
    """A gamma-distributed interval.

    Parameters
    ----------
    mean, sd : float
        In days.
    mean_sd, sd_sd : float, optional
        The standard errors of `mean` and `sd`, where they are uncertain.
    correlation : float, optional
        The correlation of those two errors.
    """

    distribution: Literal["gamma"] = "gamma"

    def survival(self, days: NDArray) -> tuple[NDArray, NDArray]:
        shape, scaled = (self.mean / self.sd) ** 2, days * self.mean / self.sd**2
        return special.gammaincc(shape, scaled), self.mean * special.gammaincc(shape + 1, scaled)


class LogNormal(Continuous):
    """A lognormal interval. The parameters are those of `Gamma`: in days, not their logs."""

    distribution: Literal["lognormal"] = "lognormal"

    def survival(self, days: NDArray) -> tuple[NDArray, NDArray]:
        sigma = math.sqrt(math.log1p((self.sd / self.mean) ** 2))
        score = (math.log(self.mean) - np.log(days)) / sigma - sigma / 2
        return special.ndtr(score), self.mean * special.ndtr(score + sigma)


class Weibull(Continuous):
    """A Weibull interval. The parameters are those of `Gamma`."""

    distribution: Literal["weibull"] = "weibull"

    def shape_and_scale(self) -> tuple[float, float]:
        """Return the usual parameters of the Weibull distribution."""
        from scipy import optimize

        def misfit(shape: float) -> float:
            spread = math.lgamma(1 + 2 / shape) - 2 * math.lgamma(1 + 1 / shape)
            return spread - math.log1p((self.sd / self.mean) ** 2)

        require_between("A Weibull's sd over its mean", self.sd / self.mean, 0.001, 100)
        shape = optimize.brentq(misfit, 0.05, 5000, xtol=1e-13)
        return shape, self.mean / math.gamma(1 + 1 / shape)

    def survival(self, days: NDArray) -> tuple[NDArray, NDArray]:
        shape, scale = self.shape_and_scale()
        hazard = np.exp(np.minimum(shape * np.log(days / scale), 700))
        return np.exp(-hazard), self.mean * special.gammaincc(1 + 1 / shape, hazard)


class ShiftedGamma(Continuous):
    """EpiEstim's serial interval: one day plus a gamma. The parameters are those of `Gamma`."""

    distribution: Literal["shifted-gamma"] = "shifted-gamma"
    mean: float = pydantic.Field(gt=1, le=MAX_LAG / 4)

    def survival(self, days: NDArray) -> tuple[NDArray, NDArray]:
        share, partial = Gamma(mean=self.mean - 1, sd=self.sd).survival(np.maximum(days - 1, 0))
        return share, partial + share


class Discrete(Interval):
    """An interval given day by day.

    Parameters
    ----------
    values : sequence of float
        The probabilities of lags 0, 1, 2 and so on. They must add up to 1, within 0.02.
    """

    distribution: Literal["discrete"] = "discrete"
    values: tuple[float, ...] = pydantic.Field(min_length=1, max_length=MAX_LAG + 1)

    def __init__(self, values: Any = (), **fields: Any) -> None:
        fields["values"] = values
        super().__init__(**fields)

    @pydantic.model_validator(mode="after")
    def _is_a_distribution(self) -> Self:
        if min(self.values) < 0:
            raise InputError(f"A probability cannot be negative, but one is {min(self.values):g}.")
        if abs(sum(self.values) - 1) > 0.02:
            raise InputError(f"The probabilities must add up to 1, not {sum(self.values):.4g}.")
        return self

    def probabilities(self, tail: float = EXACT_TAIL) -> NDArray:
        values = np.trim_zeros(np.array(self.values), "b")
        return values / values.sum()

    def weights(self, tail: float = EXACT_TAIL) -> NDArray:
        if self.values[0] > 0:
            raise not_a_generation_time(0)
        return self.probabilities()

    def describe(self) -> str:
        mean, sd = moments(self.probabilities())
        total = sum(self.values)
        scaled = f" (scaled to add up to 1, from {total:.4g})" if abs(total - 1) > 1e-4 else ""
        return f"given by day{scaled}, mean {mean:.3g} days, sd {sd:.3g}"


def not_a_generation_time(lag: int) -> InputError:
    """Make the error for mass at a lag that is not positive."""
    return InputError(
        f"The generation time has probability at lag {lag}. It runs from one infection to the "
        "next, so it is at least 1 day; a serial interval runs between onsets and can be zero or "
        "negative. Give the generation time, or a continuous form such as gamma:mean=4.8,sd=2.4."
    )


def moments(probabilities: NDArray) -> tuple[float, float]:
    """Return the mean and sd of probabilities by lag."""
    lags = np.arange(len(probabilities))
    mean = float(lags @ probabilities)
    return mean, math.sqrt((lags - mean) ** 2 @ probabilities)


def convolve(delays: Sequence[Interval], tail: float = EXACT_TAIL) -> NDArray:
    """Return the probabilities of the sum of delays; of no delay if there are none."""
    total = np.ones(1)
    for delay in delays:
        total = np.convolve(total, delay.probabilities(tail))
    return total


def stretched(delay: Interval, factor: float) -> Interval:
    """Return a delay that is longer by a factor, in its mean and its sd alike."""
    if isinstance(delay, Gamma | LogNormal | Weibull):
        return delay.replace(mean=delay.mean * factor, sd=delay.sd * factor)
    arrived = np.append(0, np.cumsum(delay.probabilities(1e-6)))
    ends = np.append(0, np.arange(len(arrived) - 1) + 0.5)
    days = np.arange(np.ceil(ends[-1] * factor) + 1) + 0.5
    return Discrete(np.diff(np.interp(days, ends * factor, arrived), prepend=0))


def _with_mean(masses: NDArray, mean: float) -> NDArray:
    """Tilt masses exponentially, the least change that restores their mean after a cut."""
    lags = np.arange(len(masses))
    masses = masses / masses.sum()
    for _ in range(200):
        now, sd = moments(masses)
        if abs(now - mean) < 1e-10 or sd == 0:
            break
        tilt = np.clip((mean - now) / sd**2, -0.3 / sd, 0.3 / sd)
        masses = masses * np.exp(np.clip(tilt * (lags - now), -700, 5))
        masses /= masses.sum()
    return masses


def _lognormal(mean: float, sd: float, scores: NDArray) -> NDArray:
    log_sd = math.sqrt(math.log1p((sd / mean) ** 2))
    values = np.exp(log_sd * scores)
    # A few scores lack a lognormal's tail, so they are spread until their sd is the stated one.
    for _ in range(3 if values.std() else 0):
        log_sd *= sd / mean * values.mean() / values.std()
        values = np.exp(log_sd * scores)
    return values * mean / values.mean()

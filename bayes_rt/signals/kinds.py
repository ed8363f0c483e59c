"""What sets each kind of signal apart, outside the likelihood itself."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayes_rt.core.priors import Prior
from bayes_rt.data.cases import Cases
from bayes_rt.data.stocks import as_stock
from bayes_rt.engine.sample.trace import noisy_counts
from bayes_rt.signals.spec import SignalSpec

# The kinds of signal, as the fast path's likelihood knows them.
COUNT, OCCUPANCY, SHARE, CONCENTRATION = range(4)
# A t with 4 degrees of freedom is nearest to a normal when its squared scale is this part of the
# normal's variance.
T_SCALE = 0.7
# Far below the limit of detection, a concentration's log has this much more variance.
NEAR_LIMIT = 0.5
# Draws of a t are cut here, or a forecast's mean would be infinite.
_FARTHEST = 6
# These two tune only the guide, and so the speed. A t with 4 degrees of freedom has this much of a
# normal's information.
_T_INFORMATION = 5 / 7
# The wave, in radians a day, on which an occupancy's information is judged.
_WAVE = 0.15
# A sample that detects something is about as precise as a count of this many.
_CASES_A_SAMPLE = 12
# With no limit given, it is this quantile of what was detected. The very least is a lucky find.
_USUALLY_DETECTED = 0.1
_RECENT_REPORTS = 8


class LastReport(NamedTuple):
    """What the reports ahead go on from.

    That is the usual number beside a report, the days from the last one to the first day ahead, and
    each draw's error in the root of the last one. `per` is what all of a share's denominator is
    in the units of its forecast.
    """

    detail: float = 0.0
    days_before: int = 1
    error: NDArray | float = 0.0
    per: float = 1.0


class Count:
    """New events in a period: cases, visits, admissions, deaths."""

    code = COUNT
    # The usual prior on the sd of a week's drift in its log scale.
    drift = Prior(distribution="lognormal", between=(0.005, 0.06))

    def prepared(self, cases: Cases, spec: SignalSpec) -> Cases:
        """Return the series as it is scored, or refuse it."""
        cases.require_whole_numbers()
        return cases

    def evidence(self, cases: Cases) -> Cases:
        """Return the series as the counts that would say about as much."""
        return cases

    def exposure(self, cases: Cases) -> NDArray | float:
        """Return how much of each day's mean is in its report."""
        return 1.0

    def details(self, cases: Cases, spec: SignalSpec) -> NDArray:
        """Return the number that the likelihood needs beside each report."""
        return np.zeros(np.count_nonzero(cases.days))

    def on_scale_of_mean(self, values: NDArray, cases: Cases) -> NDArray:
        """Return values by date, as the mean of a report would be."""
        return values

    def worth(self, mean: NDArray, details: NDArray) -> tuple[NDArray, NDArray | float]:
        """Return the Poisson count that is as precise as each report, and the part that is news."""
        return mean, 1.0

    def draw(
        self, mean: NDArray, noise: NDArray, details: NDArray, rng: np.random.Generator
    ) -> NDArray:
        """Draw reports. They run along the last axis."""
        return noisy_counts(mean, noise, rng)

    def usual_detail(self, details: NDArray, spec: SignalSpec) -> float:
        """Return the number beside each report of the days ahead."""
        return float(np.median(details[-_RECENT_REPORTS:]))

    def draw_ahead(
        self, mean: NDArray, noise: NDArray, last: LastReport, rng: np.random.Generator
    ) -> NDArray:
        """Draw reports of the days ahead, in the units of a forecast."""
        return self.draw(mean, noise, np.full(mean.shape[-1], last.detail), rng)

    def news(self, errors: NDArray, details: NDArray) -> NDArray:
        """Return what is new in each report's standard error, given the one before."""
        return errors


class Occupancy(Count):
    """People in a state on one date, such as in intensive care. Errors last as long as a stay."""

    code = OCCUPANCY
    drift = Prior(distribution="lognormal", between=(0.005, 0.08))

    def prepared(self, cases: Cases, spec: SignalSpec) -> Cases:
        return super().prepared(as_stock(cases), spec)

    def details(self, cases: Cases, spec: SignalSpec) -> NDArray:
        return self.lasting(spec) ** np.diff(np.flatnonzero(cases.days), prepend=-np.inf)

    def lasting(self, spec: SignalSpec) -> float:
        """Return the share of a day's occupants that are still there on the next."""
        assert spec.stay is not None
        stays = spec.stay.probabilities()
        return max(0.0, 1 - (1 - stays[0]) / (stays @ np.arange(len(stays)) + 1e-9))

    def worth(self, mean: NDArray, details: NDArray) -> tuple[NDArray, NDArray | float]:
        news = (1 + details**2 - 2 * details * np.cos(_WAVE)) / (1 - details**2)
        return mean, news

    def draw(
        self,
        mean: NDArray,
        noise: NDArray,
        details: NDArray,
        rng: np.random.Generator,
        error: NDArray | float = 0.0,
    ) -> NDArray:
        """`error` is that of the root of the report before the first."""
        mean = np.minimum(np.nan_to_num(mean), 1e100)
        variance = T_SCALE * (1 - details**2) * mean * (1 + mean * noise**2) / (4 * mean + 2)
        errors = np.sqrt(variance) * _student(mean.shape, rng)
        for place, lasting in enumerate(details):
            error = errors[..., place] = errors[..., place] + lasting * error
        return np.floor(np.maximum(np.sqrt(mean + 0.5) + errors, 0) ** 2)

    def usual_detail(self, details: NDArray, spec: SignalSpec) -> float:
        return self.lasting(spec)

    def draw_ahead(
        self, mean: NDArray, noise: NDArray, last: LastReport, rng: np.random.Generator
    ) -> NDArray:
        lasting = last.detail ** np.where(np.arange(mean.shape[-1]), 1, last.days_before)
        return self.draw(mean, noise, lasting, rng, last.error)

    def news(self, errors: NDArray, details: NDArray) -> NDArray:
        return (errors - details * np.append(0, errors[:-1])) / np.sqrt(1 - details**2)


class Share(Count):
    """Positives out of a number tested. Its mean is the odds of being positive."""

    code = SHARE
    drift = Prior(distribution="lognormal", between=(0.007, 0.1))

    def prepared(self, cases: Cases, spec: SignalSpec) -> Cases:
        assert cases.out_of is not None
        replace(cases, counts=cases.out_of).require_whole_numbers()
        return super().prepared(cases, spec)

    def exposure(self, cases: Cases) -> NDArray | float:
        return np.nan_to_num(cases.daily(cases.days > 0))

    def details(self, cases: Cases, spec: SignalSpec) -> NDArray:
        assert cases.out_of is not None
        return cases.out_of[cases.days > 0]

    def on_scale_of_mean(self, values: NDArray, cases: Cases) -> NDArray:
        odds = np.full(len(cases), np.nan)
        positives, tested = cases.totals(values), np.asarray(cases.out_of)[cases.days > 0]
        odds[cases.days > 0] = (positives + 0.1) / (np.maximum(tested - positives, 0) + 0.5)
        return odds

    def worth(self, mean: NDArray, details: NDArray) -> tuple[NDArray, NDArray | float]:
        return details * mean / (1 + mean) ** 2, 1.0

    def draw(
        self, mean: NDArray, noise: NDArray, details: NDArray, rng: np.random.Generator
    ) -> NDArray:
        odds = np.clip(np.nan_to_num(mean), 1e-12, 1e12)
        first = (1 + odds) / np.maximum(noise**2, 1e-12)
        return 1.0 * rng.binomial(details.astype(np.int64), rng.beta(first, first / odds))

    def draw_ahead(
        self, mean: NDArray, noise: NDArray, last: LastReport, rng: np.random.Generator
    ) -> NDArray:
        """They are parts of the usual denominator."""
        return super().draw_ahead(mean, noise, last, rng) / np.floor(last.detail) * last.per


class Concentration(Count):
    """A measurement, such as of wastewater. Its mean is the median at the usual flow."""

    code = CONCENTRATION
    drift = Prior(distribution="lognormal", between=(0.007, 0.1))

    def prepared(self, cases: Cases, spec: SignalSpec) -> Cases:
        values, limit = cases.counts, spec.limit or 0
        cases = replace(cases, days=np.isfinite(values))
        if not (below := (values <= limit) & ~cases.hidden).any() or not (values > 0).any():
            return cases
        limit = limit or np.quantile(values[values > 0], _USUALLY_DETECTED)
        upper = np.where(below, limit, np.nan if cases.upper is None else cases.upper)
        which = "the model's limit" if spec.limit else "a low one of those that were detected"
        return replace(cases, counts=np.where(below, 0, values), upper=upper).noting(
            f"{below.sum()} samples are scored as below {limit:.4g}, {which}."
        )

    def evidence(self, cases: Cases) -> Cases:
        return replace(cases, counts=_CASES_A_SAMPLE * np.sign(cases.counts), upper=None)

    def exposure(self, cases: Cases) -> NDArray | float:
        if cases.flow is None or np.isnan(cases.flow).all():
            return 1.0
        return np.nan_to_num(np.nanmedian(cases.flow) / cases.flow, nan=1)

    def details(self, cases: Cases, spec: SignalSpec) -> NDArray:
        limits = cases.upper_totals()[cases.hidden[cases.days > 0]]
        limit = spec.limit or (np.median(limits) if len(limits) else 0)
        replicates = np.ones(len(cases)) if cases.out_of is None else cases.out_of
        # Replicates share the sample's own error, and lessen only that of counting few copies.
        replicates = replicates[cases.days > 0]
        return limit * np.median(replicates) / replicates

    def worth(self, mean: NDArray, details: NDArray) -> tuple[NDArray, NDArray | float]:
        return mean / (NEAR_LIMIT * details + 1e-6 * mean), _T_INFORMATION

    def draw(
        self, mean: NDArray, noise: NDArray, details: NDArray, rng: np.random.Generator
    ) -> NDArray:
        mean = np.clip(np.nan_to_num(mean), 1e-100, 1e100)
        variance = noise**2 + NEAR_LIMIT * details / (details + mean)
        return mean * np.exp(np.sqrt(variance) * _student(mean.shape, rng))


def _student(shape: tuple[int, ...], rng: np.random.Generator) -> NDArray:
    return np.clip(rng.standard_t(4, shape), -_FARTHEST, _FARTHEST)


KINDS = {
    "count": Count(),
    "occupancy": Occupancy(),
    "share": Share(),
    "concentration": Concentration(),
}

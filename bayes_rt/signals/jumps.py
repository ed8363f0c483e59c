"""Changes of scale: roughly how large the declared ones are, and where there are others.

NUTS cannot move between dates, so the dates are weighed here, in a linear stand-in for the model.
The logs of all signals' reports follow one smooth curve of infections, through their delays. A
jump in one signal's scale competes with a sudden turn in that curve, which the delays would blur
and every signal would show, with a burst of reports that does not last, and with a fast drift. The
model itself then learns the size of each change.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import linalg, ndimage, special

from bayes_rt.data.cases import weekdays
from bayes_rt.signals.effects import effects_of
from bayes_rt.signals.signal import ScaleChange, Signal

# The curve's roughness and the reports' noise are averaged over these: the sds of a step's change
# in its slope and in its level, and the part of the noise's variance that lasts some days more.
_ROUGHNESS = [*product((0.002, 0.008, 0.03), (0.01, 0.06, 0.25), (0.0, 1.0))]
_LASTING_DAYS = 3
# The curve turns suddenly so often a year, with these sds in one step, its level and its slope.
_TURNS_A_YEAR, _TURN_SDS = 3.0, np.array([1.0, 0.5, 0.1])
# As often as a scale jumps, a cluster is found at once. That burst fades in about so many days.
_BURST_DAYS = 4
# A scale that drifts may as often move by as much over this many days, and its drift follows that.
_SLIDE_DAYS = 14
# A jump enters the model from this probability, if it has so many reports on either side.
_LIKELY, _LEAST_REPORTS = 0.6, 3
# Among fewer cases than this a report, one cluster makes a jump, and logs are far from normal.
_LEAST_CASES = 8
# The sds of a log level of which nothing is known, and of the curve's first slope.
_OPEN, _FIRST_SLOPE_SD = 5.0, 0.2
# Dates are weighed a stretch at a time, each with a margin of reports around it. Longer periods
# than days lengthen both. This tunes only speed.
_STRETCH_DAYS, _MARGIN_DAYS = 70, 21


class _Reports(NamedTuple):
    """One signal's reports on the log scale, with the first and last day of each."""

    signal: Signal
    starts: NDArray
    ends: NDArray
    logs: NDArray
    chance: NDArray
    variance: NDArray
    noise: NDArray
    effects: NDArray

    def within(self, first: int, stop: int) -> "_Reports":
        kept = (first <= self.starts) & (self.ends < stop)
        return _Reports(self.signal, *(each[kept] for each in self[1:]))

    def is_precise_around(self, report: int) -> bool:
        """Whether there are enough cases just before and from a report to show a scale."""
        sides = self.chance[report - _LEAST_REPORTS : report + _LEAST_REPORTS].reshape(2, -1)
        return bool(np.sort(sides)[:, _LEAST_REPORTS // 2].max() < 1 / _LEAST_CASES)

    def step_from(self, places: NDArray) -> NDArray:
        """Return the part of each report that lies on or after each of some days."""
        days = (self.ends + 1 - self.starts)[:, None]
        return np.clip((self.ends[:, None] + 1 - places) / days, 0, 1)

    def sources(self, first_step: int, steps: int) -> NDArray:
        """Return the share of each report's infections that is from each of some steps."""
        signal, found = self.signal, np.zeros((len(self.ends), steps))
        for row, (start, end) in enumerate(zip(self.starts, self.ends, strict=True)):
            days = np.bincount(np.arange(start, end + 1) // signal.clock.step_days - first_step)
            # The kernel runs from its longest lag, so this moves each day back by its lags.
            mixed = np.convolve(days, signal.delay)[len(signal.delay) - 1 :]
            found[row, : len(mixed)] = mixed / mixed.sum()
        return found


def with_scale_changes(signals: Sequence[Signal]) -> list[Signal]:
    """Return the signals with their declared changes of scale, and with any likely others."""
    places = [[*map(int, each.given.scale_changes)] for each in signals]
    if not any(places) and not any(map(_could_show_a_jump, signals)):
        return [*signals]
    every = [_reports(each.exposed_to()) for each in signals]
    found: list[list[ScaleChange]] = [[] for _ in signals]
    for first, stop, margin in _stretches(signals):
        near = [each.within(first - margin, stop + margin) for each in every]
        if not any(len(each.ends) for each in near):
            continue
        stand_in = _StandIn(near)
        while jump := stand_in.likeliest_jump(places, first, stop):
            places[jump[0]].append(jump[1])
        for number, place, size in stand_in.sizes(places) if any(places) else ():
            if first <= place < stop:
                is_declared = place in signals[number].given.scale_changes
                found[number].append(ScaleChange(place, size, is_declared))
    return [replace(x, scale_changes=tuple(sorted(y))) for x, y in zip(signals, found, strict=True)]


def _could_show_a_jump(signal: Signal) -> bool:
    """With no delay, a jump in the scale looks just like one in the infections."""
    return bool(signal.spec.scale_jumps) and len(signal.delay) > 1


def _stretches(signals: Sequence[Signal]) -> Iterator[tuple[int, int, int]]:
    days = len(signals[0].given)
    longer = max(min(each.given.usual_days for each in signals) / 2, signals[0].clock.step_days, 1)
    stretches = max(round(days / longer / _STRETCH_DAYS), 1)
    edges = np.linspace(0, days, stretches + 1).astype(int)
    for first, stop in pairwise(edges):
        yield int(first), int(stop), int(_MARGIN_DAYS * longer)


def _reports(signal: Signal) -> _Reports:
    cases, effects = signal.cases, effects_of(signal)
    ends = np.flatnonzero(cases.days)
    detection = signal.by_report(np.exp(effects.offset[: len(cases)]))
    values = cases.totals(signal.kind.on_scale_of_mean(cases.midpoints, cases))
    values = np.maximum(values, 0) + (0.5 if signal.spec.kind in ("count", "occupancy") else 1e-99)
    logs = np.log(values / detection)
    chance = 1 / signal.kind.worth(values, signal.details)[0] + signal.share_variance
    chance += signal.widths > 0

    by_day = effects.by_day(signal.clock).T
    if signal.drift:
        by_day[effects.roles == "drift"] *= signal.drift.quantile(0.5)
    by_report = signal.by_report(by_day) / signal.by_report(np.ones(len(cases)))

    # A running median keeps a jump, and shows the weekdays, the noise and the outliers.
    level = logs
    if effects.weekday_contrasts:
        off = pd.Series(logs - ndimage.median_filter(logs, 7, mode="mirror"))
        level = logs - off.groupby(weekdays(cases.dates)[ends]).transform("median").to_numpy()
    bends = np.abs(ndimage.convolve1d(level, [1, -2, 1], mode="mirror")) / 6**0.5
    spread = (1.48 * ndimage.median_filter(bends, 41, mode="mirror")) ** 2
    noise = np.maximum(spread - ndimage.median_filter(chance, 41, mode="mirror"), spread / 4) + 4e-4
    off = (level - ndimage.median_filter(level, 5, mode="mirror")) ** 2
    variance = chance + noise + off * (off > 9 * (chance + noise))
    return _Reports(
        signal, ends + 1 - cases.days[ends], ends, logs, chance, variance, noise, by_report.T
    )


class _StandIn:
    """Some reports as one normal vector, under each roughness."""

    def __init__(self, reports: list[_Reports]) -> None:
        self.reports, clock = reports, reports[0].signal.clock
        self.owner = np.repeat(np.arange(len(reports)), [len(each.ends) for each in reports])
        self.logs = np.concatenate([x.logs - np.median(x.logs) for x in reports if len(x.logs)])
        starts, ends, variance, noise = (
            np.concatenate([getattr(each, name) for each in reports])
            for name in ("starts", "ends", "variance", "noise")
        )
        self.ends = ends
        first = starts.min() // clock.step_days - max(len(x.signal.delay) for x in reports)
        self.steps = np.arange(first, ends.max() // clock.step_days + 1)
        sources = np.vstack([each.sources(first, len(self.steps)) for each in reports])
        # What the reports gain from a rise on each step: in it alone, in the level, in the slope.
        levels = np.cumsum(sources[:, ::-1], axis=1)[:, ::-1]
        slopes = np.cumsum(levels[:, ::-1], axis=1)[:, ::-1]
        self.turns = sources, levels, slopes
        same = self.owner[:, None] == self.owner
        own = linalg.block_diag(*(each.effects @ each.effects.T for each in reports))
        trend = _FIRST_SLOPE_SD * slopes[:, 0]
        fixed = own + np.diag(variance) + _OPEN**2 * same + np.outer(trend, trend)
        lasting = same * np.exp(-np.abs(ends[:, None] - ends) / _LASTING_DAYS)
        lasting *= np.sqrt(np.outer(noise, noise))
        by_slope, by_level = (each @ each.T for each in (slopes, levels))
        self.covariances = [
            fixed + slope**2 * by_slope + level**2 * by_level + part * lasting
            for slope, level, part in _ROUGHNESS
        ]

    def likeliest_jump(
        self, known: list[list[int]], first: int, stop: int
    ) -> tuple[int, int] | None:
        """Return the signal and the day of a further jump between two days, if one is likely."""
        numbers, places, log_priors, sds = self._candidates(first, stop)
        if not len(places):
            return None
        jumps, others, turns, neither = [], [], [], []
        lasting = self._steps(numbers, places) * sds
        since = self.ends[:, None] - places
        fading = lasting * np.exp(-np.maximum(since, 0) / _BURST_DAYS)
        drifts = np.array([bool(each.signal.drift) for each in self.reports])[numbers]
        sliding = np.clip(0.5 + since / _SLIDE_DAYS, 0, 1) * (self.owner[:, None] == numbers)
        sliding *= sds * drifts
        for whiten, log_density in self._whitened(known):
            seen = whiten @ self.logs
            neither.append(log_density - seen @ seen / 2)
            of_jump, *of_others = (
                neither[-1] + _log_bayes_factors((whiten @ shape)[..., None], seen)
                for shape in (lasting, fading, sliding)
            )
            jumps.append(of_jump)
            others += of_others
            shapes = np.stack([whiten @ each for each in self.turns], axis=-1) * _TURN_SDS
            turns.append(neither[-1] + _log_bayes_factors(shapes, seen))
        jump, other = (special.logsumexp(each, axis=0) + log_priors for each in (jumps, others))
        step_days = self.reports[0].signal.clock.step_days
        turn = special.logsumexp(turns, axis=0) + np.log(_TURNS_A_YEAR * step_days / 365)

        # A jump competes only with the turns that could have caused it.
        best = int(jump.argmax())
        signal = self.reports[numbers[best]].signal
        reach = 2 * signal.given.usual_days + 2 * step_days
        lags = (places[best] / step_days - self.steps - signal.lag) * step_days
        rivals = turn[np.abs(lags) <= reach + signal.lag * step_days]
        near = (numbers == numbers[best]) & (np.abs(places - places[best]) <= reach)
        odds = special.logsumexp(jump[near]) - special.logsumexp([*rivals, *other[near], *neither])
        return (int(numbers[best]), int(places[best])) if special.expit(odds) > _LIKELY else None

    def sizes(self, known: list[list[int]]) -> Iterator[tuple[int, int, float]]:
        """Yield the signal, the day and the mean log size of each change."""
        numbers, places = _flat(known)
        steps, sizes, weights = self._steps(numbers, places), [], []
        for whiten, log_density in self._whitened(known):
            seen = whiten @ self.logs
            sizes.append(_OPEN**2 * seen @ whiten @ steps)
            weights.append(log_density - seen @ seen / 2)
        yield from zip(numbers, places.tolist(), special.softmax(weights) @ sizes, strict=True)

    def _candidates(self, first: int, stop: int) -> tuple[NDArray, NDArray, NDArray, NDArray]:
        """Return the signal, day, log prior and sd of a jump at the start of each report."""
        found: list[tuple[int, int, float, float]] = []
        for number, own in enumerate(self.reports):
            if _could_show_a_jump(own.signal):
                spec, apart = own.signal.spec, np.diff(own.starts, prepend=0)
                found += [
                    (number, own.starts[x], apart[x] * spec.scale_jumps / 365, spec.scale_change_sd)
                    for x in range(_LEAST_REPORTS, len(own.starts) + 1 - _LEAST_REPORTS)
                    if first <= own.starts[x] < stop and own.is_precise_around(x)
                ]
        numbers, places, priors, sds = np.reshape(found, (-1, 4)).T
        return numbers.astype(int), places.astype(int), np.log(priors), sds

    def _steps(self, numbers: NDArray, places: NDArray) -> NDArray:
        """Return what each report gains from a jump in some signals on some days."""
        steps = np.vstack([each.step_from(places) for each in self.reports])
        return steps * (self.owner[:, None] == numbers)

    def _whitened(self, known: list[list[int]]) -> Iterator[tuple[NDArray, float]]:
        """Yield each roughness's map to a standard normal, and the log of its determinant."""
        steps = _OPEN * self._steps(*_flat(known))
        for covariance in self.covariances:
            root = linalg.cholesky(covariance + steps @ steps.T, lower=True)
            whiten = linalg.solve_triangular(root, np.eye(len(root)), lower=True)
            yield whiten, -np.log(np.diag(root)).sum()


def _flat(known: list[list[int]]) -> tuple[NDArray, NDArray]:
    numbers = np.repeat(np.arange(len(known)), [*map(len, known)])
    return numbers, np.array([place for each in known for place in each], int)


def _log_bayes_factors(shapes: NDArray, seen: NDArray) -> NDArray:
    """Return the evidence for each set of shapes, of standard normal sizes, in white noise.

    `shapes` is by report, set and shape.
    """
    precision = np.einsum("rsi,rsj->sij", shapes, shapes) + np.eye(shapes.shape[-1])
    score = np.einsum("rsi,r->si", shapes, seen)
    explained = (score * np.linalg.solve(precision, score[..., None])[..., 0]).sum(axis=-1)
    return (explained - np.linalg.slogdet(precision)[1]) / 2

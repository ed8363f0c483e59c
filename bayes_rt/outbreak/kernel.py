"""The branching process with isolation and tracing, for Numba to compile."""

import math
from typing import Any

import numpy as np
from numba import carray

from bayes_rt.engine.compile.jit import helper

_REAL = (
    "traced asymptomatic asymptomatic_factor presymptomatic transmission_scale "
    "r0_isolated isolated_dispersion"
)
_WHOLE = "initial_cases quarantine max_cases max_days weeks points variants trials"
SETTINGS = np.dtype(
    [(name, "f8") for name in _REAL.split()] + [(name, "i8") for name in _WHOLE.split()]
)
_GIVEN = [("r0", "f8"), ("dispersion", "f8"), ("state", "u8"), ("variant", "i8")]
_COUNTS = "extinct cases whole_weeks peak_cases peak_interviews peak_traced"
RUN = np.dtype([*_GIVEN, *((name, "i8") for name in _COUNTS.split()), ("effective_r", "f8")])
CASE = np.dtype(
    [("infected", "f8"), ("onset", "f8"), ("isolated", "f8"), ("symptoms", "i4"), ("next", "i4")]
)
_MOST_REDRAWS = 1000
# Above this mean, the chance of no offspring could underflow.
_MOST_MEAN = 600.0
_GENERATIONS, _SETTLING = 12, 6


@helper
def _uniform(run: Any) -> float:
    """SplitMix64. Each run holds its own state, so no result depends on the threads."""
    run.state += np.uint64(0x9E3779B97F4A7C15)
    bits = (run.state ^ (run.state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@helper
def _pick(run: Any, values: Any) -> Any:
    return values[int(_uniform(run) * len(values))]


@helper
def _negative_binomial(mean: float, dispersion: float) -> tuple[float, float, float]:
    """Return the chance of no offspring, and what gives each next chance from the last."""
    mean = min(mean, _MOST_MEAN)
    none = math.exp(-dispersion * math.log1p(mean / dispersion))
    return none, mean / (mean + dispersion), dispersion


@helper
def _offspring(run: Any, family: tuple[float, float, float]) -> int:
    chance, ratio, dispersion = family
    count, left = 0, _uniform(run)
    while left >= chance > 1e-300:
        left -= chance
        chance *= ratio * (count + dispersion) / (count + 1)
        count += 1
    return count


@helper
def _contact_time(run: Any, case: Any, s: Any) -> float:
    for _ in range(_MOST_REDRAWS):
        # Box and Muller's normal, on half a turn, is skew-normal. Turning that half sets
        # the share of it where the cosine is negative.
        radius = math.sqrt(-2 * math.log(1 - _uniform(run)))
        angle = math.pi * (_uniform(run) - 0.5 + s.presymptomatic)
        time = case.onset + s.transmission_scale * radius * math.cos(angle)
        if time >= case.infected:
            return time
    # Only a very short window before onset gets here, and the density is flat across it.
    return case.infected + _uniform(run) * (case.onset - case.infected)


@helper
def _infect(run: Any, case: Any, time: float, alert: float, s: Any, days: Any) -> bool:
    """Fill in a new case, whom tracers could reach at `alert`. Return whether they do."""
    case.infected, case.onset = time, time + _pick(run, days[0])
    case.symptoms = _uniform(run) >= s.asymptomatic
    case.isolated = case.onset + _pick(run, days[1]) if case.symptoms else math.inf
    traced = _uniform(run) < s.traced and alert < math.inf
    if traced and s.quarantine:
        case.isolated = min(case.isolated, alert)
    elif traced and case.symptoms:
        case.isolated = min(case.isolated, max(case.onset, alert))
    return traced


@helper
def _alert(infector: Any) -> float:
    return infector.isolated if infector.symptoms else math.inf


@helper
def _week(time: float, s: Any) -> int:
    """Everything after the last week falls in one spare week."""
    return int(min(time / 7, s.weeks))


@helper
def _enter(cases: Any, index: int, s: Any, tallies: Any) -> None:
    """Count a new case, and queue it under the week of its infection."""
    case, (waiting, onsets, interviews) = cases[index], (tallies[0], tallies[1], tallies[2])
    week = _week(case.infected, s)
    case.next, waiting[week] = waiting[week], index + 1
    onsets[_week(case.onset, s)] += 1
    interviews[_week(_alert(case), s)] += 1


@helper
def _outbreak(run: Any, s: Any, days: Any, cases: Any, tallies: Any) -> None:
    # Cases transmit week by week, not generation by generation, so that a run which is
    # stopped at the cap still has the true counts of every earlier week.
    waiting, contacts = tallies[0], tallies[3]
    ill = _negative_binomial(run.r0, run.dispersion)
    well = _negative_binomial(run.r0 * s.asymptomatic_factor, run.dispersion)
    isolated = _negative_binomial(s.r0_isolated, s.isolated_dispersion)
    run.extinct, run.cases = 1, s.initial_cases
    for index in range(s.initial_cases):
        _infect(run, cases[index], 0.0, math.inf, s, days)
        _enter(cases, index, s, tallies)
    for week in range(s.weeks):
        while waiting[week]:
            infector = cases[waiting[week] - 1]
            waiting[week] = infector.next
            at_large = _offspring(run, ill if infector.symptoms else well)
            for contact in range(at_large + _offspring(run, isolated)):
                time = _contact_time(run, infector, s)
                if (time < infector.isolated) != (contact < at_large):
                    continue
                if _infect(run, cases[run.cases], time, _alert(infector), s, days):
                    contacts[_week(max(time, infector.isolated), s)] += 1
                _enter(cases, run.cases, s, tallies)
                run.cases += 1
                if run.cases == s.max_cases:
                    run.extinct, run.whole_weeks = 0, week
                    return
    run.whole_weeks = s.weeks
    for index in range(run.cases):
        if cases[index].onset >= s.max_days:
            run.extinct = 0


@helper
def _effective_r(run: Any, s: Any, days: Any, cases: Any) -> float:
    """Return the growth per generation, once the mix of traced and untraced cases has settled.

    A sample of each generation makes the next. Counting offspring within the runs would
    be biased by their untraced first cases, and by where they stop.
    """
    parents, children, size = cases[: s.trials], cases[s.trials :], s.trials
    for index in range(size):
        _infect(run, parents[index], 0.0, math.inf, s, days)
    ill, well = run.r0, run.r0 * s.asymptomatic_factor
    most, product = max(ill, well, s.r0_isolated), 1.0
    for generation in range(_GENERATIONS):
        born, total = 0, 0.0
        for _ in range(s.trials):
            infector = _pick(run, parents[:size])
            time = _contact_time(run, infector, s)
            at_large = ill if infector.symptoms else well
            mean = at_large if time < infector.isolated else s.r0_isolated
            total += mean
            if _uniform(run) * most < mean:
                _infect(run, children[born], time, _alert(infector), s, days)
                born += 1
        if born == 0:
            return total / s.trials
        if generation >= _SETTLING:
            product *= total / s.trials
        parents, children, size = children, parents, born
    return product ** (1 / (_GENERATIONS - _SETTLING))


@helper
def _peak(counts: Any) -> int:
    most = 0
    for count in counts[:-1]:
        most = max(most, count)
    return most


def simulate(count: int, settings: Any, runs: Any, days: Any, cases: Any, tallies: Any) -> None:
    """Fill in `count` runs: outbreaks, or the effective R where the settings have `trials`."""
    s = carray(settings, 1, SETTINGS)[0]
    tables = carray(days, (s.variants, 2, s.points), np.float64)
    room = carray(cases, max(s.max_cases, 2 * s.trials), CASE)
    counts = carray(tallies, (count, 4, s.weeks + 1), np.int32)
    for index in range(count):
        run = carray(runs, count, RUN)[index]
        if s.trials:
            run.effective_r = _effective_r(run, s, tables[run.variant], room)
            continue
        _outbreak(run, s, tables[run.variant], room, counts[index])
        run.peak_cases = _peak(counts[index, 1])
        run.peak_interviews = _peak(counts[index, 2])
        run.peak_traced = _peak(counts[index, 3])

"""A what-if in a few sentences, with what it assumes."""

import numpy as np
from numpy.typing import NDArray

from bayes_rt.ahead.what_if.measures import BASELINE, CHANGED, Scenario
from bayes_rt.ahead.what_if.outcomes import QUIET_GENERATIONS
from bayes_rt.ahead.what_if.reports import INFECTIONS, Reports
from bayes_rt.ahead.what_if.tables import WhatIfTables
from bayes_rt.core.summaries import amount, percent
from bayes_rt.data.cases import day_label, label
from bayes_rt.data.sites import by_signal, without_site

# How far ahead benchmarks/outbreak_sizes.py has scored the forecast on real outbreaks.
BACKTESTED_DAYS = 84
_EVERYONE = 1e10
_LIKELY = 0.95
_NO_PROOF = (
    "A change on a date is not proof of its cause. All that changed from then on is put down to "
    "the measure: also what people did by themselves, the season, and any change in reporting."
)
_GRADUAL = (
    "The fit lets transmission change only gradually, so on the day before {date} it has already "
    "made part of any step, and the effect is understated. To date a step, fit with --rt "
    "piecewise:dates={date}."
)
_NO_CEILING = (
    "The fit has no population, so nobody runs out, and growth has no ceiling: the large numbers "
    "here may be far too large. Fit with --population and --ascertainment to bound them."
)


def in_words(what_if: WhatIfTables) -> list[str]:
    """Return any doubt of the fit, each scenario's effect, the baseline, and what they assume."""
    lines = [*what_if.assumed.doubts]
    for name, scenario in what_if.scenarios.items():
        lines += _of_scenario(what_if, name, scenario)
    lines += [*_of_baseline(what_if), _of_control(what_if), *assumptions(what_if), what_if.data]
    return [line for line in lines if line]


def assumptions(what_if: WhatIfTables) -> list[str]:
    """Return what the numbers take for granted."""
    assumed, time = what_if.assumed, what_if.time
    measures = [x for scenario in what_if.scenarios.values() for x in scenario.values()]
    held = (x.held_from(what_if.dates, time.fitted) for x in measures)
    dates = [label(what_if.dates[x]) for x in held if x is not None]
    told = [assumed.baseline] * bool(time.horizon)
    if assumed.is_forecast and time.horizon:
        beyond = "; beyond that it is untested" * (time.horizon > BACKTESTED_DAYS)
        told[0] += f" Backtests support it for {BACKTESTED_DAYS // 7} weeks ahead{beyond}."
    told += [_NO_PROOF] * bool(dates)
    told += [_GRADUAL.format(date=x) for x in dict.fromkeys(dates) if x not in assumed.steps]
    if not assumed.population and _grows_unchecked(what_if):
        told.append(_NO_CEILING)
    if assumed.population:
        counted = (
            f", and that {what_if.signals[0]} are {100 * (assumed.counted or 0):.3g}% of infections"
        )
        is_count = assumed.kinds[what_if.signals[0]] == "count" and assumed.counted
        told.append(
            f"The ceiling assumes that {amount(assumed.population)} people mix evenly"
            f"{counted * bool(is_count)}."
        )
    if any(x.vaccinate for x in measures):
        told.append("Each dose goes to somebody susceptible, and protects at once and for good.")
    return told


def _grows_unchecked(what_if: WhatIfTables) -> bool:
    """Whether a scenario holds transmission at a level that may well be above 1."""
    held = [x for x, own in what_if.scenarios.items() if any(y.without for y in own.values())]
    names = held if what_if.assumed.is_forecast else what_if.by_scenario
    return any(
        np.quantile(what_if.draws("rt_at_horizon", x, INFECTIONS), _LIKELY) > 1 for x in names
    )


def _of_scenario(what_if: WhatIfTables, name: str, scenario: Scenario) -> list[str]:
    time = what_if.time
    parts = [x for each in scenario.values() for x in each.describe(what_if.dates, time.fitted)]
    lines = [f"{f'{name}: if' if name != CHANGED else 'If'} {', and '.join(parts)}:"]
    for signal in _told_signals(what_if):
        told = [_of_effect(what_if, name, signal), *_of_course(what_if, name, signal)]
        lines.append("  " + " ".join(filter(None, told)))
    if any(each.reduce for each in scenario.values()):
        if np.any(what_if.by_scenario[name].deepest_cut < 1):
            enough = percent(what_if.draws("p_rt_below_1", name, INFECTIONS).mean())
            lines.append(f"  The probability that this cut brings today's R_t under 1 is {enough}.")
    return [line for line in lines if line.strip()]


def _of_effect(what_if: WhatIfTables, name: str, signal: str) -> str:
    """Return what is averted; or, where the scenario has more, what the baseline has averted."""
    if not what_if.by_scenario[name].signals[signal].adds_up:
        return ""
    time, what = what_if.time, _unit(what_if, signal)
    averted, by_then = what_if.draws("averted", name, signal), _day(what_if, time.horizon)
    sign, word = (1, "fewer") if np.median(averted) >= 0 else (-1, "more")
    total = _about(what_if.draws("total", name, signal))
    if not np.any(what_if.draws("averted_so_far", name, signal) if time.changes_the_past else 0):
        return f"By {by_then} there are {_about(sign * averted, f'{word} {what}')}, for a total of {total}."
    so_far = _about(sign * what_if.draws("averted_so_far", name, signal), f"{word} {what}")
    text = f"By {_day(what_if, 0)} there would have been {so_far}"
    if sign < 0:
        text += ": that is what has been averted"
    later = f" By {by_then} it is {_about(sign * averted, word)}." * bool(time.horizon)
    return f"{text}.{later}"


def _of_baseline(what_if: WhatIfTables) -> list[str]:
    time, lines = what_if.time, []
    for signal in _told_signals(what_if):
        told = []
        if what_if.by_scenario[BASELINE].signals[signal].adds_up:
            what = _unit(what_if, signal)
            so_far, to_come = (what_if.draws(x, BASELINE, signal) for x in ("so_far", "to_come"))
            told = [f"There have been {_about(so_far, what)} so far."]
            if time.horizon:
                when = f"in the {time.horizon} days to {_day(what_if, time.horizon)}"
                told = [
                    f"{_about(to_come, what)} are still to come {when}, after {_about(so_far)} so far."
                ]
        if told := [*told, *_of_course(what_if, BASELINE, signal)]:
            lines.append(" ".join(told))
    if what_if.scenarios:
        return ["As things are:", *(f"  {_sentence(line)}" for line in lines)]
    return [*map(_sentence, lines)]


def _of_course(what_if: WhatIfTables, name: str, signal: str) -> list[str]:
    """Return the peak, the chance of passing a threshold, and the end."""
    time, reports, told = what_if.time, what_if.by_scenario[name].signals[signal], []
    if time.horizon or time.changes_the_past:
        quantity = "peak" if time.changes_the_past else "peak_to_come"
        size, day = (what_if.draws(x, name, signal) for x in (quantity, f"{quantity}_day"))
        days = [_day(what_if, x) for x in _middle_and_ends(day)]
        when = days[0] + f" ({days[1]} to {days[2]})" * (days[1] != days[2])
        peak = f"The peak{' ahead' * (quantity != 'peak')} of {without_site(signal)}"
        if np.median(size) > 0:
            told.append(f"{peak} is {_about(size, per_period(reports), reports.kind)}, on {when}.")
            if quantity == "peak_to_come" and np.mean(day > 0.9 * time.horizon) > 0.5:
                told.append("That is at the horizon, so it may go higher.")
    if signal in what_if.thresholds:
        chance = percent(what_if.draws("p_above_threshold", name, signal).mean())
        told.append(f"The probability of passing {what_if.thresholds[signal]:,g} is {chance}.")
    if signal == what_if.signals[0] and reports.kind == "count":
        told.append(_of_end(what_if, name))
    return told


def _of_end(what_if: WhatIfTables, name: str) -> str:
    time, is_over = what_if.time, what_if.draws("p_over", name)
    end = np.where(is_over, what_if.draws("end_day", name), np.inf)
    middle, _, late = _middle_and_ends(end)
    text = f"The probability that the last has come by {_day(what_if, time.horizon)} is {percent(is_over.mean())}"
    if np.isfinite(late):
        return f"{text}: as likely as not by {_day(what_if, middle)}, and with 95% by {_day(what_if, late)}."
    return text + (
        f", and it is as likely as not by {_day(what_if, middle)}." if np.isfinite(middle) else "."
    )


def _of_control(what_if: WhatIfTables) -> str:
    today = what_if.by_scenario[BASELINE].rt[:, what_if.time.fitted - 1]
    middle, low, high = _middle_and_ends(today)
    even, _, sure = _middle_and_ends(what_if.draws("cut_needed", BASELINE, INFECTIONS))
    text = (
        f"On {_day(what_if, 0)}, R_t is {middle:.2f} ({low:.2f} to {high:.2f}), and under 1 with "
        f"probability {percent(np.mean(today < 1))}."
    )
    if even > 0:
        return f"{text} A cut in transmission of {even:.0%} makes that 50%, and one of {sure:.0%} makes it 95%."
    return text + f" A cut in transmission of {sure:.0%} makes that 95%." * bool(sure > 0)


def terms(what_if: WhatIfTables) -> dict[str, str]:
    """Return the glossary of the report."""
    return {
        "total, so far, to come": "From the first day to the horizon, to the last day of the data, "
        "and after it. Counts that are missing or late are filled in. Imported cases are left out.",
        "averted": "The baseline's total less the scenario's, path by path.",
        "peak": "The highest report, or day of infections. Its day is counted from the last of the data.",
        "p over, end day": f"An outbreak is over once {what_if.time.quiet} days, or {QUIET_GENERATIONS} "
        "generation times, have passed with no case. The end is its last case, or else the horizon.",
        "cut needed": "The cut in transmission that brings today's R_t to 1.",
    }


def _told_signals(what_if: WhatIfTables) -> list[str]:
    """Infections are told only where they are more than an index, or are asked about."""
    firsts = [sites[0] for sites in by_signal(what_if.signals[:-1]).values()]
    has_sum = any(what_if.assumed.kinds[x] == "count" for x in firsts)
    is_asked = INFECTIONS in what_if.thresholds or (what_if.assumed.population and not has_sum)
    return firsts + [INFECTIONS] * bool(is_asked)


def _unit(what_if: WhatIfTables, signal: str) -> str:
    is_stock = what_if.assumed.kinds.get(signal) == "occupancy"
    return "person-days in " * is_stock + without_site(signal)


def per_period(reports: Reports) -> str:
    """Return the span of one of a signal's values, if it has any."""
    if reports.kind != "count":
        return ""
    days = reports.usual_days
    return {1: "a day", 7: "a week"}.get(round(days), f"in {days:.0f} days")


def _middle_and_ends(draws: NDArray) -> NDArray:
    return np.quantile(draws, [0.5, 0.05, _LIKELY], method="nearest")


def _about(draws: NDArray, what: str = "", kind: str = "count") -> str:
    """Return the median with its unit, and the 90% interval if there is any doubt."""
    middle, low, high = (_number(x, kind) for x in _middle_and_ends(draws))
    text = f"{middle} {what}".strip()
    return (
        text
        if low == high
        else f"about {text} (90% interval {low} to {high})".replace("about over", "over")
    )


def _number(value: float, kind: str) -> str:
    if kind == "share":
        return f"{100 * value:.3g}%"
    if kind != "concentration" and abs(value) >= _EVERYONE:
        return "over ten billion"
    return amount(value + 0.0, kind == "concentration")


def _day(what_if: WhatIfTables, days_after: float) -> str:
    return day_label(what_if.dates[max(what_if.time.fitted - 1 + int(days_after), 0)])


def _sentence(text: str) -> str:
    return text[:1].upper() + text[1:]

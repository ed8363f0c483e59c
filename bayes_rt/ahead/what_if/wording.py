"""A what-if in a few sentences."""

import numpy as np
from numpy.typing import NDArray

from bayes_rt.ahead.what_if.measures import BASELINE, CHANGED, Scenario
from bayes_rt.ahead.what_if.reports import INFECTIONS, Reports
from bayes_rt.ahead.what_if.tables import WhatIfTables
from bayes_rt.core.summaries import percent
from bayes_rt.data.cases import day_label
from bayes_rt.data.sites import by_signal
from bayes_rt.data.wording import in_unit

_EVERYONE = 1e10
# A peak is at the horizon if it mostly falls after this part of it.
_AT_THE_END = 0.9


def findings(what_if: WhatIfTables) -> list[str]:
    """Return each scenario's effect, the baseline, and what would bring R_t under 1."""
    lines = [x for name, own in what_if.scenarios.items() for x in _of_scenario(what_if, name, own)]
    baseline = [
        line
        for signal in _told_signals(what_if)
        for line in (*_of_size(what_if, signal), *_of_course(what_if, BASELINE, signal))
    ]
    lines += ["As things are:", *_indented(baseline)] if what_if.scenarios else baseline
    return [*lines, _of_control(what_if), "The ranges are 90% intervals."]


def _of_scenario(what_if: WhatIfTables, name: str, scenario: Scenario) -> list[str]:
    fitted, lines = what_if.time.fitted, []
    parts = [x for each in scenario.values() for x in each.describe(what_if.dates, fitted)]
    for signal in _told_signals(what_if):
        lines += [*_of_effect(what_if, name, signal), *_of_course(what_if, name, signal)]
    if np.any(what_if.by_scenario[name].deepest_cut < 1):
        enough = percent(what_if.draws("p_rt_below_1", name, INFECTIONS).mean())
        lines.append(f"The probability that this cut brings today's R_t under 1 is {enough}.")
    start = "If" if name == CHANGED else f"{name}: if"
    return [f"{start} {', and '.join(parts)}:", *_indented(lines)]


def _of_effect(what_if: WhatIfTables, name: str, signal: str) -> list[str]:
    """Return what a scenario averts; or, where it has more, what has been averted."""
    if not what_if.by_scenario[name].signals[signal].adds_up:
        return []
    time, what = what_if.time, _counted(what_if, signal)
    averted, lines = what_if.draws("averted", name, signal), []
    sign, word = (1, "fewer") if np.median(averted) >= 0 else (-1, "more")
    if time.changes_the_past and (so_far := what_if.draws("averted_so_far", name, signal)).any():
        size = _about(sign * so_far, f"{word} {what}")
        lines.append(f"By {_day(what_if, 0)} there would have been {size}.")
        lines[0] += " That is how many have been averted." * (sign < 0)
    if time.horizon or not lines:
        size, total = _about(sign * averted, f"{word} {what}"), what_if.draws("total", name, signal)
        when = _day(what_if, time.horizon)
        lines.append(f"By {when} there are {size}, for a total of {_about(total)}.")
    return lines


def _of_size(what_if: WhatIfTables, signal: str) -> list[str]:
    if not what_if.by_scenario[BASELINE].signals[signal].adds_up:
        return []
    what, days = _counted(what_if, signal), what_if.time.horizon
    so_far, to_come = (what_if.draws(x, BASELINE, signal) for x in ("so_far", "to_come"))
    if not days:
        return [f"There have been {_about(so_far, what)} so far."]
    return [
        f"In the {days} days to {_day(what_if, days)}, {_about(to_come, what)} are still to come, "
        f"after {_about(so_far)} so far."
    ]


def _of_course(what_if: WhatIfTables, name: str, signal: str) -> list[str]:
    """Return the peak, the chance of passing a threshold, and the end."""
    reports, lines = what_if.by_scenario[name].signals[signal], [_of_peak(what_if, name, signal)]
    if signal in what_if.thresholds:
        chance = percent(what_if.draws("p_above_threshold", name, signal).mean())
        level = f"{what_if.thresholds[signal]:,.10g} {per_period(reports)}".strip()
        lines.append(f"The probability of passing {level} is {chance}.")
    if signal == what_if.signals[0] and reports.kind == "count" and what_if.time.horizon:
        lines.append(_of_end(what_if, name))
    return [line for line in lines if line]


def _of_peak(what_if: WhatIfTables, name: str, signal: str) -> str:
    time, reports = what_if.time, what_if.by_scenario[name].signals[signal]
    is_ahead = bool(time.horizon) and not time.changes_the_past
    quantity = "peak_to_come" if is_ahead else "peak"
    size, day = (what_if.draws(x, name, signal) for x in (quantity, f"{quantity}_day"))
    if not np.median(size):
        return ""
    middle, first, last = (_day(what_if, x) for x in _middle_and_ends(day))
    is_rising = time.horizon and np.mean(day > _AT_THE_END * time.horizon) > 0.5
    return (
        f"The peak{' ahead' * is_ahead} of {what_if.nouns[signal]} is "
        f"{_about(size, per_period(reports), reports.unit or reports.kind)}, on {middle}"
        f"{f' ({first} to {last})' * (first != last)}."
        f"{' That is at the horizon, so it may go higher.' * bool(is_rising)}"
    )


def _of_end(what_if: WhatIfTables, name: str) -> str:
    is_over, horizon = what_if.draws("p_over", name), _day(what_if, what_if.time.horizon)
    middle, _, late = _middle_and_ends(np.where(is_over, what_if.draws("end_day", name), np.inf))
    text = f"The probability that the outbreak is over by {horizon} is {percent(is_over.mean())}."
    if np.isfinite(middle):
        text += f" As likely as not, its last case is by {_day(what_if, middle)}"
        text += f", and with 95% by {_day(what_if, late)}." if np.isfinite(late) else "."
    return text


def _of_control(what_if: WhatIfTables) -> str:
    today = what_if.by_scenario[BASELINE].rt[:, what_if.time.fitted - 1]
    middle, low, high = _middle_and_ends(today)
    even, _, sure = _middle_and_ends(what_if.draws("cut_needed", BASELINE, INFECTIONS))
    text = (
        f"On {_day(what_if, 0)}, R_t is {middle:.2f} ({low:.2f} to {high:.2f}), and the "
        f"probability that it is under 1 is {percent(np.mean(today < 1))}."
    )
    if even > 0:
        text += f" A cut in transmission of {even:.0%} makes that 50%, and one of {sure:.0%}"
        return f"{text} makes it 95%."
    return text + f" A cut in transmission of {sure:.0%} makes that 95%." * bool(sure > 0)


def _told_signals(what_if: WhatIfTables) -> list[str]:
    """Infections are told where they are asked about, or are the only people that add up."""
    firsts = [sites[0] for sites in by_signal(what_if.signals[:-1]).values()]
    has_sum = any(what_if.assumed.kinds[x] == "count" for x in firsts)
    is_wanted = INFECTIONS in what_if.thresholds or (what_if.assumed.population and not has_sum)
    return firsts + [INFECTIONS] * bool(is_wanted)


def _counted(what_if: WhatIfTables, signal: str) -> str:
    is_stock = what_if.assumed.kinds.get(signal) == "occupancy"
    return "person-days of " * is_stock + what_if.nouns[signal]


def per_period(reports: Reports) -> str:
    """Return the span of one of a signal's values, if it has any."""
    if reports.kind != "count":
        return ""
    days = reports.usual_days
    return {1: "a day", 7: "a week"}.get(round(days), f"in {days:.0f} days")


def _indented(lines: list[str]) -> list[str]:
    return [f"  {line}" for line in lines]


def _middle_and_ends(draws: NDArray) -> NDArray:
    return np.quantile(draws, [0.5, 0.05, 0.95], method="nearest")


def _about(draws: NDArray, what: str = "", kind: str = "count") -> str:
    """Return the median with its unit, and the 90% interval if there is any doubt."""
    middle, low, high = (
        "over ten billion" if kind == "count" and abs(x) >= _EVERYONE else in_unit(x + 0.0, kind)
        for x in _middle_and_ends(draws)
    )
    text = f"{middle} {what}".strip()
    return text if low == high else f"{'about ' * middle[0].isdigit()}{text} ({low} to {high})"


def _day(what_if: WhatIfTables, days_after: float) -> str:
    return day_label(what_if.dates[max(what_if.time.fitted - 1 + int(days_after), 0)])

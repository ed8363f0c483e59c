"""What a what-if takes for granted, and what its terms mean."""

import numpy as np

from bayes_rt.ahead.what_if.outcomes import QUIET_GENERATIONS
from bayes_rt.ahead.what_if.reports import INFECTIONS
from bayes_rt.ahead.what_if.tables import WhatIfTables
from bayes_rt.core.summaries import amount
from bayes_rt.data.cases import label

# How far ahead benchmarks/outbreak_sizes.py has scored the forecast on real outbreaks.
BACKTESTED_DAYS = 84
_NO_PROOF = (
    "A change on a date is not proof of its cause. All that changed from then on is put down to "
    "the measure: also what people did by themselves, the season, and any change in reporting."
)
_GRADUAL = (
    "The fit has no step on {date}, so the day before already has part of any sudden change, and "
    "what was averted may be several times more than this. To date a step, fit with "
    "--rt piecewise:dates={date}."
)
_NO_CEILING = (
    "The fit has no population, so nobody runs out, and growth has no ceiling: the large numbers "
    "here may be far too large. Fit with --population and --ascertainment to bound them."
)
_LINGERS = (
    "The end is far less sure than the totals. In backtests, outbreaks in open populations "
    "lingered, and were over much less often than was forecast. Do not declare an end from this."
)
_DOSES = "Each dose goes to somebody susceptible, and protects at once and for good."


def doubts(what_if: WhatIfTables) -> list[str]:
    """Return what must be read before the numbers, since it could make them far wrong."""
    undated = [x for x in _held_dates(what_if) if x not in what_if.assumed.steps]
    return [*what_if.assumed.doubts, *(_GRADUAL.format(date=x) for x in undated)]


def _held_dates(what_if: WhatIfTables) -> list[str]:
    measures = (x for scenario in what_if.scenarios.values() for x in scenario.values())
    held = (x.held_from(what_if.dates, what_if.time.fitted) for x in measures)
    return [*dict.fromkeys(label(what_if.dates[x]) for x in held if x is not None)]


def assumptions(what_if: WhatIfTables) -> list[str]:
    """Return what the numbers take for granted."""
    assumed, time = what_if.assumed, what_if.time
    measures = [x for scenario in what_if.scenarios.values() for x in scenario.values()]
    told = [assumed.baseline if time.horizon else "The baseline is the outbreak as it was fitted."]
    if assumed.is_forecast and time.horizon:
        beyond = "; beyond that it is untested" * (time.horizon > BACKTESTED_DAYS)
        told[0] += f" Backtests support its totals for {BACKTESTED_DAYS // 7} weeks ahead{beyond}."
        told += [_LINGERS] * (assumed.kinds[what_if.signals[0]] == "count")
    told += [_NO_PROOF] * bool(_held_dates(what_if))
    if assumed.population:
        told.append(_of_the_ceiling(what_if, assumed.population))
    elif _grows_unchecked(what_if):
        told.append(_NO_CEILING)
    return told + [_DOSES] * any(x.vaccinate for x in measures)


def _of_the_ceiling(what_if: WhatIfTables, population: float) -> str:
    first, counted = what_if.signals[0], what_if.assumed.counted
    text = f"The ceiling assumes that {amount(population)} people mix evenly"
    if counted and what_if.assumed.kinds[first] == "count":
        return f"{text}, and that {first} are {100 * counted:.3g}% of infections."
    return f"{text}."


def _grows_unchecked(what_if: WhatIfTables) -> bool:
    """Whether any scenario holds transmission at a level that may well be above 1."""
    held = [x for x, own in what_if.scenarios.items() if any(y.without for y in own.values())]
    names = held if what_if.assumed.is_forecast else what_if.by_scenario
    return any(np.mean(what_if.draws("rt_at_horizon", x, INFECTIONS) > 1) > 0.05 for x in names)


def terms(what_if: WhatIfTables) -> dict[str, str]:
    """Return the glossary of the report."""
    return {
        "total, so far, to come": "From the first day to the horizon; to the last day of the "
        "data; and after it. Counts that are missing or late are filled in. Imported cases are "
        "left out.",
        "averted": "The baseline's total less the scenario's, path by path.",
        "peak": "The highest report, or day of infections. Days are counted from the last of the "
        "data.",
        "p over, end day": f"An outbreak is over once {what_if.time.quiet} days, which is "
        f"{QUIET_GENERATIONS} generation times, have passed with no case. Its end is its last "
        "case, or else the horizon.",
        "cut needed": "The cut in transmission that brings today's Rₜ to 1.",
        "p rt below 1": "The probability that today's Rₜ is under 1, with the scenario's cut.",
    }

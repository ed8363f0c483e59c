"""What a fit assumed, in words, including what the data's own layout settled."""

from typing import Any

from bayes_rt.data.signals import CASES
from bayes_rt.renewal.forecast.onward import follows_outlook
from bayes_rt.renewal.model.layout import Layout
from bayes_rt.renewal.model.signals.roles import INDEX, given_scale
from bayes_rt.renewal.spec import RenewalModel

SCALE = "Scale of infections"
_FORECASTS = {
    True: "growth lasts, fades and strays as in this series's past and in other outbreaks",
    False: "the renewal equation, run on under the model's assumptions",
}
_OF_CASES = ("Delay to report", "Weekday effect", "Likelihood", "Delay until a count is complete")


def assumptions_of(layout: Layout, model: RenewalModel) -> dict[str, str]:
    """Return each assumption in words."""
    told = model.assumptions() | {
        "Prior on R_t": layout.transmission.prior.describe(),
        "Forecast": _FORECASTS[follows_outlook(layout)],
    }
    if layout.clock.step_days > 1:
        told["Prior on R_t"] += f", by steps of {layout.clock.step_days} days"
    if [*layout.series] == [CASES] and layout.ruler.given.out_of is None:
        return told
    dropped = {"Share of infections counted", *(() if CASES in layout.series else _OF_CASES)}
    told = {key: text for key, text in told.items() if key not in dropped}
    for each in layout.signals:
        tests = " follows the tests, and otherwise" * each.has_tests
        change = f"drifts (sd a week: {each.drift.describe()})" if each.drift else "is steady"
        told[f"Signal {each.names.observed}"] = f"{each.spec.describe()} Its scale{tests} {change}"
    return told | {SCALE: _scale(layout, model)}


def _scale(layout: Layout, model: RenewalModel) -> str:
    ruler, name = layout.ruler, layout.ruler.names.observed
    if given_scale(ruler.spec, model.population) is None:
        return f"an index, about {INDEX:,} a day on average: {name} does not say how many people"
    when = " on average" * bool(ruler.drift or ruler.has_tests)
    if ruler.spec.kind == "share":
        return f"all infections, from {name}, its time of testing positive and the population"
    if ruler.spec.ascertainment < 1:
        return f"all infections, if {ruler.spec.ascertainment:.3g} of them{when} reach {name}"
    return f"only those that{when} reach {name}; there are more, but no signal says how many"


def signal_facts(layout: Layout) -> dict[str, dict[str, Any]]:
    """Return what a saved fit needs to know of each signal, beside its arrays."""
    return {
        name: {
            "kind": signal.spec.kind,
            "lag": signal.entry_lag,
            "in_people": bool(given_scale(signal.spec, layout.infections.spec.population)),
            "is_ruler": signal is layout.ruler,
            "name": cases.name,
            "can_fall": cases.can_fall,
            "as_of": None if cases.as_of is None else str(cases.as_of),
        }
        for signal, (name, cases) in zip(layout.signals, layout.series.items(), strict=True)
    }

"""What a fit assumed, in words, including what the data's own layout settled."""

from collections.abc import Mapping
from typing import Any

from bayes_rt.ahead.onward import follows_growth_model
from bayes_rt.core.errors import InputError
from bayes_rt.core.priors import Prior
from bayes_rt.data.cases import CASES
from bayes_rt.data.sites import without_site
from bayes_rt.renewal.layout import Layout
from bayes_rt.renewal.spec import RenewalModel
from bayes_rt.signals.groups import facts_to_store
from bayes_rt.signals.roles import INDEX, given_scale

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
        "Forecast": _FORECASTS[follows_growth_model(layout)],
    }
    if layout.clock.step_days > 1:
        told["Prior on R_t"] += f", by steps of {layout.clock.step_days} days"
    if [*layout.series] == [CASES] and layout.reference_signal.given.out_of is None:
        return told
    dropped = {"Share of infections counted", *(() if CASES in layout.series else _OF_CASES)}
    told = {key: text for key, text in told.items() if key not in dropped}
    for each in layout.signals:
        if (name := without_site(each.names.observed)) != each.names.observed:
            name += ", at each site"
        tests = " follows the tests, and otherwise" * each.has_tests
        change = f"drifts (sd a week: {each.drift.describe()})" if each.drift else "is steady"
        told[f"Signal {name}"] = f"{each.spec.describe()} Its scale{tests} {change}"
    return told | {SCALE: _scale(layout, model)}


def priors_of(layout: Layout, model: RenewalModel) -> dict[str, Prior]:
    """Return the prior of each parameter, or its fixed value."""
    transmission = layout.transmission
    priors = transmission.prior.settable_priors() | layout.infections.priors()
    priors |= {name: prior for name, prior in layout.stack.size_priors.items() if prior}
    if transmission.covariates is not None:
        priors["effect"] = model.covariate_effect
    variants = layout.split.names[1:] if layout.split else ()
    return priors | {f"advantage_{name}": model.variant(name).advantage for name in variants}


def require_used(priors: Mapping[str, object], layout: Layout, model: RenewalModel) -> None:
    """Refuse a prior on a parameter that, on these data, the model lacks. A 0 asks for that."""
    used = {*map(without_site, priors_of(layout, model))}
    for name in (x for x in priors if x not in used and priors[x] != 0):
        cause = "needs --covariates" if name == "effect" else "is of the signal that is held steady"
        raise InputError(f"The prior on {name} would do nothing: it {cause}.")


def _scale(layout: Layout, model: RenewalModel) -> str:
    reference = layout.reference_signal
    name = reference.names.observed
    name = without_site(name) + f" at {reference.given.site}" * bool(reference.given.site)
    if given_scale(reference.spec, model.population) is None:
        return f"an index, about {INDEX:,} a day on average: {name} does not say how many people"
    when = " on average" * bool(reference.drift or reference.has_tests)
    if reference.spec.kind == "share":
        return f"all infections, from {name}, its time of testing positive and the population"
    if reference.spec.ascertainment < 1:
        return f"all infections, if {reference.spec.ascertainment:.3g} of them{when} reach {name}"
    return f"only those that{when} reach {name}; there are more, but no signal says how many"


def signal_facts(layout: Layout) -> dict[str, dict[str, Any]]:
    """Return what a saved fit needs to know of each signal, beside its arrays."""
    return {
        name: facts_to_store(signal, cases)
        | {
            "in_people": bool(given_scale(signal.spec, layout.infections.spec.population)),
            "is_ruler": signal is layout.reference_signal,
        }
        for signal, (name, cases) in zip(layout.signals, layout.series.items(), strict=True)
    }

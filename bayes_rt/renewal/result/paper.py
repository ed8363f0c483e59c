"""A renewal fit for a paper: its paragraph of methods, and its main table."""

import pandas as pd

from bayes_rt.data.cases import day_label
from bayes_rt.data.sites import by_signal
from bayes_rt.renewal.prepare import MIXTURE
from bayes_rt.renewal.result.tables import RenewalTables
from bayes_rt.results.methods import cited, in_a_list, of_priors
from bayes_rt.signals.methods import of_observation
from bayes_rt.transmission.methods import of_course


def of_model(fit: RenewalTables) -> list[str]:
    """Return the sentences on the model and its priors."""
    return [*of_structure(fit), of_priors(fit._priors)]


def of_structure(fit: RenewalTables) -> list[str]:
    """Return the sentences on the model, but for the priors of its parameters."""
    model, is_latent = fit.model, fit.model.renewal == "latent"
    assert model.generation is not None
    knot_days = fit.about.get("knot_days", 1)
    forecast = (
        fit.about["assumptions"].get("Forecast") if fit.tree["predictions"].sizes["date"] else ""
    )
    basis = "infections that were not observed" if is_latent else "the counts themselves"
    signals = {
        x: model.signal(x) if is_latent else model.signal(x).as_counted()
        for x in by_signal(fit.signals)
    }
    intervals = [model.generation, *(x for own in signals.values() for x in own.delays)]
    intervals += [x for own in signals.values() for x in (own.stay, own.reporting_delay) if x]
    return [
        f"We estimated the reproduction number Rₜ by the renewal equation, on {basis}, with a "
        f"generation time that was {cited(model.generation)}.",
        of_course(fit._course, "Log Rₜ") + _covariates(fit),
        f"Log Rₜ was drawn every {knot_days} days, and was straight in between." * (knot_days > 1),
        _infections(fit) if is_latent else "",
        *(of_observation(fit, name, own, "the infections") for name, own in signals.items()),
        _variants(fit),
        f"The uncertainty of those intervals (± one standard error) was carried by mixing "
        f"{MIXTURE} fits." * any(each.uncertain for each in intervals),
        f"For the forecast we assumed: {forecast}." * bool(forecast),
        *(
            note
            for note in fit.notes
            if note.startswith(("The model was extended", "This is the sum"))
        ),
    ]


def _covariates(fit: RenewalTables) -> str:
    if "effect" not in fit.tree["posterior"]:
        return ""
    names = [*map(str, fit.tree["posterior"]["covariate"].to_numpy())]
    return f" It also had a term in each of the standardised covariates {in_a_list(names)}."


def _infections(fit: RenewalTables) -> str:
    model = fit.model
    is_unsettled = bool(getattr(model.rt, "unsettled", 0))
    people = f"{model.population or 0:,.0f}, of whom {model.immune:.0%} started immune"
    has = {
        "process noise from superspreading": model.by_chance,
        "unrecorded introductions": model.introductions,
        "a start from index cases"
        + ", which raised and unsettled the first Rₜ" * is_unsettled: model.beginning == "estimate",
        f"the depletion of a population of {people}": model.population,
    }
    parts = [words for words, holds in has.items() if holds]
    return (
        f"The first infections were lognormal about the first counts (log sd {model.seed_sd:g})"
        + (f", and the model allowed for {in_a_list(parts)}." if parts else ".")
    )


def _variants(fit: RenewalTables) -> str:
    if "variants" not in fit.tree:
        return ""
    reference, *others = names = [*map(str, fit.tree["variants"]["variant"].to_numpy())]
    own = [
        f" The generation time of {name} was {cited(generation)}."
        for name in names
        if (generation := fit.model.variant(name).generation)
    ]
    return (
        f"From typed cases, we estimated the advantage of {in_a_list(others)} over {reference}."
        + "".join(own)
    )


def main_rows(fit: RenewalTables, level: float, interval: str) -> pd.DataFrame:
    """Return the estimates that a paper's table has, by quantity."""
    latest = fit.latest(level, interval)
    when = day_label(latest["date"])
    growth = latest["growth_rate"] | {"flag": latest["rt"]["flag"]}
    rows = {f"Rₜ on {when}": latest["rt"], f"Growth rate on {when}, per day": growth}
    parts = [pd.DataFrame.from_dict(rows, "index")]
    if fit.model.rt.named_changes():
        changes = fit.changes(level, interval)
        parts.append(changes.rename(lambda date: f"Change in Rₜ on {day_label(date)}, %"))
    if "variants" in fit.tree:
        parts.append(fit.advantage(level, interval).rename(lambda name: f"advantage_{name}"))
    parameters = fit.parameters(level, interval)
    is_vector = parameters.index.str.match("weekday_effect|earlier_overdispersion")
    return pd.concat([*parts, parameters[~is_vector]])

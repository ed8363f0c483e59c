"""A renewal model's priors, by the names that its results give their parameters."""

from collections.abc import Mapping, Sequence

from bayes_rt.core.errors import InputError, require_choice
from bayes_rt.core.priors import Prior
from bayes_rt.intervals.distributions import moments
from bayes_rt.renewal.spec import RenewalModel
from bayes_rt.signals.names import Names
from bayes_rt.transmission.clock import TAIL


def named_priors(model: RenewalModel, signals: Sequence[str]) -> dict[str, Prior | None]:
    """Return each prior that can be set. It is None where there is none yet."""
    found: dict[str, Prior | None] = {
        **model.rt.settable_priors(),
        "effect": model.covariate_effect,
    }
    if model.renewal == "latent":
        k = model.superspreading
        found |= {"introductions": model.introductions or None}
        found |= {"k": k if isinstance(k, Prior) else None}
        found |= {"chance": model.chance} if k == "estimate" else {}
    for names in Names.of(signals):
        signal = model.signal(names.observed)
        if signal.overdispersed:
            found[names("overdispersion")] = signal.overdispersion
        if len(signals) > 1:
            found[f"drift_{names.observed}"] = signal.drift or None
    return found


def with_priors(
    model: RenewalModel, priors: Mapping[str, object], signals: Sequence[str]
) -> RenewalModel:
    """Return a model with some other priors."""
    if {"k", "chance"} <= priors.keys():
        raise InputError("Give a prior on k or on chance, not on both.")
    for name, prior in priors.items():
        if name.startswith("advantage_"):
            raise InputError(
                "A variant's advantage takes its prior in a model file: [variants.NAME]."
            )
        require_choice("parameter", name, named_priors(model, signals))
        model = _with_prior(model, name, prior, signals)
    return model


def _with_prior(
    model: RenewalModel, name: str, prior: object, signals: Sequence[str]
) -> RenewalModel:
    if name in model.rt.settable_priors():
        course = model.rt
        if model.generation and name in (course.timed or ()):
            # A prior that is per day stops the pacing. The other settings must stay as they were.
            course = course.paced(moments(model.generation.weights(TAIL))[0], 1)
        return model.replace(rt=course.replace(**{name: prior}))
    for names in Names.of(signals):
        keys = {names("overdispersion"): "overdispersion", f"drift_{names.observed}": "drift"}
        if name in keys:
            return model.with_signal(names.observed, **{keys[name]: prior})
    key = {"k": "superspreading", "effect": "covariate_effect"}.get(name, name)
    return model.replace(**{key: prior})

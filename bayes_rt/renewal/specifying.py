"""From a preset or a file, and a call's options, to the specification of a renewal model."""

from typing import Any

from bayes_rt.core.errors import InputError
from bayes_rt.core.model_files import NO_GENERATION, ModelLike, model_fields
from bayes_rt.core.prior_text import one_each
from bayes_rt.data.arguments import NamedColumns
from bayes_rt.data.cases import CASES
from bayes_rt.data.signals import by_name
from bayes_rt.renewal.named_priors import with_priors
from bayes_rt.renewal.spec import RenewalModel, with_cases_on_top

_OWN = ("delays", "reporting_delay", "ascertainment")


def signal_model(
    model: ModelLike | None, signal: NamedColumns | None = None, **changes: Any
) -> RenewalModel:
    """Return `renewal_model`'s result for the signals named by `signal`.

    A change to one series's own keys, such as `delay`, is to cases, or without them to the first.
    """
    return _with_generation(counting_model(model, signal, **changes))


def counting_model(
    model: ModelLike | None, signal: NamedColumns | None = None, **changes: Any
) -> RenewalModel:
    """Return `signal_model`'s result for a use that can do without a generation time."""
    names = [*by_name(signal, "--signal")] or [CASES]
    priors = one_each(changes.pop("priors", None))
    if "k" in priors and changes.get("superspreading") is not None:
        raise InputError("Give --superspreading or a prior on k, not both.")
    kind = changes.pop("kind", None)
    if CASES in names:
        return with_priors(_of_kind(_specified(model, changes), names[0], kind), priors, names)
    changes["delays"] = changes.pop("delay", changes.get("delays"))
    own = {key: x for key in _OWN if (x := changes.pop(key, None)) is not None}
    spec = _of_kind(_specified(model, changes), names[0], kind)
    spec.signal(names[0])  # Refuses a name that the model lacks.
    return with_priors(spec.with_signal(names[0], **own), priors, names)


def _of_kind(model: RenewalModel, name: str, kind: str | None) -> RenewalModel:
    """Return a model in which a signal has values of some kind. A new one is timed as cases are."""
    if kind is None or (kind == "count" and name == CASES):
        return model
    if name == CASES:
        raise InputError(
            f"Cases are counts. For a {kind}, leave out --signal or give another name."
        )
    timing = {} if name in model.signals else {"delays": model.delays}
    keys = {"kind": "count", "unit": None} if kind == "count" else {"kind": "share", "unit": kind}
    return model.with_signal(name, **timing, **keys)


def renewal_model(model: ModelLike | None = None, **changes: Any) -> RenewalModel:
    """Return a specification from a preset, a TOML file or another specification.

    Parameters
    ----------
    model : str, path or RenewalModel, optional
        Without one, `generation` must be among the changes.
    **changes
        Fields of `RenewalModel` to replace. `delay` stands for `delays`, and `priors` is as for
        `estimate`.
    """
    return signal_model(model, None, **changes)


def _with_generation(model: RenewalModel) -> RenewalModel:
    if model.generation is None:
        raise InputError(NO_GENERATION)
    return model


def _specified(model: ModelLike | None, changes: dict[str, Any]) -> RenewalModel:
    if "delay" in changes:
        changes["delays"] = changes.pop("delay")
    changes = {name: value for name, value in changes.items() if value is not None}
    fields = with_cases_on_top(model_fields(model))
    if "compartments" in fields:
        raise InputError("That is a compartmental model: use it with `fit`.")
    return RenewalModel(**fields | changes)

"""The models of a comparison, each under its own name."""

import itertools
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

from bayes_rt.compartments.dynamics.definition import KINDS
from bayes_rt.compartments.spec import compartmental_model
from bayes_rt.core.errors import InputError
from bayes_rt.core.model_files import model_fields, presets
from bayes_rt.renewal.spec import RenewalModel, signal_model
from bayes_rt.transmission.base import FAMILIES, RtPrior

STANDARD = ("adaptive", "random-walk", "gaussian-process", "heavy-tailed")
_RENEWAL_ONLY = ("generation", "renewal", "superspreading", "holidays", "signal")


def candidates(
    models: Any, rt: Any, likelihood: Any, alone: bool = True, **changes: Any
) -> dict[str, Any]:
    """Cross the models with the priors, likelihoods, generation times and superspreading.

    If there is nothing else to compare, not even signals, a model gets the standard priors.
    """
    if isinstance(models, Mapping):
        given = list(models.items())
    else:
        given = [("", each) for each in _several(models)]
    # A family's name among the models is a prior, to go on the others.
    priors = [each for name, each in given if not name and _is_prior(each)] + _several(rt)
    given = [(name, each) for name, each in given if name or not _is_prior(each)] or [("", None)]
    generation = _several(changes.pop("generation", None))
    # A list of numbers is one interval's probabilities, and not several intervals.
    generation = [generation] if any(isinstance(x, Real) for x in generation) else generation
    options = {
        "likelihood": _several(likelihood) or [None],
        "generation": generation or [None],
        "superspreading": _several(changes.pop("superspreading", None)) or [None],
    }
    choices = [dict(zip(options, x, strict=True)) for x in itertools.product(*options.values())]
    if len(given) * len(choices) == 1 and len(priors) < 2 and alone:
        only = _specification(given[0][1], changes | choices[0])
        standard = STANDARD if isinstance(only, RenewalModel) else ("random-walk:every=7",)
        own = only.rt and only.rt.family
        priors = [only.rt, *(priors or (name for name in standard if name != own))]

    specs, names = [], []
    for (name, model), prior, choice in itertools.product(given, priors or [None], choices):
        if name and _is_prior(model):
            model, prior = None, model
        spec = _specification(model, changes | choice | {"rt": prior})
        parts = (
            [name or spec.name or (model if isinstance(model, str) else "model")]
            if len(given) > 1
            else []
        )
        if priors:
            parts.append(
                prior if isinstance(prior, str) else spec.rt.family if spec.rt else "constant"
            )
        parts += [choice["likelihood"]] if choice["likelihood"] else []
        parts += [_told(x, choice[x]) for x in options if len(options[x]) > 1 and x != "likelihood"]
        names.append(" + ".join(parts))
        specs.append(spec)
    if alone and all(spec == specs[0] for spec in specs):
        raise InputError("There is nothing to compare: the models are all the same.")
    return dict(zip(_distinct(names), specs, strict=True))


def _told(key: str, value: Any) -> str:
    return f"{key} {value.describe() if hasattr(value, 'describe') else value}"


def _specification(model: Any, changes: dict[str, Any]) -> Any:
    """Return a renewal or a compartmental model, with those of the changes that it can take."""
    if (isinstance(model, str) and model in KINDS) or "compartments" in model_fields(model):
        kept = {name: value for name, value in changes.items() if name not in _RENEWAL_ONLY}
        return compartmental_model(model, delays=kept.pop("delay", None), **kept)
    if changes.get("observed") == "prevalence":
        raise InputError("A renewal model needs new cases, not prevalence.")
    return signal_model(model, **{name: x for name, x in changes.items() if name != "observed"})


def _several(given: Any) -> list:
    if given is None:
        return []
    return list(given) if isinstance(given, Sequence) and not isinstance(given, str) else [given]


def _is_prior(given: Any) -> bool:
    if isinstance(given, str) and given not in presets() and not os.path.isfile(given):  # noqa: PTH113
        return given.partition(":")[0] in FAMILIES
    return isinstance(given, RtPrior)


def _distinct(names: list[str]) -> list[str]:
    uses, seen, result = Counter(names), Counter[str](), []
    for name in names:
        seen[name] += 1
        result.append(name if uses[name] == 1 else f"{name} ({seen[name]})")
    return result

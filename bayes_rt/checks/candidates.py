"""The models of a comparison, each under its own name."""

import itertools
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

from bayes_rt.checks.scan import Scan, moved, require_scannable
from bayes_rt.compartments.spec import CompartmentalModel
from bayes_rt.compartments.specifying import compartmental_model, is_compartmental
from bayes_rt.compartments.specifying import named_priors as compartmental_priors
from bayes_rt.core.errors import InputError, require_choice
from bayes_rt.core.model_files import ModelLike, presets
from bayes_rt.core.prior_text import NamedPriors, by_parameter
from bayes_rt.core.priors import Prior, as_prior
from bayes_rt.data.arguments import Texts
from bayes_rt.data.cases import CASES
from bayes_rt.data.signals import by_name as named_columns
from bayes_rt.renewal import named_priors as renewal_priors
from bayes_rt.renewal.spec import RenewalModel
from bayes_rt.renewal.specifying import signal_model
from bayes_rt.transmission.base import FAMILIES, RtPrior
from bayes_rt.transmission.parse import RtLike

type AnyModel = RenewalModel | CompartmentalModel
DEFAULT = "default"
STANDARD = ("adaptive", "random-walk", "gaussian-process", "heavy-tailed")
_RENEWAL_ONLY = ("generation", "renewal", "superspreading", "signal", "kind")
_COMPARTMENTAL_ONLY = ("observed", "initial", "reporting_fraction", "chance")


def candidates(
    models: Any,
    rt: RtLike | Sequence[RtLike] | None,
    likelihood: Texts | None,
    alone: bool = True,
    priors: NamedPriors | None = None,
    **changes: Any,
) -> dict[str, AnyModel]:
    """Cross the models with each of their options, and with each parameter's priors.

    If there is nothing else to compare, not even signals, a model is set against itself with the
    priors that were given, or else under the standard priors on R_t.
    """
    by_name, signals = by_parameter(priors), _signals(changes)
    sets = [dict(zip(by_name, x, strict=True)) for x in itertools.product(*by_name.values())]
    models = _crossed(models, rt, likelihood, alone and not by_name, changes)
    is_lone = alone and len(models) * len(sets) == 1
    found = [(DEFAULT, spec) for spec in models.values() if is_lone]
    settable = {name: [*named_priors(spec, signals)] for name, spec in models.items()}
    for parameter in by_name if len(models) > 1 else ():
        require_choice(
            "parameter", parameter, dict.fromkeys(x for own in settable.values() for x in own)
        )
    for (name, spec), chosen in itertools.product(models.items(), sets):
        # Among several models, a prior goes to those that have its parameter.
        own = {x: prior for x, prior in chosen.items() if x in settable[name] or len(models) == 1}
        told = [
            f"{x}={_typed(prior)}" for x, prior in own.items() if len(by_name[x]) > 1 or is_lone
        ]
        label = " + ".join(filter(None, [name * (len(models) > 1 or not by_name), *told])) or name
        made = with_priors(spec, own, signals)
        if (label, made) not in found:
            found.append((label, made))
    if alone and all(spec == found[0][1] for _, spec in found):
        raise InputError("There is nothing to compare: the models are all the same.")
    return dict(zip(_distinct([x for x, _ in found]), (x for _, x in found), strict=True))


def named_priors(spec: AnyModel, signals: Sequence[str]) -> dict[str, Prior | None]:
    """Return each prior of a model that can be set."""
    if isinstance(spec, RenewalModel):
        return renewal_priors.named_priors(spec, signals)
    return compartmental_priors(spec)


def with_priors(spec: AnyModel, priors: Mapping[str, object], signals: Sequence[str]) -> AnyModel:
    """Return a model with some other priors."""
    if isinstance(spec, RenewalModel):
        return renewal_priors.with_priors(spec, priors, signals)
    return compartmental_model(spec, priors=priors) if priors else spec


def scanned(
    spec: AnyModel, scan: Scan, signals: Sequence[str]
) -> tuple[dict[str, AnyModel], list[str]]:
    """Return a model at each step of a scan, and notes on the steps that make no model."""
    priors, name = named_priors(spec, signals), scan.parameter
    require_choice("parameter", name, priors)
    if not (prior := priors[name]):
        raise InputError(
            f"The model has no prior of its own on {name} to scan. Give one with --prior."
        )
    require_scannable(prior, scan.what)
    found, notes = {}, []
    for factor in scan.factors:
        try:
            found[scan.name(factor)] = _with_moved(
                spec, name, moved(prior, scan.what, factor), signals
            )
        except InputError as error:
            notes.append(f"The scan leaves out {scan.name(factor)}. {error}")
    if len(found) < 2:
        raise InputError(notes[0] if notes else "A scan needs a factor other than 1.")
    return found, notes


def _with_moved(spec: AnyModel, name: str, prior: Prior, signals: Sequence[str]) -> AnyModel:
    """A prior on R_t that follows the pace of the disease goes on doing so."""
    if spec.rt and name in (spec.rt.timed or ()):
        return spec.replace(rt=spec.rt.replace(**{name: prior, "clock": spec.rt.clock}))
    return with_priors(spec, {name: prior}, signals)


def _signals(changes: Mapping[str, Any]) -> list[str]:
    return [*named_columns(changes.get("signal"), "--signal")] or [CASES]


def _typed(given: object) -> str:
    """Return a prior about as it would be typed."""
    if isinstance(given, str):
        return given
    prior = as_prior(given)
    if prior.fixed:
        return f"{prior.mean:g}"
    ends = prior.ends if prior.distribution == "uniform" else prior.between
    numbers = ["..".join(f"{x:.3g}" for x in ends)] if ends else []
    keys = ("mean", "sd", "lower", "upper") * (prior.distribution != "uniform")
    numbers += [f"{key}={x:.3g}" for key in keys if (x := getattr(prior, key)) is not None]
    return ":".join(filter(None, [prior.distribution, ",".join(numbers)]))


def _crossed(
    models: Any,
    rt: RtLike | Sequence[RtLike] | None,
    likelihood: Texts | None,
    alone: bool,
    changes: dict[str, Any],
) -> dict[str, AnyModel]:
    """Cross the models with the priors on R_t, likelihoods, generation times and superspreading."""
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
    return dict(zip(_distinct(names), specs, strict=True))


def _told(key: str, value: object) -> str:
    return f"{key} {value.describe() if hasattr(value, 'describe') else value}"


def _specification(model: ModelLike | None, changes: dict[str, Any]) -> Any:
    """Return a renewal or a compartmental model, with those of the changes that it can take."""
    if is_compartmental(model):
        kept = {name: value for name, value in changes.items() if name not in _RENEWAL_ONLY}
        return compartmental_model(model, delays=kept.pop("delay", None), **kept)
    if changes.get("observed") == "prevalence":
        raise InputError("A renewal model needs new cases, not prevalence.")
    return signal_model(
        model, **{name: x for name, x in changes.items() if name not in _COMPARTMENTAL_ONLY}
    )


def _several(given: object) -> list:
    if given is None:
        return []
    return list(given) if isinstance(given, Sequence) and not isinstance(given, str) else [given]


def _is_prior(given: object) -> bool:
    if isinstance(given, str) and given not in presets() and not os.path.isfile(given):  # noqa: PTH113
        return given.partition(":")[0] in FAMILIES
    return isinstance(given, RtPrior)


def _distinct(names: list[str]) -> list[str]:
    uses, seen, result = Counter(names), Counter[str](), []
    for name in names:
        seen[name] += 1
        result.append(name if uses[name] == 1 else f"{name} ({seen[name]})")
    return result

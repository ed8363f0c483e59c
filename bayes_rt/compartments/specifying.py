"""From a kind or a file, and a call's options, to the specification of a compartmental model."""

from collections.abc import Mapping
from typing import Any

from bayes_rt.compartments.dynamics.definition import KINDS, Compartments, compartmental_fields
from bayes_rt.compartments.spec import OTHER_WAY, CompartmentalModel
from bayes_rt.core.model_files import ModelLike, model_fields
from bayes_rt.core.prior_text import one_each
from bayes_rt.core.priors import Prior
from bayes_rt.transmission.parse import as_rt_prior

_INITIAL = "initial_"


def is_compartmental(model: ModelLike | None) -> bool:
    """Return whether a kind, a preset, a file or a specification is of a compartmental model."""
    if isinstance(model, Compartments) or (isinstance(model, str) and model in KINDS):
        return True
    return "compartments" in model_fields(model)


def compartmental_model(model: ModelLike | None, **changes: Any) -> CompartmentalModel:
    """Return a specification from a kind, a definition, a preset, a TOML file or another one.

    Parameters
    ----------
    model : str, path, Compartments or CompartmentalModel
    **changes
        Fields of `CompartmentalModel` to replace. `priors` and `initial` are added to the
        model's own, and a prior on `r0` displaces one on `beta`, and so on.
    """
    fields = compartmental_fields(model)
    changes = {name: value for name, value in changes.items() if value is not None}
    if "priors" in changes:
        changes |= _in_their_places(one_each(changes["priors"]), fields | changes, changes)
    for key in ("priors", "initial"):
        old, new = fields.get(key), changes.get(key)
        if isinstance(old, Mapping) and isinstance(new, Mapping):
            changes[key] = {k: v for k, v in old.items() if OTHER_WAY.get(k) not in new} | dict(new)
    return CompartmentalModel(**fields | changes)


def _in_their_places(
    priors: dict[str, object], fields: Mapping[str, Any], changes: Mapping[str, Any]
) -> dict[str, object]:
    """Return the changes that some priors make. Results name more parameters than `priors` has."""
    placed: dict[str, object] = {}
    if "reporting_fraction" in priors:
        placed["reporting_fraction"] = priors.pop("reporting_fraction")
    if initial := {x: priors.pop(x) for x in [*priors] if x.startswith(_INITIAL)}:
        states = {name.removeprefix(_INITIAL): prior for name, prior in initial.items()}
        placed["initial"] = {**changes.get("initial", {}), **states}
    if fields.get("rt"):
        course = as_rt_prior(fields["rt"])
        if own := {x: priors.pop(x) for x in course.settable_priors() if x in priors}:
            placed["rt"] = course.replace(**own)
    return placed | {"priors": priors}


def named_priors(model: CompartmentalModel) -> dict[str, Prior | None]:
    """Return each prior that can be set. It is None where there is none yet."""
    found: dict[str, Prior | None] = dict(model.rate_priors())
    found |= {OTHER_WAY[name]: None for name in found if name in OTHER_WAY}
    if course := model.course():
        found |= course.settable_priors()
        found["r0"] = found.pop("start", None)
    states = model.compartments.equations.states[1:]
    found |= {_INITIAL + state: model.initial.get(state) for state in states}
    return found | {"reporting_fraction": model.reporting_fraction}

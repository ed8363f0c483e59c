"""A model as compartments and flows. Everything else follows from this."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

import pydantic

from bayes_rt.core.errors import InputError, require_choice
from bayes_rt.core.model_files import ModelLike, model_fields, presets
from bayes_rt.core.values import Value
from bayes_rt.infections.equations import Equations, equations_of

_INFECTION, _RECOVERY = "beta*S*I/N", "gamma*I"
KINDS = {
    "sir": {"S -> I": _INFECTION, "I -> R": _RECOVERY},
    "sird": {"S -> I": _INFECTION, "I -> R": _RECOVERY, "I -> D": "mu*I"},
    "seir": {"S -> E": _INFECTION, "E -> I": "sigma*E", "I -> R": _RECOVERY},
    "sis": {"S -> I": _INFECTION, "I -> S": _RECOVERY},
    "sirs": {"S -> I": _INFECTION, "I -> R": _RECOVERY, "R -> S": "omega*R"},
    "sis-saturating": {"S -> I": _INFECTION, "I -> S": "gamma*I/(1 + I)"},
}


class Compartments(Value):
    """A population, and the flows between its compartments.

    Parameters
    ----------
    flows : dict of str to str
        People per day, by "source -> target". `N` is the population, and any other name that is
        not a compartment is a rate. The flows that are proportional to `beta` are infections.
        The first compartment named is the susceptible one. "-> S" is births, and "S ->" deaths.
    name : str, optional

    Examples
    --------
    >>> Compartments(flows={"S -> I": "beta*S*I/N", "I -> R": "gamma*I"}).equations.states
    ('S', 'I', 'R')
    """

    flows: dict[str, str] = pydantic.Field(min_length=1, max_length=40)
    name: str = "custom"

    @pydantic.model_validator(mode="after")
    def _can_be_read(self) -> Self:
        equations_of(tuple(self.flows.items()))
        return self

    @property
    def equations(self) -> Equations:
        """The equations that follow from the flows."""
        return equations_of(tuple(self.flows.items()))

    def describe(self) -> str:
        """Return the flows in words."""
        return "; ".join(f"{flow} at {rate}" for flow, rate in self.flows.items())


def as_compartments(given: object) -> Compartments:
    """Return the definition of a kind such as "sir", or of a table of flows."""
    if isinstance(given, str):
        require_choice("kind of model", given.lower(), KINDS)
        return Compartments(flows=KINDS[given.lower()], name=given.lower())
    if isinstance(given, Mapping):
        return Compartments(**given) if "flows" in given else Compartments(flows=dict(given))
    if not isinstance(given, Compartments):
        raise InputError(f"{given!r} is not a kind of model or a table of flows.")
    return given


def compartmental_fields(model: ModelLike | None) -> dict[str, Any]:
    """Return the keys of a kind, a definition, a preset, a TOML file or a specification."""
    is_word = isinstance(model, str) and model.replace("-", "").isalnum()
    is_flows = isinstance(model, Mapping) and any("->" in str(key) for key in model)
    if (is_word and model not in presets()) or is_flows or isinstance(model, Compartments):
        definition = as_compartments(model)
        return {"name": definition.name, "compartments": definition}
    fields = model_fields(model)
    if "compartments" not in fields:
        raise InputError(
            f"That model has no `compartments`. Give one of {', '.join(KINDS)}, or a file with "
            "that key. A renewal model is for `estimate`."
        )
    return fields


def definition_of(model: ModelLike | None) -> Compartments:
    """Return the compartments and flows of anything that names a model."""
    return as_compartments(compartmental_fields(model)["compartments"])


AnyCompartments = Annotated[Compartments, pydantic.BeforeValidator(as_compartments)]

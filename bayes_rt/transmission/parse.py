"""A prior on R_t from text, from a model file or from a saved fit."""

from collections.abc import Mapping
from typing import Annotated, Any

import pandas as pd
import pydantic
from numpy.typing import ArrayLike

from bayes_rt.core.errors import InputError, require_choice
from bayes_rt.transmission.base import FAMILIES, RtPrior
from bayes_rt.transmission.families import Adaptive

# A prior, text such as "random-walk:every=7", or the keys of a TOML table.
type RtLike = RtPrior | str | Mapping[str, object]


class Unavailable(RtPrior):
    """Stands in for a saved fit's prior, if its class is not defined here or has changed since."""

    saved: dict[str, Any]

    @pydantic.model_serializer
    def _as_saved(self) -> dict[str, Any]:
        return self.saved

    def data(self, dates: pd.Index, fitted: int) -> dict[str, ArrayLike]:
        raise InputError(
            f"To fit the prior '{self.family}' again, define its class as it was, and then load "
            "the fit."
        )


def with_saved_prior(model: dict[str, Any]) -> dict[str, Any]:
    """Return a saved model's fields, which open whether or not its prior's class is at hand."""
    saved = model.get("rt")
    if saved and saved["family"] == "adaptive":
        saved = {"unsettled": 0, "reversion": 0} | saved  # Format 1 had neither.
    try:
        return model | {"rt": saved and as_rt_prior(saved)}
    except InputError:
        return model | {"rt": Unavailable(family=model["rt"]["family"], saved=model["rt"])}


def as_rt_prior(given: object) -> RtPrior:
    """Return a prior from a TOML table, or from text such as "random-walk:every=7"."""
    if isinstance(given, RtPrior):
        return given
    if isinstance(given, str):
        family, _, text = given.partition(":")
        settings = [part.partition("=") for part in text.split(",") if part]
        given = {"family": family} | {key.strip(): _setting(value) for key, _, value in settings}
    if not isinstance(given, Mapping):
        raise InputError(f"{given!r} is not a prior on R_t.")
    family = given.get("family", Adaptive().family)
    require_choice("family of priors", family, FAMILIES)
    return FAMILIES[family](**given)


def _setting(text: str) -> Any:
    if "+" in text:
        return text.split("+")
    try:
        return int(text) if text.isdigit() else float(text)
    except ValueError:
        return text.strip()


AnyRtPrior = Annotated[RtPrior, pydantic.BeforeValidator(as_rt_prior)]

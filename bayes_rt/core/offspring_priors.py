"""A result of `offspring`, as priors for whatever uses it next."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bayes_rt.core.errors import InputError
from bayes_rt.core.priors import Prior


def is_offspring(given: object) -> bool:
    """Return whether a setting is meant as a result of `offspring`, its data or its JSON file."""
    if isinstance(given, str | os.PathLike):
        return os.fspath(given).lower().endswith(".json")
    return "k" in given if isinstance(given, Mapping) else hasattr(given, "k_bounded")


def offspring_prior(given: Any, name: str = "k") -> Prior:
    """Return the lognormal through the 5% and 95% quantiles of a result's "k" or "r"."""
    is_file = isinstance(given, str | os.PathLike)
    try:
        if is_file:
            data = json.loads(Path(given).expanduser().read_bytes())
        else:
            data = given if isinstance(given, Mapping) else given.to_dict()
        return Prior(distribution="lognormal", between=(data[name]["q05"], data[name]["q95"]))
    except OSError as error:
        raise InputError(f"Cannot read {given}: {error.strerror}.") from None
    except (ValueError, LookupError, TypeError, AttributeError):
        what = given if is_file else "This"
        raise InputError(f"{what} is not a result of `bayes-rt offspring --json`.") from None

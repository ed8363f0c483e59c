"""Priors as they are typed, such as gamma=uniform:0.1..1."""

from collections.abc import Mapping, Sequence
from typing import get_args

from bayes_rt.core.distributions import Distribution
from bayes_rt.core.errors import InputError
from bayes_rt.core.foreign_priors import TAKEN

# Priors by name; or texts NAME=PRIOR, one or several.
type NamedPriors = Mapping[str, object] | Sequence[str] | str

_FORMS = "Give a number, a range such as 3..7, uniform:1..5, or gamma:mean=2,sd=1."


def typed_keys(text: str) -> dict[str, object]:
    """Return the keys of a `Prior`, from a number or from [FAMILY:][LOW..HIGH,]KEY=NUMBER,..."""
    family, _, rest = (part.strip() for part in text.rpartition(":"))
    name = family.lower().removeprefix("truncated-")
    if family and name not in get_args(Distribution):
        raise InputError(f"There is no family of priors '{family}'. {TAKEN}")
    if name in ("", "fixed") and ".." not in rest and "=" not in rest:
        return {"distribution": "fixed", "mean": _number(rest, text)}
    keys: dict[str, object] = {"distribution": name} if name else {}
    for part in rest.split(","):
        key, sign, value = part.partition("=")
        if sign:
            keys[key.strip()] = _number(value, text)
        elif part.count("..") == 1:
            keys["between"] = [_number(end, text) for end in part.split("..")]
        else:
            raise InputError(f"Cannot read the prior '{text}'. {_FORMS}")
    if name != family.lower() and not keys.keys() & {"lower", "upper"}:
        raise InputError(f"'{text}' needs lower=NUMBER or upper=NUMBER, where it is cut.")
    return keys


def _number(part: str, text: str) -> float:
    try:
        return float(part)
    except ValueError:
        raise InputError(f"In the prior '{text}', '{part}' is not a number. {_FORMS}") from None


def by_parameter(given: NamedPriors | None, option: str = "--prior") -> dict[str, list[object]]:
    """Return the priors that were given for each parameter, in their order."""
    if isinstance(given, Mapping):
        return {name: [*x] if isinstance(x, list) else [x] for name, x in given.items()}
    found: dict[str, list[object]] = {}
    for text in [given] if isinstance(given, str) else given or ():
        name, sign, prior = str(text).partition("=")
        if not sign or ":" in name:
            raise InputError(f"'{text}' needs a name and a value, as in {option} NAME=3..7.")
        found.setdefault(name.strip(), []).append(_number_or_text(prior.strip()))
    return found


def _number_or_text(prior: str) -> float | str:
    try:
        return float(prior)
    except ValueError:
        return prior


def one_each(given: NamedPriors | None, option: str = "--prior") -> dict[str, object]:
    """Return each parameter's prior, and refuse several for one."""
    found = by_parameter(given, option)
    for name in (name for name, priors in found.items() if len(priors) != 1):
        raise InputError(f"{name} takes one prior here. To try several, use `compare`.")
    return {name: prior for name, (prior,) in found.items()}

"""The errors and warnings that users see."""

import difflib
import re
from collections.abc import Iterable

_URL = re.compile(
    r"(?P<scheme>\b[a-z][a-z0-9+]+://|\bhttps?:/)(?:[^/?#\s]*@)?(?P<host>[^/?#\s'\"]*)"
    r"(?P<rest>[/?#]\S*?)?(?=[.,:;'\")\]]*(?:\s|$))",
    re.IGNORECASE,
)


class InputError(ValueError):
    """Bad data or options. The message names the cause and the fix."""

    def __init__(self, *message: object) -> None:
        super().__init__(*(without_secrets(str(each)) for each in message))


class NotEstimableError(InputError):
    """The data are well formed, but hold too little to estimate anything."""


class ConvergenceWarning(UserWarning):
    """A fit failed its diagnostics, so its intervals cannot be trusted."""


def without_secrets(text: str) -> str:
    """Cut each URL down to its host and file name. Any other part may hold a token."""

    def shorten(url: re.Match) -> str:
        file = re.match(r"[^?#;]*(/[\w.-]+\.[a-z]{2,7})(?:[?#;]|$)", url["rest"] or "")
        rest = "/…" + (file[1] if file else "") if url["rest"] else ""
        return url["scheme"] + url["host"] + rest

    return _URL.sub(shorten, text)


def listing(items: Iterable[object], most: int = 12) -> str:
    """Join items with commas, cutting a long list short."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def unknown(kind: str, name: object, known: Iterable[object]) -> InputError:
    """Make the error for a name that is not among the known ones, with the nearest."""
    names = [str(each) for each in known]
    nearest = difflib.get_close_matches(str(name), names, n=1)
    hint = f" Did you mean '{nearest[0]}'?" if nearest else ""
    return InputError(f"There is no {kind} '{name}'.{hint} Choose from: {listing(names, 30)}.")


def require_choice(kind: str, name: object, known: Iterable[object]) -> None:
    """Refuse a name that is not among the known ones."""
    choices = list(known)
    if name not in choices:
        raise unknown(kind, name, choices)


def require_between(name: str, value: float, low: float, high: float, strict: bool = False) -> None:
    """Refuse a number outside a range; `strict` leaves the ends out."""
    if not (low < value < high if strict else low <= value <= high):
        if high == float("inf"):
            allowed = f"above {low:g}" if strict else f"{low:g} or more"
        else:
            allowed = f"{'strictly ' if strict else ''}between {low:g} and {high:g}"
        raise InputError(f"{name} must be {allowed}, but it is {value:g}.")

"""The most that is read. Each limit but that of sites is far above real use."""

from bayes_rt.core.errors import InputError

LIMITS = {
    "bytes": 500_000_000,
    "cells": 100_000_000,
    "days": 20_000,
    "regions": 50_000,
    "sites": 60,
    "cases in one count": 10**12,
}


def require_within(what: str, amount: float, hint: str) -> None:
    """Refuse an amount that is past its limit."""
    if amount > LIMITS[what]:
        raise InputError(f"The input is past the limit of {LIMITS[what]:,} {what}. {hint}")

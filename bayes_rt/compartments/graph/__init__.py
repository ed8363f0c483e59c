"""The parts that are compiled: the solver and the PyMC graph."""

from typing import Any


def positive(value: Any) -> Any:
    """Return nearly the value itself above 0.2, and something positive below."""
    return (value + (value**2 + 0.01) ** 0.5) / 2


def turnover(leaving: Any, growth: Any) -> Any:
    """Return the daily arrivals per head in a compartment that is left, and grows, so fast."""
    return leaving * positive(1 + growth / leaving)

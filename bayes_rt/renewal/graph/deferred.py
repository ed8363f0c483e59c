"""The way to the graph, which imports PyMC only when it is taken."""

from typing import Any

from bayes_rt.renewal.names import View
from bayes_rt.transmission.base import RtPrior


def build(family: type[RtPrior], views: tuple[View, ...], parts: dict[str, Any]) -> None:
    """Add the renewal model to the open `pm.Model`."""
    from bayes_rt.renewal.graph.model import add_renewal_model

    add_renewal_model(family, views, parts)

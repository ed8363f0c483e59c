"""The way to the graph, which imports PyMC only when it is taken."""

from bayes_rt.engine.compile.inputs import Parts
from bayes_rt.signals.names import View
from bayes_rt.transmission.base import RtPrior


def build(family: type[RtPrior], views: tuple[View, ...], parts: Parts) -> None:
    """Add the renewal model to the open `pm.Model`."""
    from bayes_rt.renewal.graph.model import add_renewal_model

    add_renewal_model(family, views, parts)

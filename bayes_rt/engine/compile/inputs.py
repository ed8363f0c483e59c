"""What a part of the model hands to the graph."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol, Self

from bayes_rt.core.priors import Prior

if TYPE_CHECKING:
    from pytensor.tensor import TensorVariable

# These name PyTensor's types without importing it.
type Tensor = TensorVariable
# A graph's data and parameters, by name.
type Parts = dict[str, TensorVariable]


@dataclass(frozen=True)
class Inputs:
    """Numbers, dimensions and priors by name, as `Problem` takes them."""

    data: dict[str, Any]
    coords: dict[str, Any] = field(default_factory=dict)
    priors: dict[str, Prior] = field(default_factory=dict)
    dims: dict[str, str] = field(default_factory=dict)

    def __or__(self, other: Self) -> Self:
        return type(self)(**{name: x | getattr(other, name) for name, x in vars(self).items()})


class Part(Protocol):
    """Transmission, infections or the signals."""

    def inputs(self, ahead: int) -> Inputs:
        """Return what the graph reads, for the fitted days and some more."""

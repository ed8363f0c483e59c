"""A model's variables in some draws, whichever engine made them."""

from dataclasses import dataclass, field

from numpy.typing import ArrayLike, NDArray

Draws = dict[str, NDArray]


@dataclass(frozen=True)
class Drawn:
    """The model's variables in some draws, under the names that the definition gives them.

    `estimates` names those that belong in a fit's posterior. The rest are working values.
    """

    values: Draws
    estimates: list[str]
    dims: dict[str, tuple[str, ...]]
    coords: dict[str, ArrayLike]
    log_likelihood: Draws = field(default_factory=dict)
    log_prior: Draws = field(default_factory=dict)

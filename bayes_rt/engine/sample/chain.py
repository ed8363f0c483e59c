"""One chain's draws, and a posterior to draw them from."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from bayes_rt.engine.compile.program import Density


@dataclass(frozen=True)
class Target:
    """A log density, and a point near the middle of it."""

    density: Density
    centre: NDArray


@dataclass(frozen=True)
class Chain:
    """Unconstrained positions, and ArviZ's `sample_stats` for them, a row for each draw."""

    positions: NDArray
    statistics: dict[str, NDArray]

    def __len__(self) -> int:
        return len(self.positions)

    def __getitem__(self, draws: slice | NDArray) -> Self:
        statistics = {name: values[draws] for name, values in self.statistics.items()}
        return type(self)(self.positions[draws], statistics)

    @classmethod
    def joined(cls, pieces: Sequence[Self]) -> Self:
        """Return stretches of one chain, one after another."""
        if len(pieces) == 1:
            return pieces[0]
        statistics = {
            name: np.concatenate([each.statistics[name] for each in pieces])
            for name in pieces[0].statistics
        }
        return cls(np.concatenate([each.positions for each in pieces]), statistics)

    def thinned(self, draws: int) -> Self:
        """Return so many evenly spaced draws. A divergence counts even if its draw is not kept."""
        if draws >= len(self):
            return self
        places = np.arange(draws) * len(self) // draws
        kept = self[places]
        kept.statistics["diverging"] = np.logical_or.reduceat(self.statistics["diverging"], places)
        return kept

"""A draw's whole outbreak again, by `simulate`, from the seed and the shocks that a fit stores."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from bayes_rt.ahead.simulate import AsExpected, Course, Outbreak, simulate
from bayes_rt.infections.renewal import Infections
from bayes_rt.transmission.chance import EXTRA_PEOPLE


def replay(part: Infections, values: Mapping[str, NDArray], r: NDArray) -> Course:
    """Return the course under `r`, which is by step from the first, were everyone susceptible.

    `values` has a fit's groups `shocks` and `posterior`.
    """
    outbreak = Outbreak(
        part.generation,
        part.seeded(values),
        part.outside,
        part.drawn("introductions", values) * part.step_weight,
        part.spec.population,
        1 - part.spec.immune,
    )
    arriving = values["seed"] * values["index_share"] * part.index_cases[-1]
    return simulate(outbreak, r, _ByShocks(part, values, outbreak, arriving))


class _ByShocks(AsExpected):
    """Chance goes from knot to knot, and the first step has the index cases too."""

    def __init__(
        self,
        part: Infections,
        values: Mapping[str, NDArray],
        outbreak: Outbreak,
        index_cases: NDArray,
    ) -> None:
        self.part, self.outbreak, self.index_cases = part, outbreak, index_cases
        self.shocks, self.variance_ratio = (
            values.get("chance_shocks", np.zeros(0)),
            part.spread(values),
        )
        fading = (1 - part.step_weight) ** np.arange(part.history)[::-1]
        self.running_mean = part.step_weight * outbreak.infectious @ fading
        self.chance = self.slope = np.zeros(index_cases.shape)

    def exposed(self, step: int, expected: NDArray) -> NDArray:
        if not step:
            return expected + self.index_cases
        knot, since_knot = divmod(step - 1, self.part.clock.knot_spacing)
        if not since_knot:
            self.slope = (self._at_knot(knot, step) - self.chance) / self.part.clock.knot_spacing
        self.chance = self.chance + self.slope
        return np.exp(self.chance) * expected

    def _at_knot(self, knot: int, step: int) -> NDArray:
        """Return chance at the next knot. Ahead of the data it only fades."""
        part, outbreak, (kept, fresh) = self.part, self.outbreak, self.part.lasting_by_knot()
        if knot >= self.shocks.shape[-1]:
            return kept * self.chance
        size = self.running_mean + outbreak.outside[step] + outbreak.introductions
        variance = np.log1p(self.variance_ratio / (size + EXTRA_PEOPLE * part.step_weight))
        shock = np.sqrt(fresh * variance) * self.shocks[..., knot]
        return kept * self.chance - (1 - kept) * variance / 2 + shock

    def infected(self, step: int, expected: NDArray) -> NDArray:
        self.running_mean = self.running_mean + self.part.step_weight * (
            expected - self.running_mean
        )
        return expected

"""The prior on how far a region's R_t is from a course that it shares with others."""

from typing import ClassVar, Self

from bayes_rt.core.priors import FractionPrior, PositivePrior, Prior
from bayes_rt.engine.compile.inputs import Parts
from bayes_rt.transmission.base import Steps
from bayes_rt.transmission.families import Bursts
from bayes_rt.transmission.pace import carried_over, level_step


class Departure(Bursts):
    """Log R_t departs from the shared course by normal steps, and by heavy-tailed ones on top.

    Their usual sds are `walk_sd` and `step_sd`, and `memory` of the departure lasts a day. Pooling
    learns these settings, in days. A fit from release 0.2 has no normal steps, and a fixed memory.
    """

    family: str = "departure"
    walk_sd: PositivePrior | None = None
    step_sd: PositivePrior
    memory: float | FractionPrior
    tail: float = 1.3

    gradual: ClassVar[bool] = True

    @property
    def follows_generation(self) -> bool:
        return True

    @property
    def _memory(self) -> Prior:
        given = self.memory
        return given if isinstance(given, Prior) else Prior(distribution="fixed", mean=given)

    def paced(self, generation_days: float, step_days: int) -> Self:
        return self.replace(
            walk_sd=self.walk_sd and level_step(self.walk_sd, step_days),
            step_sd=level_step(self.step_sd, step_days),
            memory=carried_over(self._memory, step_days),
        )

    def describe(self) -> str:
        return (
            "a course shared with other regions, and a departure from it (steps "
            f"{(self.walk_sd or self.step_sd).describe()}, with rare large ones; the part that "
            f"lasts a day {self._memory.describe()})"
        )

    @staticmethod
    def build(parts: Parts) -> Steps:
        variances = parts.get("walk_sd", 0.0) ** 2 + Bursts.variances(parts["step_sd"], parts)
        return Steps(scale=variances**0.5, memory=parts["memory"])

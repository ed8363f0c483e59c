"""The renewal equation of model/infections.py, run forward in NumPy for many draws at once.

Forecasts and what-ifs differ in the R that they give it, and in how the infections that it expects
come about: exactly, as whole people, as counts, or beside those of a baseline.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_MOST_INFECTIONS = 1e100


@dataclass(frozen=True)
class Outbreak:
    """An outbreak as it stands, with draws along the first axes.

    Attributes
    ----------
    generation
        The generation time, from the longest lag to lag 1.
    infectious
        The infections of at least so many earlier steps, weighted by how infectious each is.
    outside
        The infectiousness of known cases, on each step that is to come.
    introductions
        The unrecorded infections from elsewhere, a step.
    population, susceptible
        The people, if they can run out, and the share of them that can be infected.
    protected
        The share of the people that a vaccine takes out of the susceptible, by step.
    """

    generation: NDArray
    infectious: NDArray
    outside: NDArray
    introductions: NDArray | float = 0.0
    population: NDArray | float | None = None
    susceptible: NDArray | float = 1.0
    protected: NDArray | None = None


class Course(NamedTuple):
    """By step: the infections, what they are worth, and the share that was susceptible before."""

    infections: NDArray
    infectious: NDArray
    susceptible: NDArray


class AsExpected:
    """Infections come about just as the equation expects. Other ways override a method."""

    def exposed(self, step: int, expected: NDArray) -> NDArray:
        """Return how many would be infected, were everyone susceptible."""
        return expected

    def infected(self, step: int, expected: NDArray) -> NDArray:
        """Return how many are infected."""
        return expected

    def infectious(self, step: int, infected: NDArray) -> NDArray:
        """Return how many people of the usual infectiousness those are worth."""
        return infected


def simulate(outbreak: Outbreak, r: NDArray, way: AsExpected | None = None) -> Course:
    """Run an outbreak on for as many steps as `r` has. That is R were everyone susceptible."""
    way, span, people = way or AsExpected(), len(outbreak.generation), outbreak.population
    past = outbreak.infectious.shape[-1]
    infectious = np.concatenate([outbreak.infectious, np.zeros(r.shape)], axis=-1)
    course = Course(np.zeros(r.shape), infectious[..., past:], np.zeros(r.shape))
    susceptible = outbreak.susceptible
    for step in range(r.shape[-1]):
        now = past + step
        if outbreak.protected is not None:
            susceptible = np.maximum(susceptible - outbreak.protected[..., step], 0)
        pressure = infectious[..., now - span : now] @ outbreak.generation + outbreak.outside[step]
        expected = way.exposed(step, r[..., step] * pressure + outbreak.introductions)
        if people is not None:
            expected = -np.maximum(susceptible, 0) * people * np.expm1(-expected / people)
        infected = way.infected(step, np.minimum(expected, _MOST_INFECTIONS))
        course.infections[..., step], course.susceptible[..., step] = infected, susceptible
        infectious[..., now] = way.infectious(step, infected)
        if people is not None:
            susceptible = susceptible - infected / people
    return course

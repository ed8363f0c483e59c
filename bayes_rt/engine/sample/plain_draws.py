"""From draws of a plain model's unknowns to all of its variables."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pymc as pm
import pytensor
from numpy.typing import NDArray

from bayes_rt.engine.sample.drawn import Drawn, Draws


@dataclass(frozen=True)
class PlainModel:
    """A model, with the names of its `estimates`, and of the `parameters` with a user's prior."""

    model: pm.Model
    parameters: Sequence[str]
    estimates: Sequence[str]

    def from_prior(self, shape: tuple[int, ...], rng: np.random.Generator) -> Drawn:
        """Return so many chains and draws from the priors."""
        return self._drawn(self._prior_unknowns(shape, rng))

    def run_on(self, unknowns: Draws, rng: np.random.Generator) -> Drawn:
        """Take up draws of the same model on fewer days. The later shocks follow their prior."""
        longer = self._prior_unknowns(next(iter(unknowns.values())).shape[:2], rng)
        for name, fitted in unknowns.items():
            longer[name][tuple(map(slice, fitted.shape))] = fitted
        return self._drawn(longer)

    def _prior_unknowns(self, shape: tuple[int, ...], rng: np.random.Generator) -> Draws:
        unknowns, draws = self.model.free_RVs, int(np.prod(shape))
        drawn = pm.draw(unknowns, max(draws, 2), random_seed=rng, mode="FAST_COMPILE")
        pairs = zip(unknowns, drawn, strict=True)
        return {each.name: x[:draws].reshape(*shape, *x.shape[1:]) for each, x in pairs}

    @cached_property
    def _evaluate(self) -> Callable[..., list[NDArray]]:
        """From the unknowns to the deterministics, the log likelihoods and the log priors."""
        model = self.model
        scored = [pm.logp(x, model.rvs_to_values[x], warn_rvs=False) for x in model.observed_RVs]
        priors = [pm.logp(model[x], model[x], warn_rvs=False) for x in self.parameters]
        outputs = [*model.deterministics, *scored, *priors]
        return pytensor.function(model.free_RVs, outputs, on_unused_input="ignore")

    def _drawn(self, unknowns: Draws) -> Drawn:
        model, shape = self.model, next(iter(unknowns.values())).shape[:2]
        rows = [self._evaluate(*(x[at] for x in unknowns.values())) for at in np.ndindex(shape)]
        arrays = (np.reshape(x, (*shape, *x[0].shape)) for x in zip(*rows, strict=True))
        return Drawn(
            unknowns | {each.name: next(arrays) for each in model.deterministics},
            [*self.estimates],
            dims={name: tuple(dims) for name, dims in model.named_vars_to_dims.items()},
            coords=dict(model.coords),
            log_likelihood={each.name: next(arrays) for each in model.observed_RVs},
            log_prior={name: next(arrays) for name in self.parameters},
        )

"""The fast path's graph, run in Python, with the unknowns of the definition that it implies."""

import numpy as np
import pytensor

from bayes_rt.engine.compile import compiler

# In Python, each graph is ready in a second or two. Other tests hold the machine code to its graph.
IN_PYTHON = "FAST_COMPILE"


class FastGraph:
    """The whitened graph, on flat positions."""

    def __init__(self, problem, stack):
        self.problem, self.stack = problem, stack
        model = problem.model()
        density, gradients, reported = compiler._graphs(model)
        drawn = {each.name: x for (group, each), x in reported.items() if group == "posterior"}
        self.names = [*drawn]
        self.shapes = [
            tuple(len(model.coords[dim]) for dim in model.named_vars_to_dims.get(each.name, ()))
            for each in model.free_RVs
        ]
        self.ends = np.cumsum([int(np.prod(each)) for each in self.shapes])
        self.centre = np.zeros(self.ends[-1])
        for each, end, shape in zip(model.free_RVs, self.ends, self.shapes, strict=True):
            if prior := problem.priors.get(each.name):
                self.centre[end - int(np.prod(shape)) : end] = prior.unconstrained(0.5)
        options = {"mode": IN_PYTHON, "on_unused_input": "ignore"}
        self._report = pytensor.function(model.value_vars, [*drawn.values()], **options)
        self._density = pytensor.function(model.value_vars, [density, *gradients], **options)

    def _split(self, position):
        return map(np.reshape, np.split(position, self.ends[:-1]), self.shapes)

    def density(self, position):
        value, *gradients = self._density(*self._split(position))
        return value, np.concatenate([*map(np.ravel, gradients)])

    def reported(self, position):
        return dict(zip(self.names, self._report(*self._split(position)), strict=True))

    def values(self, position):
        """Return what it reports, and the definition's unknowns, with a shock for each knot."""
        found, stack = self.reported(position), self.stack
        found |= stack.parameters(found) | stack.working(found)
        if "shocks" in found:
            found["rt_shocks"] = found["shocks"][self.problem.data.get("moves", slice(None))][1:]
        sizes = stack.effect_sizes(found["signal_sizes"])
        scores = found["signal_effects"] / sizes
        for signal, own, places in zip(stack.signals, stack.effects, stack.places, strict=True):
            for role in own.roles:
                found[signal.names(f"{role}_z")] = scores[places[own.roles == role]]
            if signal.noise_change_sd:
                changes = np.diff(np.log(found[signal.names("noise_by_epoch")]))
                found[signal.names("noise_change_z")] = changes / signal.noise_change_sd
        return found

    def log_jacobian(self, position, names):
        """That of the map from a position to the named values, by differences."""

        def flat(position):
            values = self.values(position)
            return np.concatenate([np.ravel(values[name]) for name in names])

        steps = 1e-5 * np.eye(len(position))
        slopes = [(flat(position + each) - flat(position - each)) / 2e-5 for each in steps]
        return np.linalg.slogdet(slopes)[1]

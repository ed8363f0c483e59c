"""A PyTensor Op made of a Numba kernel and its hand-written adjoint."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch import numba_funcify

from bayes_rt.engine.compile import jit


class KernelOp(Op):
    """Run a kernel that takes arrays and returns a tuple of new float arrays.

    Parameters
    ----------
    kernel
        A Numba function. Scalars come and go as arrays with no dimensions.
    ndims
        The number of dimensions of each output.
    adjoint
        A Numba function of the inputs, the outputs and the gradients with respect to the first
        `results` outputs. It returns the gradients with respect to the first `variables` inputs.
    """

    __props__ = ("kernel", "ndims", "adjoint", "variables", "results")

    def __init__(
        self,
        kernel: Callable,
        ndims: tuple[int, ...],
        adjoint: Callable | None = None,
        variables: int = 0,
        results: int = 0,
    ) -> None:
        self.kernel, self.ndims, self.adjoint = kernel, ndims, adjoint
        self.variables, self.results = variables, results

    def __str__(self) -> str:
        return self.kernel.__name__

    def make_node(self, *given: Any) -> Apply:
        inputs = [pt.as_tensor(each) for each in given]
        inputs[: self.variables] = [x.astype("float64") for x in inputs[: self.variables]]
        outputs = [pt.tensor(dtype="float64", shape=(None,) * ndim) for ndim in self.ndims]
        return Apply(self, inputs, outputs)

    def perform(self, node: Apply, inputs: Sequence[Any], storage: Sequence[list]) -> None:
        results = _from_python(self.kernel)(*map(np.asarray, inputs))
        for cell, result in zip(storage, results, strict=True):
            cell[0] = result

    def pullback(self, inputs: Sequence, outputs: Sequence, cotangents: Sequence) -> list:
        # Asking for a gradient that the adjoint lacks is an error, and never a silent zero.
        lacking = [grad_not_implemented(self, place, each) for place, each in enumerate(inputs)]
        wanted = [not isinstance(each.type, DisconnectedType) for each in cotangents]
        if self.adjoint is None or any(wanted[self.results :]):
            return lacking
        given = [
            pt.zeros_like(output) if isinstance(cotangent.type, DisconnectedType) else cotangent
            for output, cotangent in zip(outputs[: self.results], cotangents, strict=False)
        ]
        backward = KernelOp(self.adjoint, tuple(x.ndim for x in inputs[: self.variables]))
        gradients = backward(*inputs, *outputs, *given, return_list=True)
        return gradients + lacking[self.variables :]


@cache
def _from_python(kernel: Callable) -> Callable:
    return numba.njit(lambda *inputs: kernel(*inputs))


@numba_funcify.register(KernelOp)
def _funcify(op: KernelOp, **_: Any) -> Callable:
    function = op.kernel
    return function if len(op.ndims) > 1 else jit.kernel(lambda *inputs: function(*inputs)[0])

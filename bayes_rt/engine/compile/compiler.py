"""Turning a PyMC model into machine code that reads its data from a table of addresses.

The code has no lengths or numbers built in, so one compilation serves every data set, and
running it needs neither PyMC nor Python's lock.
"""

import gc
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numba
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from numpy.typing import NDArray
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph import clone_replace, rewrite_graph
from pytensor.graph.traversal import graph_inputs
from pytensor.link.numba.dispatch import numba_funcify
from pytensor.scalar import ScalarOp

from bayes_rt.core.errors import InputError, listing
from bayes_rt.engine.compile.calling import DOUBLES, SIGNATURE, from_table
from bayes_rt.engine.compile.jit import kernel
from bayes_rt.engine.compile.linking import in_parts
from bayes_rt.engine.compile.optimising import machine_code
from bayes_rt.engine.compile.problem import Problem
from bayes_rt.engine.compile.program import Density, Program, Variable

_KEEP_SIGNATURE = (numba.uint64, numba.uint64, DOUBLES, DOUBLES, numba.types.voidptr)


@contextmanager
def _without_collecting() -> Iterator[None]:
    """Compiling makes millions of objects, and Python would look through them again and again."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


@_without_collecting()
@pytensor.config.change_flags(floatX="float64")
def compile_model(problem: Problem) -> Program:
    """Compile the log density with its gradient, and the values to report."""
    model = problem.model()
    values, (density, gradients, reported) = model.value_vars, _graphs(model)
    free = tuple(_free(model, each) for each in model.free_RVs)
    outputs = tuple(
        # A vector with one joint density has a dimension fewer there.
        Variable(group, each.name, _dims(model, each)[: graph.ndim])
        for (group, each), graph in reported.items()
    )
    arrays = list(reported.values())
    shared = [
        each
        for each in graph_inputs([density, *gradients, *arrays])
        if isinstance(each, SharedVariable) and isinstance(each.type, pt.TensorType)
    ]
    with (
        # PyTensor would leave a hundred source files in the system's temporary folder.
        tempfile.TemporaryDirectory() as scratch,
        pytensor.config.change_flags(numba__cache=False, generated_src_dir=scratch),
        warnings.catch_warnings(action="ignore", category=numba.NumbaWarning),
        in_parts(),
    ):
        nothing = pt.constant(0.0, dtype="float64")
        functions = {
            "density": (_function(values, shared, density, gradients), SIGNATURE),
            "report": (_function(values, shared, nothing, arrays), SIGNATURE),
            "keep_position": (_keep_position, _KEEP_SIGNATURE),
        }
        code = machine_code(functions)
    return Program(free, {each.name: each.dtype for each in shared}, outputs, code)


@kernel
def _keep_position(length: int, _: int, position: Any, out: Any, __: Any) -> int:
    """Hand nutpie each draw as it is. In Python, this would make the chains wait for the lock."""
    for i in range(length):
        out[i] = position[i]
    return 0


def _graphs(model: pm.Model) -> tuple[Any, list, dict[tuple[str, Any], Any]]:
    """Return the log density, its gradients, and what is reported, by group and variable."""
    named, observed = [*model.free_RVs, *model.deterministics], model.observed_RVs
    # `model.logp` rewrites the likelihood apart from the potentials. What they share may then come
    # out in two forms, and every kernel's adjoint would run twice.
    scored = [pm.logp(each, model.rvs_to_values[each], warn_rvs=False) for each in observed]
    graphs = model.replace_rvs_by_values([*named, *scored, *model.potentials])
    density = rewrite_graph(
        sum((each.sum() for each in graphs[len(named) :]), model.logp(model.free_RVs)),
        include=["local_remove_check_parameter", "canonicalize", "stabilize"],
    )
    groups = ("posterior", named), ("log_likelihood", observed), ("log_prior", model.free_RVs)
    keys = [(group, each) for group, variables in groups for each in variables]
    graphs[len(named) + len(scored) :] = model.logp(model.free_RVs, jacobian=False, sum=False)
    gradients = pt.grad(density, model.value_vars, disconnected_inputs="ignore")
    return density, gradients, dict(zip(keys, graphs, strict=True))


def _dims(model: pm.Model, variable: Any) -> tuple[str, ...]:
    dims = tuple(model.named_vars_to_dims.get(variable.name) or ())
    if len(dims) != variable.ndim:
        raise InputError(f"The model variable '{variable.name}' must name its dimensions.")
    return dims


def _free(model: pm.Model, variable: Any) -> Variable:
    dims, transform = _dims(model, variable), model.rvs_to_transforms[variable]
    if not (dims and transform):
        return Variable("posterior", variable.name, dims)
    lengths = np.array([len(model.coords[dim]) for dim in dims])
    sampled = transform.forward(pt.ones(tuple(lengths)), *variable.owner.inputs).shape
    shape = sampled.eval(mode="FAST_COMPILE")
    if len(shape) != len(dims) or not set(lengths - shape) <= {0, 1}:
        raise InputError(f"The transform of '{variable.name}' gives it a shape that is not known.")
    return Variable("posterior", variable.name, dims, tuple((lengths - shape).tolist()))


@pytensor.config.change_flags(floatX="float64")
def failure(compiled: Density, position: NDArray) -> InputError:
    """Say why compiled code fails at a position, by running its graph in Python."""
    model = compiled.problem.model()
    density, gradients, reported = _graphs(model)
    graphs = [*reported.values(), density, *gradients]
    point = [position[part].reshape(compiled.shape(each)) for each, part in compiled.slices.items()]
    try:
        function = pytensor.function(model.value_vars, graphs, "FAST_COMPILE")
        results = function(*point)
    except Exception as error:
        cause = str(error).partition("\n")[0]
        return InputError(f"The model cannot be evaluated. {type(error).__name__}: {cause}")
    for each, result in zip(compiled.program.outputs, results, strict=False):
        if result.shape != compiled.shape(each):
            return InputError(
                f"The model variable '{each.name}' has the shape {result.shape}, "
                f"but its dimensions give {compiled.shape(each)}."
            )
    used = (getattr(node.op, "scalar_op", node.op) for node in function.maker.fgraph.apply_nodes)
    names = sorted({str(op) for op in used if _needs_python(op)})
    return InputError(
        f"The model uses {listing(names) or 'an operation'}, which calls Python or SciPy, and "
        "compiled code cannot. Write it with other functions."
    )


def _needs_python(op: Any) -> bool:
    general = map(numba_funcify.dispatch, (object, ScalarOp))
    function = (getattr(op, "nfunc_spec", None) or ["scipy"])[0]
    return numba_funcify.dispatch(type(op)) in general and function.startswith("scipy")


def _function(values: list, shared: list, scalar: Any, arrays: list) -> Any:
    plain = [each.type(each.name) for each in shared]
    results = [scalar, *(each.astype("float64") for each in arrays)]
    results = clone_replace(results, dict(zip(shared, plain, strict=True)))
    mode = pytensor.compile.get_mode("NUMBA").including("local_remove_check_parameter")
    function = pytensor.function(
        [*values, *plain],
        [pytensor.Out(each, borrow=True) for each in results],
        mode=mode.excluding("local_check_parameter_to_ninf_switch"),
        on_unused_input="ignore",
    )
    kinds = [numba.typeof(np.empty((1,) * x.ndim, x.dtype)) for x in (*values, *plain)]
    return from_table(kernel(function.vm.jit_fn.py_func), kinds, len(values))

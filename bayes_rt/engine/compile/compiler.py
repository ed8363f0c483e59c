"""Turning a PyMC model into machine code that reads its data from a table of addresses.

The code has no lengths or numbers built in, so one compilation serves every data set, and
running it needs neither PyMC nor Python's lock.
"""

import tempfile
import warnings
from itertools import batched
from typing import Any

import numba
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from numba.extending import intrinsic
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph import clone_replace, rewrite_graph
from pytensor.graph.traversal import graph_inputs

from bayes_rt.engine.compile.jit import kernel
from bayes_rt.engine.compile.machine_code import MachineCode
from bayes_rt.engine.compile.program import ROW, Program, Variable

_DOUBLES = numba.types.CPointer(numba.float64)
# nutpie's signature: length, position, vector result, scalar result, table.
_SIGNATURE = numba.int64(
    numba.uint64, _DOUBLES, _DOUBLES, _DOUBLES, numba.types.CPointer(numba.int64)
)
_KEEP_SIGNATURE = numba.int64(numba.uint64, numba.uint64, _DOUBLES, _DOUBLES, numba.types.voidptr)


def compile_model(model: pm.Model) -> Program:
    """Compile the log density with its gradient, and the values to report."""
    values = model.value_vars
    density = rewrite_graph(
        model.logp(), include=["local_remove_check_parameter", "canonicalize", "stabilize"]
    )
    gradients = pt.grad(density, values, disconnected_inputs="ignore")

    named = [*model.free_RVs, *model.deterministics]
    reported = model.replace_rvs_by_values(named)
    outputs = [_variable(model, "posterior", each) for each in named]
    for group, variables in (("log_likelihood", model.observed_RVs), ("log_prior", model.free_RVs)):
        reported += model.logp(variables, jacobian=False, sum=False)
        outputs += [_variable(model, group, each) for each in variables]

    shared = [
        each
        for each in graph_inputs([density, *gradients, *reported])
        if isinstance(each, SharedVariable) and isinstance(each.type, pt.TensorType)
    ]
    with (
        # PyTensor would leave a hundred source files in the system's temporary folder.
        tempfile.TemporaryDirectory() as scratch,
        pytensor.config.change_flags(numba__cache=False, generated_src_dir=scratch),
        warnings.catch_warnings(action="ignore", category=numba.NumbaWarning),
    ):
        return Program(
            free=tuple(_variable(model, "posterior", each) for each in model.free_RVs),
            data={each.name: each.dtype for each in shared},
            outputs=tuple(outputs),
            density=_machine_code(values, shared, density, gradients),
            report=_machine_code(values, shared, pt.constant(0.0, dtype="float64"), reported),
            keep_position=MachineCode.of(numba.cfunc(_KEEP_SIGNATURE)(_keep_position)),
        )


def _keep_position(length: int, _: int, position: Any, out: Any, __: Any) -> int:
    """Hand nutpie each draw as it is. In Python, this would make the chains wait for the lock."""
    for i in range(length):
        out[i] = position[i]
    return 0


def _variable(model: pm.Model, group: str, variable: Any) -> Variable:
    dims = tuple(model.named_vars_to_dims.get(variable.name) or ())
    if len(dims) != variable.ndim:
        raise ValueError(f"The model variable '{variable.name}' must name its dimensions.")
    return Variable(group, variable.name, dims)


def _machine_code(values: list, shared: list, scalar: Any, arrays: list) -> MachineCode:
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
    names = {"np": np, "carray": numba.carray, "pointer": _pointer, "store": _store}
    names["graph"] = kernel(function.vm.jit_fn.py_func)
    exec(_wrapper_source(values, plain, len(arrays)), names)
    return MachineCode.of(numba.cfunc(_SIGNATURE, error_model="numpy")(names["wrapper"]))


def _wrapper_source(values: list, data: list, results: int) -> str:
    arguments = []
    for index, variable in enumerate([*values, *data]):
        row = ROW * index
        shape = "".join(f"table[{row + 1 + axis}], " for axis in range(variable.ndim))
        base = "start + " if index < len(values) else ""
        arguments.append(f"carray(pointer({base}table[{row}]), ({shape}), np.{variable.dtype})")
    # Numba cannot make one call with over 30 arguments inside a `try`, but it can unpack them.
    groups = " + ".join(f"({', '.join(group)},)" for group in batched(arguments, 25))
    stores = "\n".join(f"    at = store(vector, at, out[{i + 1}])" for i in range(results))
    # A positive status makes nutpie reject the step and carry on.
    return f"""
def wrapper(length, position, vector, scalar, table):
    start = np.int64(carray(position, (1,)).ctypes.data)
    arguments = {groups}
    try:
        out = graph(*arguments)
    except Exception:
        return 1
    scalar[0] = out[0].item()
    at = 0
{stores}
    check = scalar[0]
    for i in range(at):
        check += vector[i]
    return 0 if np.isfinite(check) else 3
"""


@intrinsic
def _pointer(typing_context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], numba.core.cgutils.voidptr_t)

    return numba.types.voidptr(address), generate


@kernel
def _store(vector: Any, at: int, array: Any) -> int:
    for value in array.flat:
        vector[at] = value
        at += 1
    return at

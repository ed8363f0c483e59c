"""Calling a graph as nutpie expects: from a vector and a table of addresses, into a vector.

The call is built in LLVM's terms. Numba takes seconds over the same thing in Python, since a
graph has some hundred arrays.
"""

from collections.abc import Iterator, Sequence
from itertools import count
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from bayes_rt.engine.compile.jit import kernel, without_inlining
from bayes_rt.engine.compile.program import NOT_FINITE, WRONG_SIZE

DOUBLES = types.CPointer(types.float64)
# The vector's length, the position, the vector and the scalar that are returned, and the table.
SIGNATURE = (types.uint64, DOUBLES, DOUBLES, DOUBLES, types.CPointer(types.int64))


def from_table(graph: Any, kinds: Sequence[types.Array], free: int) -> Any:
    """Return a kernel with `SIGNATURE`. The graph returns a scalar, and the vector in parts.

    The table holds each argument's address, and then its lengths. The addresses of the first
    `free` of them count from the position's.
    """
    graph.compile(tuple(kinds))
    compiled = graph.overloads[tuple(kinds)]
    returned = compiled.signature.return_type

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        length, position, vector, scalar, table = arguments
        words = (builder.load(cgutils.gep_inbounds(builder, table, row)) for row in count())
        start, zero = builder.ptrtoint(position, length.type), length.type(0)
        arrays = [
            _array(context, builder, kind, start if place < free else zero, words)
            for place, kind in enumerate(kinds)
        ]
        context.add_linking_libs([compiled.library])
        results = context.call_internal(builder, compiled.fndesc, compiled.signature, arrays)
        first, *parts = zip(returned, cgutils.unpack_tuple(builder, results), strict=True)

        def store(into: Any, room: Any, at: Any, kind: types.Array, array: Any) -> Any:
            signature = types.int64(DOUBLES, types.int64, types.int64, kind)
            return context.compile_internal(builder, _store, signature, (into, room, at, array))

        store(scalar, length.type(1), zero, *first)
        filled = zero
        for part in parts:
            filled = store(vector, length, filled, *part)
        context.nrt.decref(builder, returned, results)
        return filled

    @intrinsic
    def run(_: Any, length: Any, position: Any, vector: Any, scalar: Any, table: Any) -> Any:
        return types.int64(*SIGNATURE), generate

    @kernel
    def checked(length: int, position: Any, vector: Any, scalar: Any, table: Any) -> int:
        if run(length, position, vector, scalar, table) != np.int64(length):
            return WRONG_SIZE
        total = scalar[0]
        for i in range(length):
            total += vector[i]
        return 0 if np.isfinite(total) else NOT_FINITE

    return checked


def _array(context: Any, builder: Any, kind: types.Array, start: Any, words: Iterator) -> Any:
    array = context.make_array(kind)(context, builder)
    data = builder.inttoptr(builder.add(start, next(words)), array.data.type)
    shape = [next(words) for _ in range(kind.ndim)]
    strides = [start.type(context.get_abi_sizeof(context.get_data_type(kind.dtype)))]
    for length in reversed(shape):
        strides.insert(0, builder.mul(strides[0], length))
    return populate_array(array, data, shape, strides[1:], strides[-1], None)._getvalue()


def _store(vector: Any, room: int, at: int, array: Any) -> int:
    without_inlining()
    for value in array.flat:
        if at < room:
            vector[at] = value
        at += 1
    return at

"""The Numba settings that the model kernels share."""

import math
from typing import Any

import numba
from numba.core import cgutils
from numba.extending import intrinsic, register_jitable

# Sums may be reordered, but infinities and NaNs keep their meaning.
_FASTMATH = {"reassoc", "contract", "arcp", "nsz"}
# Nothing here is called from Python, and the wrappers that allow it are slow to compile.
_OPTIONS = {"fastmath": _FASTMATH, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}

kernel = numba.njit(error_model="numpy", **_OPTIONS)
# With `njit`, a helper would be compiled anew for each constant that it is given.
helper = register_jitable(error_model="numpy", forceinline=True, _nrt=False, **_OPTIONS)


@intrinsic(prefer_literal=True)
def stack_zeros(typing_context: Any, size: Any) -> Any:
    """Return a pointer to zeros on the stack, which the compiler can keep in registers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        number = context.get_data_type(numba.float64)
        pointer = cgutils.alloca_once(builder, number, size.literal_value)
        cgutils.memset(builder, pointer, cgutils.intp_t(8 * size.literal_value), 0)
        return pointer

    return numba.types.CPointer(numba.float64)(size), generate


def _marking(attribute: str) -> Any:
    """Return a call that gives the function around it one of LLVM's attributes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.function.attributes.add(attribute)
        return context.get_dummy_value()

    return intrinsic(lambda typing_context: (numba.types.none(), generate))


# For loops that are better unrolled than vectorised.
without_vectors = _marking("noimplicitfloat")
# For a function that is called from so many places that its copies would be slow to compile.
without_inlining = _marking("noinline")


@helper
def log1p(x: float) -> float:
    """Return log(1 + x). Logarithms are a tenth of a gradient's cost, and a small x needs none."""
    if abs(x) > 0.005:
        return math.log(1 + x)
    return x * (1 - x * (1 / 2 - x * (1 / 3 - x * (1 / 4 - x * (1 / 5 - x / 6)))))

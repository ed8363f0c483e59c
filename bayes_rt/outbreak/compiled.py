"""The simulation as machine code, kept in the user's cache folder."""

import ctypes
import logging
from collections.abc import Callable

from bayes_rt.engine.compile.cache import cached
from bayes_rt.engine.compile.machine_code import MachineCode

_POINTERS = 5


def simulator() -> Callable[..., None]:
    """Return `kernel.simulate` as a function of addresses, which runs without the GIL."""
    address = cached(_compile, _compile).address("simulate")
    return ctypes.CFUNCTYPE(None, ctypes.c_int64, *[ctypes.c_void_p] * _POINTERS)(address)


def _compile() -> MachineCode:
    import numba

    from bayes_rt.engine.compile.jit import kernel
    from bayes_rt.engine.compile.linking import in_parts
    from bayes_rt.engine.compile.optimising import machine_code
    from bayes_rt.outbreak.kernel import simulate

    logging.getLogger("bayes_rt").warning("Compiling the simulation. It takes a few seconds, once.")
    arguments = (numba.int64, *[numba.types.voidptr] * _POINTERS)
    with in_parts():
        return machine_code({"simulate": (kernel(simulate), arguments)})

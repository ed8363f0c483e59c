"""The simulation as machine code, kept in the user's cache folder."""

import ctypes
import logging
from collections.abc import Callable

import numba

from bayes_rt.engine.compile.cache import cached
from bayes_rt.engine.compile.machine_code import MachineCode
from bayes_rt.outbreak import kernel

_POINTERS = 5


def simulator() -> Callable[..., None]:
    """Return `kernel.simulate` as a function of addresses, which runs without the GIL."""
    address = cached(_compile, _compile).address
    return ctypes.CFUNCTYPE(None, ctypes.c_int64, *[ctypes.c_void_p] * _POINTERS)(address)


def _compile() -> MachineCode:
    logging.getLogger("bayes_rt").warning("Compiling the simulation. It takes a few seconds, once.")
    signature = numba.void(numba.int64, *[numba.types.voidptr] * _POINTERS)
    return MachineCode.of(numba.cfunc(signature, error_model="numpy")(kernel.simulate))

"""The simulation as machine code, kept in the user's cache folder."""

import ctypes
import logging
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numba

from bayes_rt.engine.compile import jit
from bayes_rt.engine.compile.machine_code import MachineCode, cached
from bayes_rt.outbreak import kernel

_POINTERS = 5


@cache
def simulator() -> Callable[..., None]:
    """Return `kernel.simulate` as a function of addresses, which runs without the GIL."""
    source = b"".join(Path(each).read_bytes() for each in (jit.__file__, kernel.__file__, __file__))
    code = cached(source, _compile)
    function = ctypes.CFUNCTYPE(None, ctypes.c_int64, *[ctypes.c_void_p] * _POINTERS)(code.address)
    function.code = code  # type: ignore[attr-defined]  # Keeps the address valid.
    return function


def _compile() -> MachineCode:
    logging.getLogger("bayes_rt").warning("Compiling the simulation. It takes a few seconds, once.")
    signature = numba.void(numba.int64, *[numba.types.voidptr] * _POINTERS)
    return MachineCode.of(numba.cfunc(signature, error_model="numpy")(kernel.simulate))

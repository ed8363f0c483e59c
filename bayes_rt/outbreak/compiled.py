"""The simulation as machine code, kept in the user's cache folder.

Numba's own cache is not used: it has no checksum, so a damaged file could run or crash.
"""

import ctypes
import hashlib
import logging
import pickle
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numba
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

from bayes_rt import jit
from bayes_rt.files import cache_folder, cached_bytes
from bayes_rt.outbreak import kernel

_POINTERS = 5


@cache
@global_compiler_lock
def simulator() -> Callable[..., None]:
    """Return `kernel.simulate` as a function of addresses, which runs without the GIL."""
    context = cpu_target.target_context
    digest = hashlib.sha256(
        repr((sys.version, numba.__version__, context.codegen().magic_tuple())).encode()
    )
    for source in (jit.__file__, kernel.__file__, __file__):
        digest.update(Path(source).read_bytes())
    path = cache_folder() / "compiled" / f"trace-{digest.hexdigest()[:32]}.bin"
    name, library = pickle.loads(cached_bytes(path, _compile))
    rtsys.initialize(context)
    address = context.codegen().unserialize_library(library).get_pointer_to_function(name)
    return ctypes.CFUNCTYPE(None, ctypes.c_int64, *[ctypes.c_void_p] * _POINTERS)(address)


def _compile() -> bytes:
    logging.getLogger("bayes_rt").warning("Compiling the simulation. It takes a few seconds, once.")
    signature = numba.void(numba.int64, *[numba.types.voidptr] * _POINTERS)
    function = numba.cfunc(signature, error_model="numpy")(kernel.simulate)
    return pickle.dumps((function.native_name, function._library.serialize_using_object_code()))

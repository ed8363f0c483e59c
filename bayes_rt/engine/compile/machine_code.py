"""Compiled functions as bytes."""

import ctypes
import sys
import threading
from dataclasses import dataclass
from functools import cache, cached_property
from pickle import PicklingError
from typing import Any

import llvmlite.binding as llvm

# The symbol under which each thread finds its arena.
THREAD_KEY = "bayes_rt_thread_key"
# Two threads would each build an engine, and the first one's code would be freed while it ran.
_loading = threading.Lock()


@dataclass(frozen=True)
class MachineCode:
    """An object file, and the symbols that it `needs` from outside."""

    code: bytes
    needs: tuple[str, ...]
    holds_addresses: bool = False

    def __reduce__(self) -> tuple:
        if self.holds_addresses:
            raise PicklingError("The code points into this process's memory.")
        return type(self), (self.code, self.needs)

    def address(self, function: str) -> int:
        """Return where a function is in this process, for as long as this object lives."""
        with _loading:
            return self._engine.get_function_address(function)

    @cached_property
    def _engine(self) -> Any:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(jit=True)
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
        _make_thread_key()
        # Most code needs only the C library, and so is spared the import of Numba.
        if sys.platform == "win32" or not all(map(llvm.address_of_symbol, self.needs)):
            _load_numba()
        engine.add_object_file(llvm.ObjectFileRef.from_data(self.code))
        engine.finalize_object()
        return engine


@cache
def _make_thread_key() -> None:
    key = ctypes.PYFUNCTYPE(ctypes.c_void_p)(("PyThread_tss_alloc", ctypes.pythonapi))()
    if ctypes.pythonapi.PyThread_tss_create(ctypes.c_void_p(key)):
        raise MemoryError("No storage is left for threads.")
    llvm.add_symbol(THREAD_KEY, key)


def _load_numba() -> None:
    from numba.core.registry import cpu_target
    from numba.core.runtime import rtsys

    rtsys.initialize(cpu_target.target_context)

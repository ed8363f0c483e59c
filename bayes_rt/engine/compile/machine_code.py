"""Compiled functions as bytes."""

from dataclasses import dataclass
from functools import cached_property
from pickle import PicklingError
from typing import Any, Self


@dataclass(frozen=True)
class MachineCode:
    """One function with all that it calls, as Numba stores it."""

    name: str
    library: Any
    holds_addresses: bool = False

    @classmethod
    def of(cls, cfunc: Any) -> Self:
        """Take the code of a `numba.cfunc`."""
        library = cfunc._library
        return cls(
            cfunc.native_name, library.serialize_using_object_code(), library.has_dynamic_globals
        )

    def __reduce__(self) -> tuple:
        if self.holds_addresses:
            raise PicklingError("The code points into this process's memory.")
        return type(self), (self.name, self.library)

    @property
    def address(self) -> int:
        """Where the function is in this process, for as long as this object lives."""
        return self._loaded.get_pointer_to_function(self.name)

    @cached_property
    def _loaded(self) -> Any:
        from numba.core.codegen import JITCPUCodegen
        from numba.core.compiler_lock import global_compiler_lock
        from numba.core.registry import cpu_target
        from numba.core.runtime import rtsys

        # In Numba's shared engine, the process that compiled the code would link it to earlier
        # copies of its kernels. Those round differently, so a seed would not repeat a run.
        with global_compiler_lock:
            rtsys.initialize(cpu_target.target_context)
            return JITCPUCodegen(self.name).unserialize_library(self.library)

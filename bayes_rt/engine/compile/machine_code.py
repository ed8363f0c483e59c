"""Compiled functions as bytes, and the cache that keeps them.

Numba's own cache is not used: it has no checksum, so a damaged file could run or crash.
"""

import hashlib
import importlib.metadata
import logging
import pickle
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any, Self

from bayes_rt.core.errors import InputError
from bayes_rt.core.files import atomic, cache_folder
from bayes_rt.core.version import __version__

_LIBRARIES = ("pymc", "pytensor", "numba", "llvmlite", "numpy", "scipy")
_LONGEST_WAIT = 300


@dataclass(frozen=True)
class MachineCode:
    """One function with all that it calls, as Numba stores it."""

    name: str
    library: Any

    @classmethod
    def of(cls, cfunc: Any) -> Self:
        """Take the code of a `numba.cfunc`."""
        return cls(cfunc.native_name, cfunc._library.serialize_using_object_code())

    def __reduce__(self) -> tuple:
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


def cached[T](source: bytes, make: Callable[[], T]) -> T:
    """Return what `make` compiles from a source, from the cache if a sound copy is there."""
    digest = hashlib.sha256(_environment() + source).hexdigest()
    path = cache_folder() / "compiled" / f"{digest[:32]}.bin"
    if content := _read(path):
        return pickle.loads(content)
    with _only_compiler(path):
        if content := _read(path):
            return pickle.loads(content)
        made = make()
        content = pickle.dumps(made)
        # A cache that cannot be written costs the same work next time, and nothing else.
        with suppress(InputError), atomic(path) as temporary:
            temporary.write_bytes(hashlib.sha256(content).digest() + content)
        return made


@cache
def _environment() -> bytes:
    from numba.core.registry import cpu_target

    versions = [sys.version, __version__, *map(importlib.metadata.version, _LIBRARIES)]
    processor = cpu_target.target_context.codegen().magic_tuple()
    return repr((versions, processor)).encode() + Path(__file__).read_bytes()


def _read(path: Path) -> bytes | None:
    with suppress(OSError):
        content = path.read_bytes()
        if hashlib.sha256(content[32:]).digest() == content[:32]:
            return content[32:]
    return None


def _only_compiler(path: Path) -> ExitStack:
    """Wait for any process that is compiling the same thing. With no lock to be had, go on."""
    from filelock import FileLock, Timeout

    held, lock = ExitStack(), FileLock(path.with_suffix(".lock"))
    with suppress(OSError, NotImplementedError):
        try:
            held.enter_context(lock.acquire(timeout=0))
        except Timeout:
            logging.getLogger("bayes_rt").warning("Another run is compiling this. Waiting for it.")
            held.enter_context(lock.acquire(timeout=_LONGEST_WAIT))
    return held

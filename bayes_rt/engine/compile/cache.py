"""Compiled code, kept in memory and in the user's cache folder.

Numba's own cache is not used: it has no checksum, so a damaged file could run or crash.
"""

import hashlib
import importlib.metadata
import logging
import multiprocessing
import os
import pickle
import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numpy as np

from bayes_rt.core.errors import InputError
from bayes_rt.core.files import atomic, cache_folder
from bayes_rt.core.progress import progress_bar
from bayes_rt.engine.compile.fingerprint import LIBRARIES, Fingerprint
from bayes_rt.engine.compile.problem import Problem
from bayes_rt.engine.compile.program import Density, Program
from bayes_rt.engine.compile.self_test import guarded, self_test

_LONGEST_WAIT = 300
_made: dict[Any, Any] = {}
_lock = threading.Lock()


def compiled(problem: Problem) -> Density:
    """Return the problem's log density, compiling its structure only if it is new."""

    def make() -> Program:
        logging.getLogger("bayes_rt").warning(
            "Compiling this kind of model. It takes about half a minute, once."
        )
        # Workers share the terminal, and their command tells of progress.
        is_watched = sys.stderr.isatty() and multiprocessing.parent_process() is None
        with progress_bar("Compiling", is_watched, total=None):
            density = _tried(_compiler().compile_model(problem), problem)
        self_test(density)
        return density.program

    with guarded():
        return _tried(cached(make, problem.signature(), compiled, *problem.code()), problem)


def _compiler() -> Any:
    from bayes_rt.engine.compile import compiler

    return compiler


def _tried(program: Program, problem: Problem) -> Density:
    """Evaluate once, because later an exception is only a point that the sampler rejects."""
    density = Density(program, problem)
    if density.raises(np.zeros(density.size)):
        typical = density.prior_positions(np.full(density.size, 0.5))
        if density.raises(typical):
            raise _compiler().failure(density, typical)
    return density


def cached[T](make: Callable[[], T], *roots: Any) -> T:
    """Return what `make` compiles; `roots` are the functions, classes and text that shape it."""
    with _lock:
        code = Fingerprint(*roots)
        if (key := code.in_memory or roots) not in _made:
            _made[key] = _stored(make, code)
            # Compiling may itself change what the code refers to, such as a memo.
            _made[Fingerprint(*roots).in_memory or roots] = _made[key]
        return _made[key]


def _stored[T](make: Callable[[], T], code: Fingerprint) -> T:
    if not (source := code.lasting()):
        return make()
    digest = hashlib.sha256(_environment() + source).hexdigest()
    path = cache_folder() / "compiled" / f"{digest[:32]}.bin"
    if content := _read(path):
        return pickle.loads(content)
    with _only_compiler(path):
        if content := _read(path):
            return pickle.loads(content)
        made = make()
        if code.lasting() == source:
            # What cannot be written costs the same work next time, and nothing else.
            with suppress(InputError, pickle.PicklingError), atomic(path) as temporary:
                content = pickle.dumps(made)
                temporary.write_bytes(hashlib.sha256(content).digest() + content)
        return made


@cache
def _environment() -> bytes:
    versions = [sys.version, *map(importlib.metadata.version, LIBRARIES)]
    processor = llvm.get_process_triple(), llvm.get_host_cpu_name(), llvm.get_host_cpu_features()
    chosen = sorted(each for each in os.environ.items() if each[0].startswith("NUMBA_"))
    return repr((versions, processor, chosen)).encode()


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

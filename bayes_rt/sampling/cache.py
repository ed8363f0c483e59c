"""Compiled models, kept in memory and in the user's cache folder."""

import hashlib
import importlib.metadata
import inspect
import logging
import pickle
import sys
import threading
from contextlib import suppress
from dataclasses import fields
from functools import cache
from pathlib import Path

from bayes_rt.errors import InputError
from bayes_rt.files import atomic, cache_folder
from bayes_rt.sampling.problem import Problem
from bayes_rt.sampling.program import Density, Program

_log = logging.getLogger("bayes_rt")
_programs: dict[tuple, Program] = {}
_lock = threading.Lock()
_PACKAGE = Path(__file__).parent.parent
_GRAPH_SOURCES = (
    "jit.py",
    "sampling/compiler.py",
    "sampling/kernel_op.py",
    "sampling/pro*.py",
    "*/graph/*.py",
    "renewal/guide_columns.py",
    "renewal/rt_*.py",
)


def compiled(problem: Problem) -> Density:
    """Return the problem's log density, compiling its structure only if it is new."""
    key = (problem.signature(), problem.sources)
    with _lock:
        if key not in _programs:
            path = _path(problem)
            _programs[key] = (path and _read(path)) or _compile(problem, path)
    return Density(_programs[key], problem)


def _path(problem: Problem) -> Path | None:
    digest = hashlib.sha256(_environment() + problem.signature().encode())
    for source in problem.sources:
        try:
            digest.update(Path(inspect.getfile(source)).read_bytes())
        except (OSError, TypeError):
            # Code typed into a session could change with nothing on disk to show it.
            return None
    return cache_folder() / "compiled" / f"{digest.hexdigest()[:32]}.bin"


@cache
def _environment() -> bytes:
    from numba.core.registry import cpu_target

    libraries = ("pymc", "pytensor", "numba", "llvmlite", "numpy", "scipy")
    versions = [sys.version, *map(importlib.metadata.version, libraries)]
    processor = cpu_target.target_context.codegen().magic_tuple()
    files = sorted(path for pattern in _GRAPH_SOURCES for path in _PACKAGE.glob(pattern))
    return repr((versions, processor)).encode() + b"".join(map(Path.read_bytes, files))


def _read(path: Path) -> Program | None:
    try:
        content = path.read_bytes()
    except OSError:
        return None
    checksum, body = content[:32], content[32:]
    return Program(*pickle.loads(body)) if hashlib.sha256(body).digest() == checksum else None


def _compile(problem: Problem, path: Path | None) -> Program:
    _log.warning("Compiling this kind of model. It takes about half a minute, once.")
    from bayes_rt.sampling.compiler import compile_model

    program = compile_model(problem.model())
    if path:
        body = pickle.dumps([getattr(program, field.name) for field in fields(program)])
        # A cache that cannot be written costs a compilation next time, and nothing else.
        with suppress(InputError), atomic(path) as temporary:
            temporary.write_bytes(hashlib.sha256(body).digest() + body)
    return program

"""Compiled models, kept in memory and in the user's cache folder."""

import hashlib
import importlib.metadata
import inspect
import logging
import pickle
import sys
import threading
from dataclasses import fields
from functools import cache
from pathlib import Path

from bayes_rt import __version__
from bayes_rt.files import cache_folder, cached_bytes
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
    "compartments/e*ions.py",
    "renewal/guide_columns.py",
    "renewal/rt_*.py",
)


def compiled(problem: Problem) -> Density:
    """Return the problem's log density, compiling its structure only if it is new."""
    key = (problem.signature(), problem.sources)
    with _lock:
        if key not in _programs:
            content = cached_bytes(_path(problem), lambda: _compile(problem))
            _programs[key] = Program(*pickle.loads(content))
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
    versions = [sys.version, __version__, *map(importlib.metadata.version, libraries)]
    processor = cpu_target.target_context.codegen().magic_tuple()
    files = sorted(path for pattern in _GRAPH_SOURCES for path in _PACKAGE.glob(pattern))
    return repr((versions, processor)).encode() + b"".join(map(Path.read_bytes, files))


def _compile(problem: Problem) -> bytes:
    _log.warning("Compiling this kind of model. It takes about half a minute, once.")
    from bayes_rt.sampling.compiler import compile_model

    program = compile_model(problem.model())
    return pickle.dumps([getattr(program, field.name) for field in fields(program)])

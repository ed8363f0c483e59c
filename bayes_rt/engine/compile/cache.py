"""Compiled models, kept in memory and in the user's cache folder."""

import inspect
import logging
import threading
from pathlib import Path

from bayes_rt.engine.compile.machine_code import cached
from bayes_rt.engine.compile.problem import Problem
from bayes_rt.engine.compile.program import Density, Program

_programs: dict[tuple, Program] = {}
_lock = threading.Lock()
_PACKAGE = Path(__file__).parents[2]
_GRAPH_SOURCES = (
    "engine/compile/*.py",
    "engine/whiten/*.py",
    "*/graph/*.py",
    "compartments/dynamics/e*ions.py",
    "transmission/*.py",
)


def compiled(problem: Problem) -> Density:
    """Return the problem's log density, compiling its structure only if it is new."""
    key = (problem.signature(), problem.sources)
    with _lock:
        if key not in _programs:
            source = _source(problem)
            _programs[key] = (
                cached(source, lambda: _compile(problem)) if source else _compile(problem)
            )
    return Density(_programs[key], problem)


def _source(problem: Problem) -> bytes | None:
    """Return all that shapes the code; None if some was typed in, and could change unseen."""
    ours = sorted(path for pattern in _GRAPH_SOURCES for path in _PACKAGE.glob(pattern))
    try:
        files = [*ours, *(Path(inspect.getfile(each)) for each in problem.sources)]
        return problem.signature().encode() + b"".join(map(Path.read_bytes, files))
    except (OSError, TypeError):
        return None


def _compile(problem: Problem) -> Program:
    logging.getLogger("bayes_rt").warning(
        "Compiling this kind of model. It takes about half a minute, once."
    )
    from bayes_rt.engine.compile.compiler import compile_model

    return compile_model(problem.model())

"""What compiled code was made from, found without importing PyMC.

This package's modules count by their source, with all that they import. Anyone else's code counts
as it is in memory, with every function, class, module and value that it refers to.
"""

import dis
import hashlib
import io
import pickle
import re
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

from bayes_rt.core.version import IMPORTED_AT

# These count by their versions.
LIBRARIES = ("pymc", "pytensor", "numba", "llvmlite", "numpy", "scipy", "sympy")
_BY_NAME = {*LIBRARIES, *sys.stdlib_module_names, "bayes_rt", "pandas", "pydantic", "pydantic_core"}
# What is read reaches a graph as its arguments, never as its code.
_READERS = "bayes_rt.data"
_IMPORT = re.compile(r"^ *(?:from|import) (bayes_rt[\w.]*)(?: import (\([^)]*\)|.*))?", re.M)
_ROOT = Path(__file__).parents[3]


class Fingerprint(pickle.Pickler):
    """The code behind some functions and classes.

    Attributes
    ----------
    in_memory : bytes or None
        A digest of all but our own source; None if something, such as an open file, has none.
    """

    def __init__(self, *roots: Any) -> None:
        super().__init__(written := io.BytesIO())
        self.fast = True  # Otherwise equal values differ by which of them are the same object.
        self._modules: set[str] = set()
        self._seen: dict[int, tuple[int, Any]] = {}
        self.in_memory: bytes | None = None
        try:
            self.dump(roots)
        except Exception:  # Pickling runs other people's code, which may raise anything.
            return
        self.in_memory = hashlib.sha256(written.getvalue()).digest()

    def lasting(self) -> bytes | None:
        """Return a key for other processes; None if ours may be running code that has gone."""
        sources = own_sources(self._modules)
        times = (when for path in sources for when in (path.stat().st_mtime, path.stat().st_ctime))
        if not (self.in_memory and sources) or any(IMPORTED_AT < t < time.time() for t in times):
            return None
        return self.in_memory + b"".join(sources.values())

    def persistent_id(self, thing: Any) -> Any:
        """Describe code by its content, where pickle would give its name."""
        if isinstance(thing, set | frozenset):
            return sorted(thing, key=repr)
        if isinstance(thing, CodeType):
            arguments = (thing.co_argcount, thing.co_varnames, thing.co_freevars)
            return thing.co_code, thing.co_consts, thing.co_names, arguments
        if isinstance(thing, property):
            return [thing.fget]
        if isinstance(thing, cached_property):
            return [thing.func]
        if not isinstance(thing, FunctionType | type | ModuleType):
            # Numba's and functools' decorators keep the function, and so does staticmethod.
            wraps = callable(thing) or isinstance(thing, classmethod)
            return [thing.__wrapped__] if wraps and hasattr(thing, "__wrapped__") else None
        if id(thing) in self._seen:
            return self._seen[id(thing)][0]
        self._seen[id(thing)] = len(self._seen), thing
        home = thing.__name__ if isinstance(thing, ModuleType) else thing.__module__
        if self._known(home or ""):
            return home, getattr(thing, "__qualname__", "")
        if isinstance(thing, FunctionType):
            cells = [cell.cell_contents for cell in thing.__closure__ or ()]
            used = list(self._used(thing.__code__, thing.__globals__))
            return thing.__code__, thing.__defaults__, thing.__kwdefaults__, cells, used
        members = {
            name: value
            for name, value in vars(thing).items()
            if isinstance(value, FunctionType) or not name.startswith(("__", "_abc_"))
            # From Python 3.14 a function holds the annotations, and with them the whole class.
            if not name.startswith("__annotate")
        }
        defaults = [field.default for field in vars(thing).get("__pydantic_fields__", {}).values()]
        return getattr(thing, "__bases__", ()), members, defaults

    def _known(self, module: str) -> bool:
        self._modules.add(module)
        return module.partition(".")[0] in _BY_NAME

    def _used(self, code: CodeType, scope: dict[str, Any]) -> Iterator[Any]:
        """Yield the globals that some code reads, and the modules that it imports as it runs."""
        steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
        for at, step in enumerate(steps):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                yield scope.get(step.argval)
            elif step.opname == "IMPORT_NAME":
                level, names = steps[at - 2].argval, steps[at - 1].argval
                if level or not self._known(step.argval):
                    yield __import__(step.argval, scope, None, names, level)
            elif isinstance(step.argval, CodeType):
                yield from self._used(step.argval, scope)


def own_sources(modules: Iterable[str]) -> dict[Path, bytes]:
    """Return the files of our modules among these, and of all that they import, at any depth."""
    found, seen, waiting = {}, set[str](), set(modules)
    while waiting := waiting - seen:
        seen.add(name := waiting.pop())
        if not name.startswith("bayes_rt.") or f"{name}.".startswith(f"{_READERS}."):
            continue
        stem = _ROOT.joinpath(*name.split("."))
        path = package if (package := stem / "__init__.py").is_file() else stem.with_suffix(".py")
        with suppress(OSError):  # Most names that are imported are not modules.
            found[path] = path.read_bytes()
            for module, names in _IMPORT.findall(found[path].decode()):
                waiting |= {module, *(f"{module}.{each}" for each in re.findall(r"\w+", names))}
    return dict(sorted(found.items()))

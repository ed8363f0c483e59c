"""Compiling each piece of a program once, and optimising it once, as a whole.

Left alone, PyTensor writes a new function for every `+`. Numba optimises each function and makes
machine code of it, and does so again inside every function that calls it.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any

import llvmlite.binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from pytensor.link.numba.dispatch import basic


class _Part(JITCodeLibrary):
    """A function's library that only keeps its source, unless Python is to call it."""

    _linking_libraries: list[Any]

    def __init__(self, codegen: Any, name: str) -> None:
        super().__init__(codegen, name)
        self._sources: list[Any] = []
        self._parsed: Any = None
        self._is_called = False

    def add_ir_module(self, source: Any) -> None:
        self._sources.append(source)
        self._is_called |= any(x.name.startswith("_ZN7cpython") for x in source.functions)

    def finalize(self) -> None:
        if self._is_called:
            self._final_module = whole(self.own(), self._linking_libraries)
            self._linking_libraries = []
            super().finalize()
        self._finalized = True

    @property
    def codegen(self) -> Any:
        is_bare = self._finalized and not self._is_called
        return SimpleNamespace(set_env=lambda *_: None) if is_bare else self._codegen

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return super().get_pointer_to_function(name) if self._is_called else 0

    def _get_module_for_linking(self) -> Any:
        if not self._is_called and self._shared_module is None:
            self._final_module = whole(self.own(), self._linking_libraries)
        return super()._get_module_for_linking()

    def own(self) -> Any:
        """Return its module, without what that calls."""
        if self._parsed is None:
            self._parsed = self._final_module.clone()
            for source in self._sources:
                self._parsed.link_in(llvm.parse_assembly(str(source)))
            self._sources = []
        return self._parsed.clone()


def whole(module: Any, libraries: Iterable[Any]) -> Any:
    """Link into an LLVM module all that it calls, at any depth, from some libraries."""
    callees_first: dict[Any, None] = {}

    def visit(library: Any) -> None:
        if library not in callees_first:
            for callee in library._linking_libraries if isinstance(library, _Part) else ():
                visit(callee)
            callees_first[library] = None

    for library in libraries:
        visit(library)
    if callees_first:
        # A function is then linked only if it is called.
        callees = _joined([*map(_module_of, callees_first)])
        module.link_in(_with_linkage(callees, "linkonce_odr"))
    return module


def _joined(modules: list[Any]) -> Any:
    """Link by halves, since each link reads through all of the module that it adds to."""
    if len(modules) == 1:
        return _with_linkage(modules[0], "weak_odr")
    first = _joined(modules[: len(modules) // 2])
    first.link_in(_joined(modules[len(modules) // 2 :]))
    return first


def _module_of(library: Any) -> Any:
    is_bare = isinstance(library, _Part) and not library._is_called
    return library.own() if is_bare else library._get_module_for_linking().clone()


def _with_linkage(module: Any, linkage: str) -> Any:
    private = (llvm.Linkage.internal, llvm.Linkage.private)
    for function in module.functions:
        if not function.is_declaration and function.linkage not in private:
            function.linkage = linkage
    return module


@contextmanager
def _replaced(owner: object, name: str, value: object) -> Iterator[None]:
    original = getattr(owner, name)
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, original)


@contextmanager
def in_parts() -> Iterator[None]:
    """Make what Numba compiles here into parts for `whole`, with one function for equal Ops."""
    written: dict[tuple, Any] = {}

    def function_of(op: Any, node: Any = None, **options: Any) -> tuple[Any, None]:
        function, key = basic.numba_funcify_and_cache_key(op, node=node, **options)
        if key and node:
            types = (each.type for each in (*node.inputs, *node.outputs))
            function = written.setdefault((key, *types), function)
        return function, key

    with (
        global_compiler_lock,
        _replaced(cpu_target.target_context.codegen(), "_library_class", _Part),
        _replaced(basic, "numba_funcify_ensure_cache", function_of),
    ):
        yield

"""From Numba functions to one object file, which C can call."""

from collections.abc import Mapping
from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target

from bayes_rt.engine.compile.arena import add_arena
from bayes_rt.engine.compile.linking import whole
from bayes_rt.engine.compile.machine_code import MachineCode
from bayes_rt.engine.compile.program import RAISED


def machine_code(functions: Mapping[str, tuple[Any, tuple]]) -> MachineCode:
    """Compile kernels, by name, for their argument types. Call this `in_parts`.

    Each one then returns its own integer, or `RAISED`.
    """
    context = cpu_target.target_context
    entries, libraries = context.create_module("entries"), []
    for name, (function, arguments) in functions.items():
        function.compile(arguments)
        _add_entry(entries, name, result := function.overloads[arguments])
        libraries.append(result.library)
    module = whole(llvm.parse_assembly(str(entries)), libraries)
    add_arena(module)
    _optimise(module)
    return MachineCode(
        context.codegen()._tm.emit_object(module),
        _needs(module),
        any(each.name.startswith("numba.dynamic.globals") for each in module.global_variables),
    )


def _add_entry(module: Any, name: str, compiled: Any) -> None:
    context, signature, word = compiled.target_context, compiled.signature, ir.IntType(64)
    arguments = [context.get_value_type(each) for each in signature.args]
    entry = ir.Function(module, ir.FunctionType(word, arguments), name)
    builder = ir.IRBuilder(entry.append_basic_block())
    callee = context.declare_function(module, compiled.fndesc)
    arena = builder.alloca(ir.ArrayType(word, 3))
    _call(builder, "open_arena", arena)
    status, value = context.call_conv.call_function(
        builder, callee, signature.return_type, signature.args, entry.args
    )
    _call(builder, "close_arena", arena)
    value = value if signature.return_type == types.int64 else word(0)
    builder.ret(builder.select(status.is_error, word(RAISED), value))


def _call(builder: Any, name: str, argument: Any) -> None:
    kind = ir.FunctionType(ir.VoidType(), [argument.type])
    builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [argument])


def _optimise(module: Any) -> None:
    passes, builder = cpu_target.target_context.codegen()._module_pass_manager()
    passes.run(module, builder)


def _needs(module: Any) -> tuple[str, ...]:
    symbols = (*module.functions, *module.global_variables)
    return tuple(x.name for x in symbols if x.is_declaration and not x.name.startswith("llvm."))

"""Reading a rate such as "beta*S*I/N". The text is walked, never evaluated, so it runs no code."""

import ast
import math
import operator
from collections.abc import Callable

import sympy

from bayes_rt.core.errors import InputError

MOST_CHARACTERS, MOST_POWER = 300, 10
FUNCTIONS = {"exp": sympy.exp, "log": sympy.log, "sqrt": sympy.sqrt}
_OPERATORS: dict[type, Callable[[sympy.Expr, sympy.Expr], sympy.Expr]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
}


def parse(text: str) -> sympy.Expr:
    """Return the SymPy expression of a rate."""
    try:
        if len(text) > MOST_CHARACTERS:
            raise ValueError(f"it has over {MOST_CHARACTERS} characters")
        expression = _convert(ast.parse(text.strip(), mode="eval").body)
        if expression.has(sympy.zoo, sympy.nan, sympy.I):
            raise ValueError("it is not a real number")
    except (SyntaxError, ValueError, RecursionError) as error:
        raise InputError(
            f"Cannot use the rate '{text[:60]}': {getattr(error, 'msg', error)}. A rate is made of "
            "names, numbers, + - * / **, exp, log and sqrt, as in beta*S*I/N."
        ) from None
    return expression


def _convert(node: ast.expr, in_power: bool = False) -> sympy.Expr:
    match node:
        case ast.Constant(int() | float() as value) if abs(value) < math.inf:
            return sympy.Rational(repr(value * 1))
        case ast.Name(name) if name.isascii() and name[0] != "_" and name not in FUNCTIONS:
            return sympy.Symbol(name)
        case ast.UnaryOp(ast.USub(), operand):
            return -_convert(operand, in_power)
        case ast.BinOp(left, ast.Pow(), right) if not in_power:
            # SymPy works out powers exactly, which for a large one never ends.
            base, power = _convert(left, True), _convert(right, True)
            if any(abs(number) > MOST_POWER for number in power.atoms(sympy.Number)):
                raise ValueError(f"a power can be at most {MOST_POWER}")
            return base**power
        case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
            return _OPERATORS[type(sign)](_convert(left, in_power), _convert(right, in_power))
        case ast.Call(ast.Name(name), [argument], []) if name in FUNCTIONS and not in_power:
            return FUNCTIONS[name](_convert(argument, name == "exp"))
    raise ValueError(f"'{ast.unparse(node)[:40]}' is not allowed there")

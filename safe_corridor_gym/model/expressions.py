"""Symbols, exact numbers, and the text form of a SymPy expression."""

import cmath
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any

import numpy as np
import sympy
from sympy import Expr as Expr
from sympy import Symbol as Symbol
from sympy.printing.str import StrPrinter


class Magnitude(sympy.Abs):
    """|x| for a real x. SymPy's Abs rewrites what it cannot prove real, slowly, into re and im."""

    _imp_ = staticmethod(abs)

    @classmethod
    def eval(cls, argument: Expr) -> Expr | None:
        if argument.is_number:
            return sympy.Abs(argument)
        factor, rest = argument.primitive() if argument.is_Add else argument.as_coeff_Mul()
        if rest.could_extract_minus_sign():
            rest = -rest
        return None if rest == argument else abs(factor) * cls(rest, evaluate=False)


class Kink(sympy.Function):
    """A function with a corner, as a user wrote it. SymPy's own reason about signs, slowly."""

    is_real = is_kink = True
    spelling: str

    @classmethod
    def eval(cls, *arguments: Expr) -> Expr | None:
        if all(argument.is_number for argument in arguments):
            return getattr(sympy, cls.spelling.title())(*arguments)
        return None

    def _sympystr(self, printer: StrPrinter) -> str:
        return f"{self.spelling}({printer.stringify(self.args, ', ')})"


class Absolute(Kink):
    spelling, _imp_ = "abs", staticmethod(abs)


class Minimum(Kink):
    spelling, _imp_ = "min", staticmethod(np.minimum)


class Maximum(Kink):
    spelling, _imp_ = "max", staticmethod(np.maximum)


def symbol(name: str) -> Symbol:
    return Symbol(name, real=True)


def signal_symbols(name: str, count: int) -> tuple[Symbol, ...]:
    """A signal and its derivatives: r, r', r'' and so on."""
    return tuple(symbol(name + "'" * order) for order in range(count))


def exact(value: float) -> sympy.Rational:
    """The decimal that a float prints as, so that 0.1 is 1/10."""
    return sympy.Rational(*Fraction(repr(float(value))).as_integer_ratio())


def symbols_in(expressions: Iterable[Expr]) -> set[Symbol]:
    return {name for expression in expressions for name in expression.free_symbols}


def definitions_used(
    expressions: Iterable[Expr], definitions: Mapping[Symbol, Expr]
) -> dict[Symbol, Expr]:
    """Those that the expressions need, directly or through others, in their own order."""
    needed = symbols_in(expressions) if definitions else set()
    for name in reversed(list(definitions)):
        if name in needed:
            needed |= definitions[name].free_symbols
    return {name: body for name, body in definitions.items() if name in needed}


def is_identically_zero(expression: Expr) -> bool:
    """True only if it is. False can also mean that SymPy could not tell cheaply."""
    if expression == 0 or expression.is_number:
        return bool(expression == 0)
    names = sorted(expression.free_symbols, key=str)
    probe = {name: sympy.Float(0.3719 + 0.1137 * index, 30) for index, name in enumerate(names)}
    value = _value_at(expression, probe)
    if value is sympy.nan or abs(value) > 1e-22 or sympy.count_ops(expression) > 60:
        return False
    if any(power.exp.is_Integer and abs(power.exp) > 4 for power in expression.atoms(sympy.Pow)):
        return False
    return bool(sympy.expand(expression.rewrite(sympy.exp)) == 0)


def _value_at(expression: Expr, point: dict[Symbol, Expr]) -> Expr:
    """NaN once any part overflows a float: the sine of such a number can take for ever."""
    parts = [_value_at(part, point) for part in expression.args]
    if any(part is sympy.nan for part in parts):
        return sympy.nan
    value = (expression.func(*parts) if parts else point.get(expression, expression)).evalf(30)
    return value if cmath.isfinite(complex(value)) else sympy.nan


class _Printer(StrPrinter):
    """Prints what the parser reads back, whichever names the user has taken."""

    def _print_Float(self, number: sympy.Float) -> str:
        return repr(float(number))

    def _print_Exp1(self, _: Any) -> str:
        return "exp(1)"

    def _print_Pi(self, _: Any) -> str:
        return "(4*atan(1))"

    def _print_ImaginaryUnit(self, _: Any) -> str:
        return "sqrt(-1)"


def to_text(expression: sympy.Basic) -> str:
    return str(_Printer().doprint(expression))

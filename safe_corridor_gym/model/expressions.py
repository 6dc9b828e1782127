"""Symbols, exact numbers, and the text form of a SymPy expression."""

import cmath
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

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


def to_text(expression: Expr) -> str:
    return str(_Printer().doprint(expression))

"""Builds an expression one operation at a time, and refuses those that SymPy would not survive."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import NoReturn

import sympy

from safe_corridor_gym.model.expressions import Absolute, Expr, Maximum, Minimum, Symbol
from safe_corridor_gym.support.errors import ProblemError, shorten

MAX_EXPONENT = 64
MAX_NESTED_EXPONENT = 256
MAX_NUMBER_BITS = 1024
MAX_ROOT_COST = 100_000

_SMOOTH = ("exp", "log", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh")
_PRIMITIVES: dict[str, Callable[..., Expr]] = {name: getattr(sympy, name) for name in _SMOOTH}
_PRIMITIVES |= {"abs": Absolute, "min": Minimum, "max": Maximum}
_NAMES = {function: name for name, function in _PRIMITIVES.items()}
FUNCTIONS = ("sqrt", "pow", "log10", "log2", *_PRIMITIVES, "clip")
_ARGUMENTS = {"pow": 2, "clip": 3}
_NOT_REAL = {sympy.zoo, sympy.nan, sympy.oo, -sympy.oo, sympy.I}


def _nested_exponent(expression: Expr) -> float:
    inner = max(map(_nested_exponent, expression.args), default=1.0)
    if expression.is_Pow and expression.exp.is_Rational:
        return inner * max(abs(expression.exp.p / expression.exp.q), 1.0)
    return inner


class Algebra:
    """Errors cite `text` and `where`.

    Attributes:
        written: Each power and function as it was asked for, before SymPy simplified it.
    """

    def __init__(self, text: str, where: str) -> None:
        self.text, self.where = text, where
        self.written: list[Expr] = []
        self.root_order = 1

    def add(self, terms: Sequence[Expr]) -> Expr:
        return terms[0] if len(terms) == 1 else self.checked(sympy.Add(*terms))

    def multiply(self, factors: Sequence[Expr]) -> Expr:
        return factors[0] if len(factors) == 1 else self.checked(sympy.Mul(*factors))

    def reciprocal(self, divisor: Expr) -> Expr:
        self.written.append(sympy.Pow(divisor, -1, evaluate=False))
        return self.checked(1 / divisor)

    def power(self, base: Expr, exponent: Expr) -> Expr:
        self.check_exponent(exponent.as_coeff_Add()[0] if exponent.free_symbols else exponent)
        if base.is_number and not exponent.is_Integer and float(base) <= 0:
            self.fail("a fractional or variable power needs a positive base")
        self.check_root(base, exponent.as_coeff_Add()[0])
        self.written.append(sympy.Pow(base, exponent, evaluate=False))
        return self.checked(base**exponent)

    def call(self, name: str, arguments: Sequence[Expr]) -> Expr:
        first, count = arguments[0], _ARGUMENTS.get(name, 1)
        if name in ("min", "max"):
            if not 2 <= len(arguments) <= 16:
                self.fail(f"{name} takes 2 to 16 arguments, not {len(arguments)}")
            return self.checked(reduce(_PRIMITIVES[name], arguments))
        if len(arguments) != count:
            self.fail(f"{name} takes {count} argument{'s' * (count > 1)}, not {len(arguments)}")
        if name == "clip":
            return self.clip(*arguments)
        if name == "pow":
            return self.power(*arguments)
        if name in ("log10", "log2"):
            return self.checked(self.call("log", arguments) / sympy.log(int(name[3:])))
        if name == "sqrt":
            self.written.append(sympy.sqrt(first, evaluate=False))
            return self.checked(sympy.sqrt(first))
        if name == "exp":
            # SymPy turns exp(n*log(x)) into x**n, and works out the power of a number.
            for term in sympy.Add.make_args(first):
                if term.has(sympy.log):
                    self.check_exponent(term.as_coeff_Mul()[0])
                    for logarithm in term.atoms(sympy.log):
                        self.check_root(logarithm.args[0], term.as_coeff_Mul()[0])
        self.written.append(_PRIMITIVES[name](first, evaluate=False))
        return self.checked(_PRIMITIVES[name](first))

    def clip(self, value: Expr, low: Expr, high: Expr) -> Expr:
        if low.is_number and high.is_number and low > high:
            self.fail("the limits of clip are reversed", " Write clip(value, lower, upper).")
        return self.checked(Minimum(Maximum(value, low), high))

    def substitute(self, expression: Expr, values: Mapping[Symbol, Expr]) -> Expr:
        parts = [self.substitute(part, values) for part in expression.args]
        if tuple(parts) == expression.args:
            return values.get(expression, expression)
        if expression.is_Pow:
            return self.power(*parts)
        if expression.func in _NAMES:
            return self.call(_NAMES[expression.func], parts)
        return self.checked(expression.func(*parts))

    def finished(self, expression: Expr) -> Expr:
        """The expression in operations that a Program has."""
        if expression.has(sympy.Abs):  # from sqrt(x**2)
            expression = expression.replace(sympy.Abs, Absolute)
        for node in sympy.preorder_traversal(expression):
            if node.args and not (node.is_Add or node.is_Mul or node.is_Pow or node.func in _NAMES):
                self.fail(f"it simplifies to {node.func.__name__}, which is not supported")
        return expression

    def check_exponent(self, exponent: Expr) -> None:
        if abs(float(exponent)) > MAX_EXPONENT:
            self.fail(f"an exponent is past the limit of {MAX_EXPONENT}")

    def check_root(self, base: Expr, exponent: Expr) -> None:
        """SymPy takes the q-th root of a number exactly, by factoring one q times as long."""
        for factor in sympy.Mul.make_args(base):
            number, power = (factor.base, factor.exp) if factor.is_Pow else (factor, sympy.S.One)
            if number.is_Rational and abs(number) != 1:
                bits = max(abs(number.p), number.q).bit_length()
                order = (power.as_coeff_Add()[0] * exponent).q
                self.root_order = math.lcm(self.root_order, order)  # products add exponents
                if self.root_order * bits**2 > MAX_ROOT_COST:
                    self.fail(
                        "a power of a number has too many decimals in its base or exponent",
                        " Work out that power, and write its value.",
                    )

    def checked(self, expression: Expr) -> Expr:
        """Refuse a result before the next operation can build on it."""
        nodes = [expression]
        for node in nodes:
            nodes += node.args
            if node.is_Rational:
                if max(abs(node.p), node.q).bit_length() >= MAX_NUMBER_BITS:
                    self.fail("a number in it is past the limit of about 300 digits")
            elif node in _NOT_REAL:
                self.fail("it divides by zero, or is not a real number")
        powers = [node for node in nodes if node.is_Pow]
        for power in powers:
            if power.exp.is_number:
                self.check_exponent(power.exp)
        # To find a sign, SymPy works the expression out exactly at zero.
        if powers and _nested_exponent(expression) > MAX_NESTED_EXPONENT:
            self.fail(f"nested exponents multiply to more than the limit of {MAX_NESTED_EXPONENT}")
        if expression.is_number and not (expression.is_Rational and abs(expression.p) < 1e300):
            value = complex(expression)
            if value.imag or not math.isfinite(value.real):
                self.fail("a constant in it is too large, or is not a real number")
        return expression

    def fail(self, cause: str, advice: str = "") -> NoReturn:
        raise ProblemError(f"{self.where} = {shorten(self.text)}: {cause}.{advice}")

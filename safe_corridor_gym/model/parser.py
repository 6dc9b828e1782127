"""Reads an expression as data. Nothing here is evaluated as Python.

    sum     = product (("+" | "-") product)*
    product = unary (("*" | "/") unary)*
    unary   = ("+" | "-") unary | atom (("**" | "^") unary)?
    atom    = number | name | function "(" sum ")" | "(" sum ")"

Python's own parser will not do: it refuses names such as `lambda`, and binds `^` too loosely.
"""

import math
import re
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import NoReturn

import sympy

from safe_corridor_gym.model.effort import limited_effort
from safe_corridor_gym.model.expressions import Expr, Symbol
from safe_corridor_gym.support.errors import ProblemError, shorten, suggest

MAX_CHARACTERS = 4000
MAX_DEPTH = 24
MAX_EXPONENT = 64
MAX_NESTED_EXPONENT = 256
MAX_NUMBER_BITS = 1024
MAX_ROOT_COST = 100_000

FUNCTIONS: dict[str, Callable[[Expr], Expr]] = {
    name: getattr(sympy, name)
    for name in ("sqrt", "exp", "log", "sin", "cos", "tan", "tanh", "atan")
}
KINK_ADVICE = (
    "has a kink, and the proof needs smooth expressions. "
    "Write a barrier such as 1 - abs(x) as two barriers, 1 - x and 1 + x"
)
_KINKS = {"abs", "fabs", "min", "max", "sign", "heaviside", "piecewise", "floor", "ceil", "clip"}
_NODES = (sympy.Add, sympy.Mul, sympy.Pow, *(f for f in FUNCTIONS.values() if isinstance(f, type)))
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
    r"|(?P<name>[^\W\d]\w*'*)|(?P<operator>\*\*|[-+*/^()])|(?P<other>\S)"
)
# Typeset operators, as pasted from a paper.
_TYPESET = str.maketrans("\u2212\u2013\u00d7\u00b7", "--**")


def parse(text: str, names: Mapping[str, Symbol], where: str) -> Expr:
    """Turn text into an expression over `names`, or raise a ProblemError that cites `where`."""
    if len(text) > MAX_CHARACTERS:
        raise ProblemError(f"{where}: longer than the limit of {MAX_CHARACTERS} characters.")
    with limited_effort(text, where):
        return _Parser(text, names, where).whole()


def _nested_exponent(expression: Expr) -> float:
    inner = max(map(_nested_exponent, expression.args), default=1.0)
    if expression.is_Pow and expression.exp.is_Rational:
        return inner * max(abs(expression.exp.p / expression.exp.q), 1.0)
    return inner


class _Parser:
    def __init__(self, text: str, names: Mapping[str, Symbol], where: str) -> None:
        self.text, self.names, self.where = text, names, where
        self.tokens = list(_TOKEN.finditer(text.translate(_TYPESET)))
        self.position = 0
        self.depth = 0
        self.root_order = 1

    def whole(self) -> Expr:
        result = self.sum()
        if self.peek():
            self.unexpected()
        for node in sympy.preorder_traversal(result):
            if isinstance(node, sympy.Abs | sympy.sign):
                self.fail(f"it contains {shorten(node)}, which {KINK_ADVICE}")
            if node.args and not isinstance(node, _NODES):
                self.fail(f"it simplifies to {node.func.__name__}, which is not supported")
        return result

    def sum(self) -> Expr:
        terms = [self.product()]
        while operator := self.accept("+", "-"):
            terms.append(self.product() if operator == "+" else -self.product())
        return self.checked(sympy.Add(*terms))

    def product(self) -> Expr:
        factors = [self.unary()]
        while operator := self.accept("*", "/"):
            factors.append(self.unary() if operator == "*" else self.checked(1 / self.unary()))
        return self.checked(sympy.Mul(*factors))

    def unary(self) -> Expr:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            self.fail(f"nested deeper than the limit of {MAX_DEPTH}")
        if operator := self.accept("+", "-"):
            result = self.unary() if operator == "+" else -self.unary()
        else:
            result = self.atom()
            if self.accept("**", "^"):
                result = self.power(result, self.unary())
        self.depth -= 1
        return result

    def power(self, base: Expr, exponent: Expr) -> Expr:
        self.check_exponent(exponent.as_coeff_Add()[0] if exponent.free_symbols else exponent)
        if base.is_number and not exponent.is_Integer and float(base) <= 0:
            self.fail("a fractional or variable power needs a positive base")
        self.check_root(base, exponent.as_coeff_Add()[0])
        return self.checked(base**exponent)

    def atom(self) -> Expr:
        if self.accept("("):
            return self.closed()
        if not self.peek() or self.tokens[self.position].lastgroup not in ("number", "name"):
            self.unexpected()
        token = self.tokens[self.position]
        self.position += 1
        if token.lastgroup == "number":
            return self.number(token[0])
        return self.call(token[0]) if self.accept("(") else self.name(token[0])

    def closed(self) -> Expr:
        result = self.sum()
        if not self.accept(")"):
            self.unexpected()
        return result

    def number(self, digits: str) -> Expr:
        mantissa, _, exponent = digits.lower().partition("e")
        if len(mantissa) > 100 or len(exponent) > 5 or abs(int(exponent or 0)) > 200:
            self.fail(f"the number {shorten(digits)} is past the limit of 100 digits or 1e200")
        return sympy.Rational(*Fraction(digits).as_integer_ratio())

    def name(self, name: str) -> Expr:
        if name in self.names:
            return self.names[name]
        if name == "pi":
            return sympy.pi
        if name == "t":
            self.fail("it uses t, so the problem needs a `time` range")
        if name.rstrip("'") + "'" in self.names:
            self.fail(f"{name[:70]} has no bounds: declare more derivatives of the signal")
        self.fail(f"unknown name {shorten(name)}", suggest(name, self.names))

    def call(self, name: str) -> Expr:
        if name.lower() in _KINKS:
            other_way = " A reward may be a Python function instead." * (self.where == "reward")
            self.fail(f"{name} {KINK_ADVICE}", other_way)
        if name not in FUNCTIONS:
            advice = suggest(name, FUNCTIONS) + " Expressions are mathematics, not Python code."
            self.fail(f"unknown function {shorten(name)}", advice)
        argument = self.closed()
        if name == "exp":
            # SymPy turns exp(n*log(x)) into x**n, and works out the power of a number.
            for term in sympy.Add.make_args(argument):
                if term.has(sympy.log):
                    self.check_exponent(term.as_coeff_Mul()[0])
                    for logarithm in term.atoms(sympy.log):
                        self.check_root(logarithm.args[0], term.as_coeff_Mul()[0])
        return self.checked(FUNCTIONS[name](argument))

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
        if expression.has(sympy.zoo, sympy.nan, sympy.oo, -sympy.oo, sympy.I):
            self.fail("it divides by zero, or is not a real number")
        for number in expression.atoms(sympy.Rational):
            if max(abs(number.p), number.q).bit_length() >= MAX_NUMBER_BITS:
                self.fail("a number in it is past the limit of about 300 digits")
        for power in expression.atoms(sympy.Pow):
            if power.exp.is_number:
                self.check_exponent(power.exp)
        # To find a sign, SymPy works the expression out exactly at zero.
        if _nested_exponent(expression) > MAX_NESTED_EXPONENT:
            self.fail(f"nested exponents multiply to more than the limit of {MAX_NESTED_EXPONENT}")
        if expression.is_number:
            value = complex(expression)
            if value.imag or not math.isfinite(value.real):
                self.fail("a constant in it is too large, or is not a real number")
        return expression

    def peek(self) -> str:
        return self.tokens[self.position][0] if self.position < len(self.tokens) else ""

    def accept(self, *operators: str) -> str:
        token = self.peek()
        if token not in operators:
            return ""
        self.position += 1
        return token

    def unexpected(self) -> NoReturn:
        if not self.peek():
            self.fail("it ends too early")
        token = self.tokens[self.position]
        if token[0] in "<>=":
            advice = " Write a constraint as one expression that must be at or above zero."
        elif token.lastgroup == "other":
            advice = " Expressions are mathematics, not Python code: + - * / ** ^ and brackets."
        else:
            advice = " Is an operator or a bracket missing?"
        self.fail(f"unexpected {shorten(token[0])} at character {token.start() + 1}", advice)

    def fail(self, cause: str, advice: str = "") -> NoReturn:
        raise ProblemError(f"{self.where} = {shorten(self.text)}: {cause}.{advice}")

"""Reads an expression as data. Nothing here is evaluated as Python.

    constraint = sum (("<=" | ">=") sum)*
    sum        = product (("+" | "-") product)*
    product    = unary (("*" | "/") unary)*
    unary      = ("+" | "-") unary | atom superscript? (("**" | "^") unary)?
    atom       = number | name | function "(" sum ("," sum)* ")" | "(" sum ")" | "|" sum "|"

Python's own parser will not do: it refuses names such as `lambda`, and binds `^` too loosely.
"""

import re
from collections.abc import Collection, Iterator, Mapping
from fractions import Fraction
from typing import NamedTuple, NoReturn

import sympy

from safe_corridor_gym.model import spellings
from safe_corridor_gym.model.algebra import FUNCTIONS, Algebra
from safe_corridor_gym.model.effort import limited_effort
from safe_corridor_gym.model.expressions import Expr, Kink
from safe_corridor_gym.support.errors import ProblemError, shorten

MAX_CHARACTERS = 4000
MAX_DEPTH = 24

_RAISED = f"\u207b?[{spellings.RAISED_DIGITS}]+"
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
    rf"|(?P<name>(?:(?:{spellings.MODULES})\.)?[^\W\d]\w*'*)"
    r"|(?P<comparison>[<>=!]=|=[<>]|[<>=\u2264\u2265\u2260])"
    rf"|(?P<raised>{_RAISED})|(?P<operator>\*\*|[-+*/^()|,])|(?P<other>\S)"
)
_SUPERSCRIPT = re.compile(f"(?P<raised>{_RAISED})")
_AT_MOST, _AT_LEAST = ("<=", "<", "\u2264"), (">=", ">", "\u2265")
_FIRST_FUNCTIONS = {"sqrt", "exp", "log", "sin", "cos", "tan", "tanh", "atan"}


class Reading(NamedTuple):
    """What a text says.

    Attributes:
        sides: The expression, or the sides of an inequality from the least to the greatest.
        written: Its powers and functions, including those that cancel.
        mentioned: The names in it, including those that cancel.
        in_first_format: Whether format 1 has all of its notation.
    """

    sides: list[Expr]
    written: list[Expr]
    mentioned: set[str]
    in_first_format: bool


def read(
    text: str,
    names: Mapping[str, Expr],
    where: str,
    *,
    inequality: bool = False,
    later: Collection[str] = (),
) -> Reading:
    """Read text over `names`, or raise a ProblemError that cites `where`.

    The names in `later` exist, but cannot be used yet.
    """
    if len(text) > MAX_CHARACTERS:
        raise ProblemError(f"{where}: longer than the limit of {MAX_CHARACTERS} characters.")
    with limited_effort(text, where):
        return _Parser(text, names, where, later).whole(inequality)


def parse(text: str, names: Mapping[str, Expr], where: str) -> Expr:
    """Read a smooth expression."""
    (expression,) = read(text, names, where).sides
    if expression.has(Kink):
        raise ProblemError(f"{where} = {shorten(text)}: it has a kink, and must be smooth.")
    return expression


def _tokens(text: str, names: Mapping[str, Expr]) -> Iterator[re.Match[str]]:
    position = 0
    while token := _TOKEN.search(text, position):
        # To a regular expression a superscript is a letter, and a declared name may hold one.
        unknown = token.lastgroup == "name" and token[0] not in names
        if unknown and (raised := _SUPERSCRIPT.search(text, *token.span())):
            token = _TOKEN.match(text, token.start(), raised.start()) or raised
        yield token
        position = token.end()


class _Parser(Algebra):
    def __init__(
        self, text: str, names: Mapping[str, Expr], where: str, later: Collection[str]
    ) -> None:
        super().__init__(text, where)
        self.names, self.later = names, later
        self.tokens = list(_tokens(text.translate(spellings.TYPESET), names))
        self.position = 0
        self.depth = 0
        self.mentioned: set[str] = set()
        self.in_first_format = not any(mark in text for mark in spellings.NEWER_MARKS)

    def whole(self, inequality: bool) -> Reading:
        sides, rising = [self.sum()], set()
        while inequality and (sign := self.accept(*_AT_MOST, *_AT_LEAST)):
            sides.append(self.sum())
            rising.add(sign in _AT_MOST)
        if inequality and self.kind() == "comparison":
            self.fail(
                f"{self.peek()!r} is not an inequality",
                " A constraint must leave room to move: use <= or >=, as in abs(x - 1) <= 0.01.",
            )
        if self.peek():
            self.unexpected()
        if len(rising) > 1:
            self.fail("its inequalities point both ways", " Write lower <= x <= upper.")
        sides = [self.finished(side) for side in (sides[::-1] if False in rising else sides)]
        return Reading(sides, self.written, self.mentioned, self.in_first_format and not rising)

    def sum(self) -> Expr:
        terms = [self.product()]
        while operator := self.accept("+", "-"):
            terms.append(self.product() if operator == "+" else -self.product())
        return self.add(terms)

    def product(self) -> Expr:
        factors = [self.unary()]
        while operator := self.accept("*", "/"):
            factors.append(self.unary() if operator == "*" else self.reciprocal(self.unary()))
        return self.multiply(factors)

    def unary(self) -> Expr:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            self.fail(f"nested deeper than the limit of {MAX_DEPTH}")
        if operator := self.accept("+", "-"):
            result = self.unary() if operator == "+" else -self.unary()
        else:
            result = self.atom()
            if self.kind() == "raised":
                self.in_first_format = False
                result = self.power(result, self.number(self.take().translate(spellings.LOWERED)))
            elif self.accept("**", "^"):
                result = self.power(result, self.unary())
        self.depth -= 1
        return result

    def atom(self) -> Expr:
        if self.accept("("):
            return self.closed_by(")", self.sum())
        if self.accept("|"):
            return self.call("abs", [self.closed_by("|", self.sum())])
        if self.kind() == "number":
            return self.number(self.take())
        if self.kind() != "name":
            self.unexpected()
        name = self.take()
        return self.function(name) if self.accept("(") else self.name(name)

    def closed_by(self, bracket: str, result: Expr) -> Expr:
        if not self.accept(bracket):
            self.unexpected()
        return result

    def number(self, digits: str) -> Expr:
        mantissa, _, exponent = digits.lower().partition("e")
        if len(mantissa) > 100 or len(exponent) > 5 or abs(int(exponent or 0)) > 200:
            self.fail(f"the number {shorten(digits)} is past the limit of 100 digits or 1e200")
        return sympy.Rational(*Fraction(digits).as_integer_ratio())

    def name(self, name: str) -> Expr:
        if name in self.names:
            self.mentioned.add(name)
            return self.names[name]
        if name in self.later:
            self.fail(
                f"{name!r} is not defined before this",
                " Put each name above those that use it. A circular definition has no value.",
            )
        if (constant := spellings.constant(name)) is not None:
            self.in_first_format &= name == "pi"
            return constant
        if name == "t":
            self.fail("it uses t, so the problem needs a `time` range")
        if name.rstrip("'") + "'" in self.names:
            self.fail(f"{name[:70]} has no bounds: declare more derivatives of the signal")
        self.fail(f"unknown name {shorten(name)}", spellings.advice_on_name(name, self.names))

    def function(self, spelled: str) -> Expr:
        name = spellings.function(spelled)
        if name not in FUNCTIONS:
            self.fail(f"unknown function {shorten(spelled)}", spellings.advice_on_function(name))
        self.in_first_format &= spelled in _FIRST_FUNCTIONS
        arguments = [self.sum()]
        while self.accept(","):
            arguments.append(self.sum())
        return self.closed_by(")", self.call(name, arguments))

    def peek(self) -> str:
        return self.tokens[self.position][0] if self.position < len(self.tokens) else ""

    def kind(self) -> str | None:
        return self.tokens[self.position].lastgroup if self.peek() else None

    def take(self) -> str:
        self.position += 1
        return self.tokens[self.position - 1][0]

    def accept(self, *operators: str) -> str:
        return self.take() if self.peek() in operators else ""

    def unexpected(self) -> NoReturn:
        if not self.peek():
            self.fail("it ends too early")
        token = self.tokens[self.position]
        if token.lastgroup == "comparison":
            advice = " Only a barrier or an input constraint compares, and not inside brackets."
        elif token[0] == ",":
            advice = " A decimal takes a point, and each constraint a text of its own."
        elif token.lastgroup == "other":
            advice = " Expressions are mathematics, not Python code: + - * / ** ^ and brackets."
        else:
            advice = " Is an operator or a bracket missing?"
        self.fail(f"unexpected {shorten(token[0])} at character {token.start() + 1}", advice)

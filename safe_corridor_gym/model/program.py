"""Expressions as straight-line code: the one form that is proved, compiled and differentiated."""

import operator
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import sympy

from safe_corridor_gym.model.expressions import (
    Absolute,
    Expr,
    Magnitude,
    Maximum,
    Minimum,
    Symbol,
    definitions_used,
)
from safe_corridor_gym.support.errors import ProblemError

_FUNCTIONS = {
    sympy.exp: "exp",
    sympy.log: "log",
    sympy.sin: "sin",
    sympy.cos: "cos",
    sympy.tan: "tan",
    sympy.tanh: "tanh",
    sympy.atan: "arctan",
    sympy.asin: "arcsin",
    sympy.acos: "arccos",
    sympy.sinh: "sinh",
    sympy.cosh: "cosh",
    Minimum: "minimum",
    Maximum: "maximum",
    Absolute: "abs",
    sympy.Abs: "abs",
    Magnitude: "abs",
}
_ARITHMETIC = {"add": "{} + {}", "sub": "{} - {}", "mul": "{} * {}", "neg": "-{}"}


class Step(NamedTuple):
    """One operation on earlier steps. `number` is an input's index, a constant or an exponent."""

    operation: str
    operands: tuple[int, ...] = ()
    number: Any = None


class Program:
    """Computes `outputs` from `inputs`, each shared subexpression once.

    The first steps are the inputs, in order. `results` holds the step of each output.
    Outputs may use the names in `definitions`, each of which may use those before it.

    Examples:
        >>> import sympy
        >>> x, u = sympy.symbols("x u")
        >>> program = scg.Program([x, u], [x**2 + u])
        >>> program.evaluate([np.array([1.0, 2.0]), 0.5])
        [array([1.5, 4.5])]
    """

    def __init__(
        self,
        inputs: Sequence[Symbol],
        outputs: Sequence[Expr],
        definitions: Mapping[Symbol, Expr] | None = None,
    ) -> None:
        self.inputs = tuple(inputs)
        self.steps = [Step("input", number=index) for index in range(len(self.inputs))]
        self._known: dict[Expr | Step, int] = {name: i for i, name in enumerate(self.inputs)}
        outputs = [sympy.S(output, strict=True) for output in outputs]
        for name, body in definitions_used(outputs, definitions or {}).items():
            self._known[name] = self._lower(body)
        self.results = [self._lower(output) for output in outputs]

    def evaluate(self, values: Sequence[Any], library: Any = np) -> list[Any]:
        """The outputs, given one array per input. With `library=torch` they are differentiable.

        An output that is constant comes back as a plain float.
        """
        computed: list[Any] = []
        for operation, operands, number in self.steps:
            arguments = [computed[operand] for operand in operands]
            if operation == "input":
                result = values[number]
            elif operation == "constant":
                result = float(number)
            elif operation in _ARITHMETIC:
                result = getattr(operator, operation)(*arguments)
            elif operation == "power":
                result = arguments[0] ** number
            elif all(isinstance(argument, float | int) for argument in arguments):
                result = float(getattr(np, operation)(*map(float, arguments)))
            elif len(arguments) > 1 and hasattr(library, "as_tensor"):
                result = getattr(library, operation)(*_tensors(arguments, library))
            else:
                result = getattr(library, operation)(*arguments)
            computed.append(result)
        return [computed[step] for step in self.results]

    def source(self, names: Sequence[str]) -> tuple[list[str], list[str]]:
        """Lines of Python that use `np`, and the name of each output, given each input's name."""
        lines: list[str] = []
        spelled: list[str] = []
        for index, (operation, operands, number) in enumerate(self.steps):
            if operation in ("input", "constant"):
                spelled.append(names[number] if operation == "input" else f"({float(number)!r})")
                continue
            arguments = [spelled[operand] for operand in operands]
            if operation in _ARITHMETIC:
                code = _ARITHMETIC[operation].format(*arguments)
            elif operation == "power":
                code = " * ".join(arguments * number)
            elif operation == "reciprocal":
                code = f"1.0 / {arguments[0]}"
            else:
                code = f"np.{operation}({', '.join(arguments)})"
            lines.append(f"_v{index} = {code}")
            spelled.append(f"_v{index}")
        return lines, [spelled[step] for step in self.results]

    def _emit(self, operation: str, *operands: int, number: Any = None) -> int:
        step = Step(operation, operands, number)
        if step not in self._known:
            self._known[step] = len(self.steps)
            self.steps.append(step)
        return self._known[step]

    def _lower(self, expression: Expr) -> int:
        if expression not in self._known:
            self._known[expression] = self._translate(expression)
        return self._known[expression]

    def _translate(self, expression: Expr) -> int:
        if expression.is_Rational or expression.is_Float:
            ratio = sympy.Rational(expression)
            if abs(ratio) > 1e308:
                raise ProblemError("A constant derived from the problem overflows float64.")
            return self._emit("constant", number=Fraction(int(ratio.p), int(ratio.q)))
        if expression is sympy.pi:
            quarter = self._emit("arctan", self._lower(sympy.Integer(1)))
            return self._emit("mul", self._lower(sympy.Integer(4)), quarter)
        if expression is sympy.E:
            return self._emit("exp", self._lower(sympy.Integer(1)))
        if expression.is_Add:
            return self._sum(expression.args)
        if expression.is_Mul:
            if expression.args[0] == -1:
                return self._emit("neg", self._lower(sympy.Mul(*expression.args[1:])))
            factors = map(self._lower, expression.args)
            return reduce(lambda left, right: self._emit("mul", left, right), factors)
        if expression.is_Pow:
            return self._power(*expression.args)
        if expression.func in _FUNCTIONS:
            return self._emit(_FUNCTIONS[expression.func], *map(self._lower, expression.args))
        raise ProblemError(f"{expression} is neither an input nor an operation that is supported.")

    def _sum(self, terms: Sequence[Expr]) -> int:
        first, *rest = sorted(terms, key=_is_negated)
        total = self._lower(first)
        for term in rest:
            if _is_negated(term):
                total = self._emit("sub", total, self._lower(sympy.Mul(*term.args[1:])))
            else:
                total = self._emit("add", total, self._lower(term))
        return total

    def _power(self, base: Expr, exponent: Expr) -> int:
        step = self._lower(base)
        if not exponent.is_Rational or exponent.q > 2:
            scaled = self._emit("mul", self._lower(exponent), self._emit("log", step))
            return self._emit("exp", scaled)
        if exponent.q == 2:
            step = self._emit("sqrt", step)
        if abs(exponent.p) > 1:
            step = self._emit("power", step, number=abs(int(exponent.p)))
        return self._emit("reciprocal", step) if exponent.p < 0 else step


def _tensors(values: Sequence[Any], torch: Any) -> list[Any]:
    """torch.minimum and torch.maximum take no plain number."""
    like = next(value for value in values if torch.is_tensor(value))
    return [torch.as_tensor(value, dtype=like.dtype, device=like.device) for value in values]


def _is_negated(term: Expr) -> bool:
    return bool(term.is_Mul and term.args[0] == -1)

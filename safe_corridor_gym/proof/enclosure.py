"""Runs a Program on boxes: an enclosure of each output, and of its gradient."""

import math
from fractions import Fraction

import numpy as np

from safe_corridor_gym.model.program import Program, Step
from safe_corridor_gym.proof import intervals as iv
from safe_corridor_gym.proof.intervals import Interval

_ONE = iv.constant(Fraction(1))
_HALF = iv.constant(Fraction(1, 2))


class Enclosure:
    """A Program's values on boxes, whose ends are arrays of shape (inputs, boxes)."""

    def __init__(self, program: Program, boxes: Interval) -> None:
        self._program = program
        self._shape = boxes.low.shape
        self._slopes: dict[int, Interval] = {}
        self.values: list[Interval] = []
        self._varies: list[bool] = []
        for step in program.steps:
            if step.operation == "input":
                value = Interval(boxes.low[step.number], boxes.high[step.number])
            else:
                value = apply(step, [self.values[operand] for operand in step.operands])
            self.values.append(value)
            self._varies.append(
                step.operation == "input" or any(self._varies[i] for i in step.operands)
            )

    def output(self, index: int) -> Interval:
        value = self.values[self._program.results[index]]
        if np.ndim(value.low):
            return value
        return Interval(np.full(self._shape[1:], value.low), np.full(self._shape[1:], value.high))

    def gradient(self, index: int) -> Interval:
        """By reverse accumulation. It is the whole line where the output may not be Lipschitz."""
        gradient = Interval(np.zeros(self._shape), np.zeros(self._shape))
        last = self._program.results[index]
        adjoints = {last: _ONE}
        for position in range(last, -1, -1):
            adjoint = adjoints.pop(position, None)
            if adjoint is None or not self._varies[position]:
                continue
            step = self._program.steps[position]
            if step.operation == "input":
                gradient.low[step.number], gradient.high[step.number] = adjoint
            for side, operand in enumerate(step.operands):
                if self._varies[operand]:
                    share = self._pass_back(position, side, adjoint)
                    known = adjoints.get(operand)
                    adjoints[operand] = share if known is None else iv.add(known, share)
        return gradient

    def _pass_back(self, position: int, side: int, adjoint: Interval) -> Interval:
        step = self._program.steps[position]
        if step.operation in ("add", "sub", "neg"):
            keeps_sign = step.operation == "add" or (step.operation == "sub" and side == 0)
            return adjoint if keeps_sign else iv.neg(adjoint)
        if step.operation == "mul":
            factor = self.values[step.operands[1 - side]]
        elif step.operation in ("minimum", "maximum"):
            lead = iv.sub(*(self.values[step.operands[i]] for i in (side, 1 - side)))
            lead = lead if step.operation == "maximum" else iv.neg(lead)
            factor = Interval(np.where(lead.low > 0, 1.0, 0.0), np.where(lead.high < 0, 0.0, 1.0))
        else:
            if position not in self._slopes:
                operand = self.values[step.operands[0]]
                self._slopes[position] = slope(step, operand, self.values[position])
            factor = self._slopes[position]
        return factor if adjoint is _ONE else iv.mul(adjoint, factor)


def apply(step: Step, operands: list[Interval]) -> Interval:
    """Enclose one step that is not an input."""
    if step.operation == "constant":
        return iv.constant(step.number)
    if step.operation == "power":
        return iv.power(operands[0], step.number)
    name = "absolute" if step.operation == "abs" else step.operation
    result: Interval = getattr(iv, name)(*operands)
    return result


def slope(step: Step, x: Interval, value: Interval) -> Interval:
    """Enclose (f(p) - f(q)) / (p - q) for p, q in x, where f is a one-operand step."""
    match step.operation:
        case "power":
            return iv.mul(iv.constant(Fraction(step.number)), iv.power(x, step.number - 1))
        case "exp":
            return value
        case "sin":
            return iv.cos(x)
        case "cos":
            return iv.neg(iv.sin(x))
        case "tanh":
            return iv.sub(_ONE, iv.power(value, 2))
        case "arctan":
            return iv.reciprocal(iv.add(_ONE, iv.power(x, 2)))
        case "sinh":
            return iv.cosh(x)
        case "cosh":
            return iv.sinh(x)
        case "arcsin" | "arccos":
            smooth = iv.magnitude(x) < 1
            derivative = iv.reciprocal(iv.sqrt(iv.sub(_ONE, iv.power(x, 2))))
            derivative = derivative if step.operation == "arcsin" else iv.neg(derivative)
        case "abs":
            rising = x.low >= 0
            return Interval(np.where(rising, 1.0, -1.0), np.where(rising | (x.high > 0), 1.0, -1.0))
        case "reciprocal":
            smooth, derivative = (x.low > 0) | (x.high < 0), iv.neg(iv.power(value, 2))
        case "sqrt":
            smooth, derivative = x.low > 0, iv.mul(_HALF, iv.reciprocal(value))
        case "log":
            smooth, derivative = x.low > 0, iv.reciprocal(x)
        case "tan":
            smooth = ~iv.may_hold(x, math.pi / 2, math.pi)
            derivative = iv.add(_ONE, iv.power(value, 2))
        case _:
            raise ValueError(f"no slope for {step.operation}")
    return Interval(
        np.where(smooth, derivative.low, -np.inf), np.where(smooth, derivative.high, np.inf)
    )

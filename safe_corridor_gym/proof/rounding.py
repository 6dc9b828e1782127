"""How far the filter's floating-point results can be from the exact ones.

This is a forward error analysis of the very Program that the filter runs. Bounded states and
signals may arrive rounded to float32; every operation then rounds in float64.
"""

import operator
from collections.abc import Sequence

import numpy as np
import sympy

from safe_corridor_gym.model.expressions import Expr, Magnitude, symbols_in
from safe_corridor_gym.model.program import Program, Step
from safe_corridor_gym.proof import intervals as iv
from safe_corridor_gym.proof.enclosure import Enclosure, apply, slope
from safe_corridor_gym.proof.intervals import Interval
from safe_corridor_gym.proof.region import Region
from safe_corridor_gym.proof.search import Assessment, Goal, branch_and_bound, middle
from safe_corridor_gym.proof.setting import Setting, round_up

_FLOAT32 = 2.0**-24
_FLOAT32_UNDERFLOW = 2.0**-149
_EXACT = ("neg", "abs")
_CORRECTLY_ROUNDED = ("constant", "add", "sub", "mul", "reciprocal", "sqrt")


def rounding_errors(
    setting: Setting,
    region: Region,
    level: Expr,
    offset: Expr,
    gains: Sequence[Expr],
    enough: float,
) -> tuple[float, float]:
    """Bounds, over the region, on the error of `level` and of `offset + gains . u`.

    The second includes rounding u to float32. Errors in dh/dt under `enough` are not refined.
    """
    if region.is_empty:
        return 0.0, 0.0
    sizes = setting.inputs.size
    row = [(offset, 1.0, iv.LIBRARY_ERROR)]
    row += [(gain, size, 4 * _FLOAT32) for gain, size in zip(gains, sizes, strict=True)]
    return (
        value_error(setting, region, level, enough * setting.problem.dt),
        _ErrorBound(setting, region, row).prove(enough),
    )


def value_error(setting: Setting, region: Region, expression: Expr, enough: float) -> float:
    """A bound on the error of one expression, which is not refined once under `enough`."""
    if region.is_empty:
        return 0.0
    return _ErrorBound(setting, region, [(expression, 1.0, 0.0)]).prove(enough)


class _ErrorBound:
    """Bounds the sum of weight * (error + share * |value|) over (expression, weight, share)."""

    def __init__(
        self, setting: Setting, region: Region, terms: Sequence[tuple[Expr, float, float]]
    ) -> None:
        problem = setting.problem
        self.setting, self.region, self.terms = setting, region, terms
        self.program = Program(problem.variables, [term[0] for term in terms])
        used = symbols_in(term[0] for term in terms)
        # In local coordinates x - r is known to be small, however far x and r range.
        values = [region.local(v) if v in used else sympy.S.Zero for v in problem.variables]
        for step in self.program.steps[len(values) :]:
            values.append(_symbolic(step, [values[operand] for operand in step.operands]))
        self.frame = region.frame(values, one_period=False)
        self.exact = Program(self.frame.variables, values)
        self.limits = Program(self.frame.variables, list(self.frame.constraints))
        self.coarse = np.ones(len(problem.variables), dtype=bool)
        self.coarse[: len(problem.states)] = np.isfinite(problem.domain).all(axis=1)
        self.coarse[-1] = False  # time

    def prove(self, enough: float) -> float:
        upper = self.bound(self.frame.root)[0]
        if not upper < enough:
            goal = Goal(self.setting.budget // 100 + 1000, relative=1.0, floor=enough)
            never = np.zeros(len(self.frame.variables), dtype=bool)
            root, report = self.frame.root, self.region.report
            upper = branch_and_bound(self.assess, root, goal, never, report).upper
        return round_up(max(float(upper), 0.0) * 1.001, 3)

    def bound(self, boxes: Interval) -> np.ndarray:
        enclosure = Enclosure(self.exact, boxes)
        values = [enclosure.output(index) for index in range(len(self.program.steps))]
        errors = _errors(self.program, values, self.coarse)
        total = np.zeros(boxes.low.shape[1])
        for step, (_, weight, share) in zip(self.program.results, self.terms, strict=True):
            total += weight * (errors[step] + share * iv.magnitude(values[step]))
        return np.where(np.isnan(total), np.inf, total)

    def assess(self, boxes: Interval) -> Assessment:
        centres, (size, count) = middle(boxes), boxes.low.shape
        # Each box whole, then with one variable at a time at its centre, then the centre alone.
        pinned = np.hstack([np.zeros((size, 1)), np.eye(size), np.ones((size, 1))])[:, :, None] > 0
        trials = (np.where(pinned, centres[:, None], end[:, None]) for end in boxes)
        bounds = self.bound(Interval(*(end.reshape(size, (size + 2) * count) for end in trials)))
        upper, *narrowed, attained = bounds.reshape(size + 2, count)
        root_width = np.maximum(self.frame.root.high - self.frame.root.low, iv.TINY)
        gain = np.nan_to_num(1 - np.reshape(narrowed, (size, count)) / upper)
        scores = gain + (boxes.high - boxes.low) / root_width / 4
        enclosure = Enclosure(self.limits, boxes)
        for k, (low, high) in enumerate(self.frame.constraints.values()):
            value = enclosure.output(k)
            outside = (value.high < low) | (value.low > high)
            upper, attained = np.where(outside, -np.inf, (upper, attained))
        return Assessment(boxes, upper, scores, centres, np.where(attained < np.inf, attained, -1))


def _errors(program: Program, values: list[Interval], coarse: np.ndarray) -> list[np.ndarray]:
    """Sums and products of non-negative terms: the caller's 0.1% covers their own rounding."""
    errors: list[np.ndarray] = []
    for step, value in zip(program.steps, values, strict=True):
        size = iv.magnitude(value)
        if step.operation == "input":
            rounded = size * _FLOAT32 + _FLOAT32_UNDERFLOW
            errors.append(rounded if coarse[step.number] else size * iv.ULP)
            continue
        inherited = [errors[operand] for operand in step.operands]
        if step.operation in ("constant", "add", "sub", *_EXACT):
            error = sum(inherited, 0.0 * size)
        elif step.operation == "mul":
            left, right = (iv.magnitude(values[operand]) for operand in step.operands)
            error = left * inherited[1] + right * inherited[0] + inherited[0] * inherited[1]
        else:
            spread = np.where(np.isnan(inherited[0]), np.inf, inherited[0])
            reach = iv.add(values[step.operands[0]], Interval(-spread, spread))
            error = iv.magnitude(slope(step, reach, apply(step, [reach]))) * spread
        if step.operation not in _EXACT:
            unit = iv.ULP if step.operation in _CORRECTLY_ROUNDED else 2 * iv.LIBRARY_ERROR
            error = error + (size + error) * unit + iv.TINY
        errors.append(error)
    return errors


def _symbolic(step: Step, operands: list[Expr]) -> Expr:
    match step.operation:
        case "constant":
            return sympy.Rational(step.number)
        case "add" | "sub" | "mul" | "neg":
            return getattr(operator, step.operation)(*operands)
        case "power":
            return operands[0] ** step.number
        case "reciprocal":
            return 1 / operands[0]
        case "abs":
            return Magnitude(operands[0])
        case "arctan" | "arcsin" | "arccos":
            return getattr(sympy, step.operation.replace("arc", "a"))(operands[0])
    return getattr(sympy, step.operation)(operands[0])

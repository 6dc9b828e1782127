"""A set to prove things on: a box of variables, cut by constraints."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import sympy

from safe_corridor_gym.model.expressions import Expr, Symbol, symbols_in
from safe_corridor_gym.model.program import Program
from safe_corridor_gym.proof import coordinates
from safe_corridor_gym.proof import intervals as iv
from safe_corridor_gym.proof.enclosure import Enclosure
from safe_corridor_gym.proof.intervals import Interval
from safe_corridor_gym.proof.objective import Objective
from safe_corridor_gym.proof.search import Goal, bisect, branch_and_bound

_SLICES = 16
_MANY_TURNS = 16
Point = dict[Symbol, float]


class Bound(NamedTuple):
    """A maximum: proved to be at most `upper`, and seen to reach `attained` at `point`."""

    upper: float
    attained: float
    point: Point


class Frame(NamedTuple):
    """The part of a Region that bears on some expressions."""

    variables: list[Symbol]
    root: Interval
    constraints: dict[Expr, Interval]


@dataclass(frozen=True)
class Region:
    """Methods take expressions in the Problem's variables; fields are in local coordinates.

    Attributes:
        ranges: A box around the set.
        constraints: Limits on expressions, where the box does not imply them.
        shifts: Each moved state, in local coordinates.
        report: Told of every batch of boxes, by its size.
    """

    ranges: dict[Symbol, Interval]
    constraints: dict[Expr, Interval]
    shifts: dict[Symbol, Expr]
    report: Callable[[int], None]
    is_empty: bool = False

    def local(self, expression: Expr) -> Expr:
        return sympy.S(expression).xreplace(self.shifts)

    def moved(self, levels: Sequence[Expr], states: Sequence[Symbol]) -> "Region":
        """The same box in coordinates that suit the levels. Call it before adding constraints."""
        ranges, shifts = dict(self.ranges), {}
        # The limits of a moved angle would hide its period from `frame`.
        turns = {x: np.ptp(ranges[x]) / coordinates.period(levels, x) for x in states}
        states = [state for state in states if turns[state] < _MANY_TURNS]
        for state, (offset, origin) in coordinates.relative_coordinates(levels, states).items():
            reach = self.enclose(state - origin)
            if np.isfinite(reach).all():
                ranges[offset], shifts[state] = reach, offset + origin
                del ranges[state]
        domain = {shift: self.ranges[state] for state, shift in shifts.items()}
        return replace(self, ranges=ranges, shifts=shifts, constraints=self.constraints | domain)

    def where(self, limits: dict[Expr, tuple[float, float]]) -> "Region":
        """The part of the set on which each expression lies within its (low, high)."""
        constraints = dict(self.constraints)
        for expression, limit in limits.items():
            local = self.local(expression)
            known = constraints.get(local, Interval(-math.inf, math.inf))
            constraints[local] = iv.intersect(known, Interval(*limit))
        return self if self.is_empty else replace(self, constraints=constraints)._shaved()

    def enclose(self, expression: Expr) -> Interval:
        """A quick enclosure, on the box alone."""
        local = self.local(expression)
        variables = sorted(local.free_symbols, key=str)
        low, high = Enclosure(Program(variables, [local]), self._box(variables)).output(0)
        return Interval(float(low[0]), float(high[0]))

    def maximize(
        self, expression: Expr, goal: Goal, plus: tuple[Expr, Expr] | None = None
    ) -> Bound:
        """Bound the expression from above, with `plus` = (number, level) adding their product."""
        if self.is_empty:
            return Bound(-math.inf, -math.inf, {})
        local = self.local(expression)
        frame = self.frame([local, *(self.local(part) for part in plus or ())])
        constrained = symbols_in([*frame.constraints, *(self.local(part) for part in plus or ())])
        ends_suffice = np.array(
            [v not in constrained and coordinates.is_affine(local, v) for v in frame.variables],
            dtype=bool,
        )
        assess = self.objective(frame, expression, plus).assess
        result = branch_and_bound(assess, frame.root, goal, ends_suffice, self.report)
        point = (
            {} if result.probe is None else dict(zip(frame.variables, result.probe, strict=True))
        )
        return Bound(result.upper, result.attained, point)

    def objective(
        self, frame: Frame, expression: Expr, plus: tuple[Expr, Expr] | None
    ) -> Objective:
        constraints, weight = frame.constraints, Fraction(0)
        if plus is not None:
            weight = Fraction(int(plus[0].p), int(plus[0].q))
            constraints = {self.local(plus[1]): Interval(-math.inf, math.inf)} | constraints
        return Objective(frame.variables, self.local(expression), constraints, frame.root, weight)

    def frame(self, local: Sequence[Expr], one_period: bool = True) -> Frame:
        """Leaves out the constraints that no chain of shared variables ties to the expressions."""
        links = [constraint.free_symbols for constraint in self.constraints]
        needed = coordinates.connected(symbols_in(local), links)
        variables = [variable for variable in self.ranges if variable in needed]
        constraints = {c: limit for c, limit in self.constraints.items() if c.free_symbols & needed}
        root = self._box(variables)
        for index, variable in enumerate(variables if one_period else ()):
            low, high = self.ranges[variable]
            period = coordinates.period([*local, *constraints], variable)
            if high - low > 2 * period:
                start = min(max(-period / 2, low), high - 1.5 * period)
                root.low[index], root.high[index] = start, math.nextafter(start + period, math.inf)
        return Frame(variables, root, constraints)

    def pavings(self, frame: Frame, limit: int) -> Iterator[Interval]:
        """Ever finer lists of boxes that cover the set, until one is longer than `limit`."""
        objective = Objective(frame.variables, sympy.S.Zero, frame.constraints, frame.root)
        boxes, width = frame.root, np.maximum(frame.root.high - frame.root.low, iv.TINY)
        for _ in range(200):
            found = objective.assess(boxes)
            kept = found.upper > -math.inf
            boxes = Interval(boxes.low[:, kept], boxes.high[:, kept])
            self.report(len(kept))
            yield boxes
            if not 0 < kept.sum() <= limit or not frame.variables:
                return
            scores = found.scores[:, kept] + (boxes.high - boxes.low) / width / 4
            for _ in range(3 if kept.sum() < 32 else 1):
                boxes, scores = bisect(boxes, scores, np.zeros(len(width), dtype=bool))

    def original(self, point: Point, variables: Sequence[Symbol]) -> list[float]:
        """The Problem's variables at a local point. Those it lacks are taken near zero."""
        values = [float(np.clip(point.get(v, 0.0), *limit)) for v, limit in self.ranges.items()]
        program = Program(list(self.ranges), [self.local(variable) for variable in variables])
        return [float(value) for value in program.evaluate(np.array(values).tolist())]

    def _box(self, variables: Sequence[Symbol]) -> Interval:
        ends = np.array([self.ranges[v] for v in variables], dtype=float).reshape(-1, 2)
        return Interval(ends[:, :1].copy(), ends[:, 1:].copy())

    def _shaved(self) -> "Region":
        """Cut off the slices of the box in which a constraint surely fails."""
        variables = [v for v in self.ranges if v in symbols_in(self.constraints)]
        program = Program(variables, list(self.constraints))
        box, count = self._box(variables), len(variables)
        rows = np.arange(count)
        for _ in range(40 if count else 0):
            cuts = np.linspace(box.low[:, 0], box.high[:, 0], _SLICES + 1, axis=1)
            cuts = np.clip(cuts, box.low, box.high)
            low, high = (np.tile(end[:, :, None], (1, count, _SLICES)) for end in box)
            low[rows, rows], high[rows, rows] = cuts[:, :-1], cuts[:, 1:]
            slices = Interval(low.reshape(count, -1), high.reshape(count, -1))
            alive = self._judge(program, slices)[0].all(axis=0).reshape(count, _SLICES)
            if not alive.any(axis=1).all():
                return replace(self, is_empty=True)
            first, last = alive.argmax(axis=1), _SLICES - alive[:, ::-1].argmax(axis=1)
            box = Interval(cuts[rows, first][:, None], cuts[rows, last][:, None])
            if (last - first).min() >= _SLICES - 1:
                break
        possible, certain = self._judge(program, box)
        ranges = {v: Interval(box.low[i, 0], box.high[i, 0]) for i, v in enumerate(variables)}
        doubtful = {c: lim for k, (c, lim) in enumerate(self.constraints.items()) if not certain[k]}
        return replace(
            self, ranges=self.ranges | ranges, constraints=doubtful, is_empty=not possible.all()
        )

    def _judge(self, program: Program, boxes: Interval) -> tuple[np.ndarray, np.ndarray]:
        """For each constraint and box: may it hold somewhere, and must it hold everywhere?"""
        enclosure = Enclosure(program, boxes)
        possible, certain = [], []
        for k, limit in enumerate(self.constraints.values()):
            value = enclosure.output(k)
            possible.append((value.high >= limit.low) & (value.low <= limit.high))
            certain.append((value.low >= limit.low) & (value.high <= limit.high))
        return np.array(possible), np.array(certain)

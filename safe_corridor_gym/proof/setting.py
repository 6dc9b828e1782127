"""What every part of a proof shares: the ranges of all variables, and the budget."""

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from decimal import ROUND_CEILING, Context, Decimal
from typing import Any

import numpy as np
import sympy

from safe_corridor_gym.model.expressions import Expr, Symbol, symbol
from safe_corridor_gym.model.input_set import FLOAT32_ERROR, InputSet
from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.proof import intervals as iv
from safe_corridor_gym.proof.intervals import Interval
from safe_corridor_gym.proof.region import Point, Region
from safe_corridor_gym.proof.search import Goal

# Far out, float64 rounding outgrows any margin, so an infinite range is covered only this far.
FAR = 1e9
DEFAULT_BUDGET = 300_000


class Setting:
    def __init__(self, problem: Problem, budget: int, report: Callable[[int], Any] = int) -> None:
        self.problem, self.budget = problem, budget
        self.inputs = InputSet(problem)
        # The disturbance appears twice in M: held fixed inside F, and driving the state.
        self.held_disturbance, self.disturbance = (
            [
                symbol(f"({kind} {name})") if bound else sympy.S.Zero
                for name, bound in zip(problem.state_names, problem.disturbance, strict=True)
            ]
            for kind in ("held w", "w")
        )
        self.declared = dict(zip(problem.variables, covered_ranges(problem), strict=True))
        ranges = {variable: Interval(*ends) for variable, ends in self.declared.items()}
        for known in problem.variables[len(problem.states) :]:
            ranges[known] = Interval(*widened(self.declared[known], 2 * FLOAT32_ERROR))
        for u, limits in zip(problem.inputs, problem.input_limits, strict=True):
            ranges[u] = Interval(*widened(limits, FLOAT32_ERROR))
        for parameter, bounds in zip(problem.uncertain, problem.uncertain_bounds, strict=True):
            ranges[parameter] = Interval(*widened(bounds, 1e-15))
        for pushes in (self.held_disturbance, self.disturbance):
            for w, bound in zip(pushes, problem.disturbance, strict=True):
                if bound:
                    ranges[w] = Interval(*widened(np.array([-bound, bound]), 1e-15))
        self._box = Region(ranges, {}, {}, report)

    def with_budget(self, budget: int) -> "Setting":
        other = copy.copy(self)
        other.budget = budget
        return other

    def blurred(self, errors: dict[Symbol, float]) -> "Setting":
        """The same, with the range of each of these variables wider by its error."""
        other, ranges = copy.copy(self), dict(self._box.ranges)
        for variable, error in errors.items():
            ranges[variable] = iv.add(ranges[variable], Interval(-error, error))
        other.declared = self.declared | {v: np.array(ranges[v]) for v in errors}
        other._box = replace(self._box, ranges=ranges)
        return other

    def region(self, floors: dict[Expr, float]) -> Region:
        """The points of the domain where each level is at or above its floor, with any u in U."""
        faces = zip(self.problem.input_constraints, -2 * self.inputs.inset, strict=True)
        limits = {level: (floor, math.inf) for level, floor in (*floors.items(), *faces)}
        return self._box.moved(list(floors), self.problem.states).where(limits)

    def tight(self, absolute: float = 0.0) -> Goal:
        return Goal(self.budget // 10, 1e-4, absolute)

    def rough(self, absolute: float = 0.0) -> Goal:
        return Goal(min(self.budget // 10, 1500), 2e-2, absolute)

    def negative(self) -> Goal:
        return Goal(self.budget, below=0.0)

    def locate(self, region: Region, point: Point) -> list[float]:
        """A local point as values of the Problem's variables, within their declared ranges."""
        limits = self.declared
        inside = {v: float(np.clip(x, *limits[v])) if v in limits else x for v, x in point.items()}
        values = region.original(inside, self.problem.variables)
        return [float(np.clip(x, *ends)) for x, ends in zip(values, limits.values(), strict=True)]

    def describe(self, values: Sequence[float]) -> str:
        named = list(zip(self.problem.variables, values, strict=True))
        return ", ".join(f"{v} = {x:.6g}" for v, x in (named if self.problem.time else named[:-1]))


def barrier_name(problem: Problem, index: int) -> str:
    text = problem.barrier_texts[index]
    part = f" (its part {sympy.N(problem.barriers[index], 5)} >= 0)"
    return f"barriers[{index}] = {text!r}" + part * (problem.barrier_texts.count(text) > 1)


def covered_ranges(problem: Problem) -> np.ndarray:
    """The range of each of the Problem's variables that a proof covers. Shape (variables, 2)."""
    ranges = np.vstack([problem.domain, *problem.signal_bounds.values(), problem.time or (0, 0)])
    finite_size = np.abs(np.where(np.isfinite(ranges), ranges, 0.0)).max(axis=1, keepdims=True)
    far = np.maximum(FAR, 1e3 * finite_size)
    return np.asarray(np.clip(ranges, -far, far))


def widened(ends: np.ndarray, relative: float) -> np.ndarray:
    return np.asarray(ends + np.abs(ends) * relative * np.array([-1.0, 1.0]))


def round_up(value: float, digits: int = 6) -> float:
    """A short decimal above the value, by enough to cover the rounding of a few operations."""
    if value == 0 or not math.isfinite(value):
        return math.inf if math.isnan(value) else value + 0.0
    above = Decimal(value + abs(value) * 1e-13)
    return float(Context(prec=digits, rounding=ROUND_CEILING).plus(above))


def short(value: float) -> float:
    """A nearby number that is easy to read, for a parameter that is free to choose."""
    return float(f"{value:.3g}")


def accepted_ranges(problem: Problem) -> np.ndarray:
    """The covered ranges, with room for rounding in a signal or a time at its bound."""
    ranges = covered_ranges(problem)
    known = slice(len(problem.states), None)
    ranges[known] = widened(ranges[known], FLOAT32_ERROR)
    ranges[-1] = ranges[-1] if problem.time else (-math.inf, math.inf)
    return ranges

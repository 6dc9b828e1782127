"""What the filter enforces for one barrier."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import sympy

from safe_corridor_gym.barrier.lifting import affine_rate, chain, least_rate, steering
from safe_corridor_gym.barrier.margins import MARGINS
from safe_corridor_gym.model.expressions import Expr, exact, symbol
from safe_corridor_gym.model.frozen import FrozenDict
from safe_corridor_gym.model.parser import parse
from safe_corridor_gym.model.problem import Problem

H = symbol("h")
Alpha = float | str


class FallLimit(NamedTuple):
    """After a guaranteed step from h, with least rate psi, a true model gives

    h_next >= min(h + dt*psi - curvature*dt**2/2, floor) - tolerance, or >= floor - tolerance if
    h > ceiling. The curvature holds up to the ceiling, and from there h cannot fall below floor.
    """

    ceiling: float
    floor: float
    curvature: float
    tolerance: float


class Allowance(NamedTuple):
    """What sensor error and delay cost a barrier.

    Attributes:
        blur: For each level, how far the sensor can move it near zero.
        floors: For each level, the least value that a view of the certified set can have.
        coasting: A true `Condition.coasted` of at least this keeps the first inputs safe.
        coasting_blur: How far the sensor can move that.
    """

    blur: tuple[float, ...]
    floors: tuple[float, ...]
    coasting: float = 0.0
    coasting_blur: float = 0.0


@dataclass(frozen=True)
class Condition:
    """When `levels[-1] <= a`, the filter demands `row >= 0`.

    Attributes:
        index: Of the barrier, in the Problem.
        alpha: A slope, or the text of a function of h.
        a: The trigger level.
        b: How far below zero the constants hold.
        k: The lifting gain, or None at relative degree one.
        pushes: The disturbance bound subtracted at each lift.
        constants: The margin's constants, by name.
        requirement: The margin's right side, with what doubt about the plant adds.
        slack: Added to it, for rounding and solver tolerance.
        idle: The trigger level is never reached inside the domain.
        braking: The braking lift's deceleration d, or None for the linear lift.
        allowance: None without sensor error and delay.
    """

    problem: Problem = field(repr=False)
    margin: str = field(repr=False)
    index: int
    alpha: Alpha
    a: float
    b: float
    k: float | None
    pushes: tuple[float, ...]
    constants: dict[str, float] = field(default_factory=dict, hash=False)
    requirement: float = 0.0
    slack: float = 0.0
    idle: bool = False
    fall_limit: FallLimit = field(default=FallLimit(math.inf, -math.inf, 0.0, 0.0), repr=False)
    braking: float | None = None
    allowance: Allowance | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "constants", FrozenDict(self.constants))

    @cached_property
    def levels(self) -> tuple[Expr, ...]:
        """The barrier and its lifts. All are at or above zero in the certified set."""
        return tuple(chain(self.problem, self.index, self.k, self.braking, self.pushes))

    @property
    def floors(self) -> tuple[float, ...]:
        """For each level, the least value that the filter can see or predict in the set."""
        return self.allowance.floors if self.allowance else (-self.b,) * len(self.levels)

    @cached_property
    def starts(self) -> tuple[Expr, ...]:
        """An episode is covered if all of these are at or above zero at its first measurement."""
        if self.allowance is None:
            return self.levels
        blur, _, coasting, coasting_blur = self.allowance
        levels = tuple(h - exact(error) for h, error in zip(self.levels, blur, strict=True))
        coasted = self.coasted - exact(coasting) - exact(coasting_blur)
        return (*levels, coasted) if self.problem.delay else levels

    @cached_property
    def coasted(self) -> Expr:
        """The top level after the delay, to first order, under the resting input."""
        problem, top = self.problem, self.levels[-1]
        resting = dict(zip(problem.inputs, map(exact, problem.resting_input), strict=True))
        return top + problem.delay * exact(problem.dt) * least_rate(problem, top).xreplace(resting)

    @property
    def gains(self) -> tuple[Expr, ...]:
        """The coefficient of each input in the row."""
        return affine_rate(self.problem, self.levels[-1])[1]

    @cached_property
    def offset(self) -> Expr:
        """The row's left side at u = 0."""
        top = self.levels[-1]
        return MARGINS[self.margin].drift(self.problem, top) + alpha_of(self.alpha, top)

    @property
    def row(self) -> Expr:
        """An expression in the Problem's variables, affine in its inputs."""
        threshold = exact(self.requirement) + exact(self.slack)
        return self.offset + steering(self.problem, self.gains) - threshold

    @property
    def lift_text(self) -> str:
        """The top level, in words."""
        braking = f" and d = {self.braking:g}" if self.braking else ""
        return f"lifted with k = {self.k:g}{braking} to {sympy.N(self.levels[-1], 5)} >= 0"

    @property
    def M(self) -> float | None:
        """The `taylor` margin's bound on how fast dh/dt can fall."""
        return self.constants.get("M")


def alpha_of(alpha: Alpha, level: Expr) -> Expr:
    if isinstance(alpha, str):
        return parse(alpha, {"h": H}, "alpha").xreplace({H: level})
    return exact(alpha) * level

"""What the filter enforces for one barrier."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from safe_corridor_gym.barrier.lifting import affine_rate, chain, steering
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
        requirement: The margin's right side.
        slack: Added to it, for rounding and solver tolerance.
        idle: The trigger level is never reached inside the domain.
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

    def __post_init__(self) -> None:
        object.__setattr__(self, "constants", FrozenDict(self.constants))

    @cached_property
    def levels(self) -> tuple[Expr, ...]:
        """The barrier and its lifts. All are at or above zero in the certified set."""
        return tuple(chain(self.problem, self.index, self.k, self.pushes))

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
    def M(self) -> float | None:
        """The `taylor` margin's bound on how fast dh/dt can fall."""
        return self.constants.get("M")


def alpha_of(alpha: Alpha, level: Expr) -> Expr:
    if isinstance(alpha, str):
        return parse(alpha, {"h": H}, "alpha").xreplace({H: level})
    return exact(alpha) * level

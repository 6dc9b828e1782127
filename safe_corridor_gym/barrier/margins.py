"""The margins. Each turns a level h into a row that is affine in the input:

    rate(x, u) + alpha(h) >= requirement.

A row met at a sample keeps h >= 0 for the whole step, as long as the trajectory stays where the
margin's constants were bounded. docs/guarantee.md gives the argument for each.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from functools import lru_cache
from typing import ClassVar, NamedTuple

import sympy

from safe_corridor_gym.barrier.lifting import affine_rate, least_drift, least_rate
from safe_corridor_gym.barrier.nominal import bound_model_error, nominal_rate
from safe_corridor_gym.model.expressions import Expr, symbols_in
from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.proof.region import Region
from safe_corridor_gym.proof.search import Goal
from safe_corridor_gym.proof.setting import Setting, round_up


class Requirement(NamedTuple):
    value: float
    constants: dict[str, float]
    attained: float  # the value from constants seen at points: no true bound gives less


class Margin(ABC):
    """Attributes:
    everywhere: The row holds on the whole set, so there is no trigger level.
    smooth_trigger: Choose a so high that every input meets the row there.
    """

    name: ClassVar[str]
    everywhere: ClassVar[bool] = False
    smooth_trigger: ClassVar[bool] = False

    @abstractmethod
    def drift(self, problem: Problem, level: Expr) -> Expr:
        """The row's rate at u = 0. The inputs' gains are the same for every margin."""

    @abstractmethod
    def requirement(
        self, setting: Setting, annulus: Region, level: Expr, alpha: Expr, goal: Goal
    ) -> Requirement:
        """The row's right side. `alpha` is alpha(level), and `goal.absolute` is a rate of h."""

    def binding(
        self, setting: Setting, annulus: Region, level: Expr, need: Requirement, fall: float
    ) -> Region:
        """The part of the annulus, inputs included, outside which the constants need not hold.

        `need` holds on all of it. With the row met, the least dh/dt is at least -`fall`.
        """
        return annulus


class Taylor(Margin):
    """psi + alpha*h >= M*dt/2, after Breeden, Garg and Panagou (2022)."""

    name = "taylor"
    smooth_trigger = True

    def drift(self, problem: Problem, level: Expr) -> Expr:
        return least_drift(problem, level)

    def requirement(
        self, setting: Setting, annulus: Region, level: Expr, alpha: Expr, goal: Goal
    ) -> Requirement:
        dt = setting.problem.dt
        upper, attained = bound_curvature(setting, annulus, level, goal)
        return Requirement(round_up(upper * dt / 2), {"M": upper}, attained * dt / 2)

    def binding(
        self, setting: Setting, annulus: Region, level: Expr, need: Requirement, fall: float
    ) -> Region:
        # psi falls by at most M*dt in a step. From above that, h only rises.
        change = 2 * need.value
        top = round_up(change + bound_model_error(setting, annulus, level))
        return annulus.where({least_rate(setting.problem, level): (-round_up(fall + change), top)})


def bound_curvature(
    setting: Setting, region: Region, level: Expr, goal: Goal
) -> tuple[float, float]:
    """M: how fast F = dh/dt can fall, with the w inside F held. Its bound, and a value seen."""
    problem = setting.problem
    fall = _curvature(problem, level, tuple(setting.held_disturbance), tuple(setting.disturbance))
    found = region.maximize(fall, Goal(goal.budget, goal.relative, goal.absolute / problem.dt))
    # A negative M would make the bound on h convex, and its end points would not suffice.
    return round_up(max(found.upper, 0.0)), max(found.attained, 0.0)


@lru_cache(maxsize=256)
def _curvature(problem: Problem, level: Expr, held: tuple[Expr], driving: tuple[Expr]) -> Expr:
    return -problem.rate(nominal_rate(problem, level, held), driving)


class Lipschitz(Margin):
    """The paper's Definition 2: phi >= nu*dt + hx*w, with Euclidean norms."""

    name = "lipschitz"

    def drift(self, problem: Problem, level: Expr) -> Expr:
        return affine_rate(problem, level)[0]

    def requirement(
        self, setting: Setting, annulus: Region, level: Expr, alpha: Expr, goal: Goal
    ) -> Requirement:
        problem = setting.problem
        drift, gains = affine_rate(problem, level)
        motion = _explicit_rate(problem, level)
        terms = [alpha, drift - motion] + [motion] * (not self.everywhere)
        # Only the states that the row sees count toward speeds and norms.
        seen = symbols_in([level, *terms, *gains])
        rows = [index for index, state in enumerate(problem.states) if state in seen]
        states = [problem.states[index] for index in rows]

        def norm(parts: Iterable[Expr]) -> tuple[float, float]:
            square = sympy.Add(*(part**2 for part in parts))
            found = annulus.maximize(square, Goal(goal.budget, goal.relative))
            return math.sqrt(max(found.upper, 0.0)), math.sqrt(max(found.attained, 0.0))

        norms = {
            "chi": norm(problem.dynamics[index] for index in rows),
            "u": norm(u for u, gain in zip(problem.inputs, gains, strict=True) if gain != 0),
            "hx": norm(level.diff(x) for x in states),
            "ht": norm([motion] * self.everywhere),
            "gain_x": norm(gain.diff(x) for gain in gains for x in states),
            "gain_t": norm(_explicit_rate(problem, gain) for gain in gains),
        }
        in_state = [norm(term.diff(x) for x in states) for term in terms]
        in_time = [norm([_explicit_rate(problem, term)]) for term in terms]
        w = math.hypot(*problem.disturbance[rows])

        def combine(side: int) -> dict[str, float]:
            n = {name: pair[side] for name, pair in norms.items()}
            eta = n["chi"] + w
            nu = (sum(pair[side] for pair in in_state) + n["gain_x"] * n["u"]) * eta
            nu += sum(pair[side] for pair in in_time) + n["gain_t"] * n["u"]
            value = nu * problem.dt + n["hx"] * w + n["ht"]
            motion_bound = {"ht": n["ht"]} if self.everywhere else {}
            return {
                "value": value,
                "chi": n["chi"],
                "eta": eta,
                "hx": n["hx"],
                "nu": nu,
            } | motion_bound

        constants = {name: round_up(value) for name, value in combine(0).items()}
        return Requirement(constants.pop("value"), constants, combine(1)["value"])


class Global(Lipschitz):
    """The paper's Definition 1, from Roque et al. (2022), on the whole set.

    The set's own motion leaves the left side, and its bound ht joins the right.
    """

    name = "global"
    everywhere = True

    def drift(self, problem: Problem, level: Expr) -> Expr:
        return affine_rate(problem, level)[0] - _explicit_rate(problem, level)


def _explicit_rate(problem: Problem, expression: Expr) -> Expr:
    """The partial derivative in time, through t and the signals."""
    return problem.rate(expression, [-derivative for derivative in problem.dynamics])


MARGINS: dict[str, Margin] = {margin.name: margin for margin in (Taylor(), Lipschitz(), Global())}

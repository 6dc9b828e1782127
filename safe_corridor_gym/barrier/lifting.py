"""Barriers of higher relative degree.

While a level's derivative holds no input, the next level is

    h_(i+1) = dh_i/dt - push_i + k*h_i,

where dh_i/dt is the nominal model's with w = 0, and the constant push_i bounds what w and the
parameters can take from it wherever -b <= h_i <= 0. There h_(i+1) >= 0 gives h_i' >= -k*h_i >= 0,
so h_i cannot pass below zero.

The braking lift has sqrt(2*d*h_0 + c**2) - c for k*h_0, with c = d/k. That has the same sign and
the same slope at zero, but allows only speeds from which a deceleration d stops in time.
"""

from collections.abc import Iterable, Sequence
from functools import lru_cache

import sympy

from safe_corridor_gym.barrier.nominal import model_error, nominal_rate
from safe_corridor_gym.model.expressions import Expr, Magnitude, exact, is_identically_zero
from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.proof.region import Region
from safe_corridor_gym.proof.setting import Setting, barrier_name, round_up
from safe_corridor_gym.support.errors import ProblemError


@lru_cache(maxsize=512)
def affine_rate(problem: Problem, level: Expr) -> tuple[Expr, tuple[Expr, ...]]:
    """(drift, gains) with d(level)/dt = drift + gains . u when w = 0."""
    rate = nominal_rate(problem, level)
    no_input = dict.fromkeys(problem.inputs, sympy.S.Zero)
    gains = (rate.diff(u).xreplace(no_input) for u in problem.inputs)
    return rate.xreplace(no_input), tuple(
        sympy.S.Zero if is_identically_zero(gain) else gain for gain in gains
    )


def worst_push(problem: Problem, level: Expr) -> Expr:
    """The most that the disturbance can take from d(level)/dt."""
    bounds = zip(problem.states, problem.disturbance, strict=True)
    return sympy.Add(*(exact(w) * Magnitude(level.diff(x)) for x, w in bounds if w))


def least_drift(problem: Problem, level: Expr) -> Expr:
    """psi at u = 0."""
    return affine_rate(problem, level)[0] - worst_push(problem, level)


def least_rate(problem: Problem, level: Expr) -> Expr:
    """psi: the least d(level)/dt over all disturbances. It is affine in the inputs."""
    return least_drift(problem, level) + steering(problem, affine_rate(problem, level)[1])


def steering(problem: Problem, gains: Sequence[Expr]) -> Expr:
    return sympy.Add(*(gain * u for gain, u in zip(gains, problem.inputs, strict=True)))


def input_span(
    setting: Setting, region: Region, gains: Sequence[Expr], radii: Iterable[float]
) -> float:
    """The most that a rate with these gains varies, over inputs in a box with these radii."""
    spans = zip(gains, radii, strict=True)
    span = sympy.Add(*(Magnitude(gain) * exact(2 * radius) for gain, radius in spans))
    return max(region.maximize(span, setting.rough()).upper, 0.0)


def lifts_needed(problem: Problem, index: int) -> int:
    """The barrier's relative degree, less one."""
    level = problem.barriers[index]
    for lifts in range(len(problem.states)):
        level, gains = affine_rate(problem, level)
        if any(gain != 0 for gain in gains):
            return lifts
    raise ProblemError(
        f"{barrier_name(problem, index)}: no input reaches this barrier. None appears in its "
        f"first {len(problem.states)} time derivatives."
    )


def chain(
    problem: Problem, index: int, k: float | None, braking: float | None, pushes: Sequence[float]
) -> list[Expr]:
    """The barrier, then each level lifted from it."""
    levels = [problem.barriers[index]]
    for push in pushes:
        drift, _ = affine_rate(problem, levels[-1])
        allowed = exact(k or 0.0) * levels[-1]
        if k and braking and len(levels) == 1:
            c = exact(braking) / exact(k)
            allowed = sympy.sqrt(2 * exact(braking) * levels[0] + c**2) - c
        levels.append(drift - exact(push) + allowed)
    return levels


def bound_pushes(
    setting: Setting, index: int, k: float | None, braking: float | None, floors: dict[Expr, float]
) -> tuple[float, ...]:
    """Each level's push. `floors` holds -b for every barrier of the group."""
    problem = setting.problem
    pushes: list[float] = []
    for _ in range(lifts_needed(problem, index)):
        levels = chain(problem, index, k, braking, pushes)
        push = worst_push(problem, levels[-1]) + model_error(problem, levels[-1])
        if push.is_Rational and exact(float(push)) == push:
            pushes.append(float(push))
            continue
        floor = floors[levels[0]]
        band = setting.region(floors | dict.fromkeys(levels, floor)).where({levels[-1]: (floor, 0)})
        pushes.append(round_up(max(band.maximize(push, setting.tight()).upper, 0.0)))
        if pushes[-1] > 1e300:
            raise ProblemError(f"{barrier_name(problem, index)}: its gradient overflows float64.")
    return tuple(pushes)

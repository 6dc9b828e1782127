"""Delay: the filter predicts the point at which its input will begin to act.

It takes SUBSTEPS Euler steps of length s for each queued input, along the nominal velocity V. In
one of them, the distance E of each predicted variable from the true one grows to at most

    |I + s*dV/dz| E  +  s*max|V - true velocity|  +  s**2/2 * max|dV/dt|  +  rounding.
"""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np
import sympy

from safe_corridor_gym.barrier.lifting import affine_rate, steering
from safe_corridor_gym.model.expressions import Expr, Symbol, exact, symbols_in
from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.proof import intervals as iv
from safe_corridor_gym.proof.region import Region
from safe_corridor_gym.proof.rounding import rounding_errors, value_error
from safe_corridor_gym.proof.setting import Setting, round_up

SUBSTEPS = 8
Velocities = dict[Symbol, tuple[Expr, tuple[Expr, ...]]]


def substep(problem: Problem) -> float:
    return problem.dt / SUBSTEPS


@lru_cache(maxsize=64)
def velocities(problem: Problem, barriers: tuple[Expr, ...]) -> Velocities:
    """(drift, gains) of each variable that bears on the barriers, now or later.

    A signal's last derivative may jump, so the middle of its bounds stands in for it.
    """
    bounds = problem.signal_bounds
    last = {chain[-1]: exact(bounds[name][-1].mean()) for name, chain in problem.signals.items()}
    found: Velocities = {}
    waiting = symbols_in(barriers) - set(last)
    while waiting:
        drift, gains = affine_rate(problem, variable := waiting.pop())
        found[variable] = drift.xreplace(last), tuple(gain.xreplace(last) for gain in gains)
        waiting |= symbols_in([drift, *gains]) - {*found, *last}
    return {variable: found[variable] for variable in problem.variables if variable in found}


def prediction_errors(
    setting: Setting, barriers: Iterable[Expr], true: Region, seen: Region
) -> dict[Symbol, float]:
    """The most that each variable's prediction is off, at any substep.

    It holds while the plant is in `true`, and the segment from it to its prediction is in `seen`.
    """
    problem, step = setting.problem, substep(setting.problem)
    moving = velocities(problem, tuple(barriers))

    def largest(region: Region, expression: Expr) -> float:
        return region.maximize(expression, setting.rough()).upper if expression != 0 else 0.0

    def size(region: Region, expression: Expr) -> float:
        return max(largest(region, expression), largest(region, -expression), 0.0)

    errors, added, growth = np.zeros(len(moving)), np.zeros(len(moving)), np.eye(len(moving))
    sensor = dict(zip(problem.states, problem.sensor_error, strict=True))
    for i, (variable, (drift, gains)) in enumerate(moving.items()):
        velocity = drift + steering(problem, gains)
        for j, other in enumerate(moving):
            slope = velocity.diff(other)
            if i == j:
                rising, falling = largest(seen, slope), largest(seen, -slope)
                growth[i, j] = max(1 + step * rising, step * falling - 1, 0.0)
            else:
                growth[i, j] = step * size(seen, slope)
        unknown = size(true, velocity - problem.rate(variable, setting.disturbance))
        bend = size(true, problem.rate(velocity, setting.disturbance))
        enough = 1e-2 * (unknown + bend * step) + 1e-7
        _, rounding = rounding_errors(setting, seen, sympy.S.Zero, drift, gains, enough)
        added[i] = step * (unknown + bend * step / 2 + rounding)
        added[i] += 2 * iv.ULP * (size(seen, variable) + step * size(seen, velocity))
        reading = value_error(setting, seen, variable, added[i] / 10)
        errors[i] = sensor.get(variable, 0.0) + reading

    worst = errors
    for _ in range(problem.delay * SUBSTEPS):
        errors = growth @ errors + added
        worst = np.maximum(worst, errors)
    # All terms are positive, so a relative margin covers the rounding of these sums.
    return {v: round_up(error * (1 + 1e-9), 4) for v, error in zip(moving, worst, strict=True)}

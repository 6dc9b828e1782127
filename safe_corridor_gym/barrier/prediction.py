"""Delay: the filter predicts the point at which its input will begin to act.

It takes SUBSTEPS Euler steps of length s for each queued input, along the nominal velocity V. In
one of them, the distance E of each predicted variable from the true one grows to at most

    |I + s*dV/dz| E  +  s*max|V - true velocity|  +  s**2/2 * max|dV/dt|  +  rounding.
"""

import math
from dataclasses import replace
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


def unforeseen(setting: Setting, moving: Velocities, true: Region) -> np.ndarray:
    """What each substep adds to each variable's error, while the plant is in `true`."""
    problem, step, added = setting.problem, substep(setting.problem), []
    for variable, (drift, gains) in moving.items():
        velocity = drift + steering(problem, gains)
        unknown = _size(setting, true, velocity - problem.rate(variable, setting.disturbance), 2e-2)
        bend = _size(setting, true, problem.rate(velocity, setting.disturbance))
        added.append(step * (unknown + bend * step / 2))
    return np.array(added)


def prediction_errors(
    setting: Setting, moving: Velocities, added: np.ndarray, seen: Region
) -> dict[Symbol, float]:
    """The most that each variable's prediction is off, at any substep. `added` is `unforeseen`.

    It holds while the segment from the true point to its prediction is in `seen`.
    """
    problem, step = setting.problem, substep(setting.problem)
    errors, added, growth = np.zeros(len(moving)), added.copy(), np.eye(len(moving))
    sensor = dict(zip(problem.states, problem.sensor_error, strict=True))
    for i, (variable, (drift, gains)) in enumerate(moving.items()):
        velocity = drift + steering(problem, gains)
        # Slopes this small change the error over the whole delay by a hundredth.
        slight = 0.01 / (problem.delay * problem.dt)
        for j, other in enumerate(moving):
            slope = velocity.diff(other)
            if i == j:
                rising, falling = (
                    _largest(setting, seen, s, enough=slight) for s in (slope, -slope)
                )
                growth[i, j] = max(1 + step * rising, step * falling - 1, 0.0)
            else:
                growth[i, j] = step * _size(setting, seen, slope)
        sizes = [iv.magnitude(seen.enclose(part)) for part in (variable, velocity)]
        if math.isinf(sizes[1]):
            sizes[1] = _size(setting, seen, velocity)
        _, rounding = rounding_errors(
            setting, seen, sympy.S.Zero, drift, gains, added[i] / step / 20 + 1e-7
        )
        added[i] += step * rounding + 2 * iv.ULP * (sizes[0] + step * sizes[1])
        errors[i] = sensor.get(variable, 0.0)
        errors[i] += value_error(setting, seen, variable, (errors[i] + added[i]) / 10)

    worst = errors
    for _ in range(problem.delay * SUBSTEPS):
        errors = growth @ errors + added
        worst = np.maximum(worst, errors)
    # All terms are positive, so a relative margin covers the rounding of these sums.
    return {v: round_up(error * (1 + 1e-9), 4) for v, error in zip(moving, worst, strict=True)}


def _largest(
    setting: Setting, region: Region, expression: Expr, relative: float = 0.2, enough: float = 0.0
) -> float:
    if expression.is_number:
        return float(region.enclose(expression).high)
    return region.maximize(expression, replace(setting.rough(enough), relative=relative)).upper


def _size(setting: Setting, region: Region, expression: Expr, relative: float = 0.2) -> float:
    return max(0.0, *(_largest(setting, region, side * expression, relative) for side in (1, -1)))

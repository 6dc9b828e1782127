"""Checks by integration that a trigger level really is too small."""

from itertools import pairwise

import numpy as np
import sympy

from safe_corridor_gym.model.expressions import Expr, Symbol
from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.model.program import Program
from safe_corridor_gym.proof.intervals import Interval
from safe_corridor_gym.proof.setting import covered_ranges

INSTANTS = 33


def lasting_ranges(problem: Problem) -> dict[Symbol, Interval]:
    """Signals and times that stay in bounds for a step, if each last derivative is held."""
    ranges: dict[Symbol, Interval] = {}
    for name, chain in problem.signals.items():
        bounds = problem.signal_bounds[name].copy()
        bounds[-1] = np.clip(0.0, *bounds[-1])
        outward = np.stack([np.minimum(bounds[1:, 0], 0), np.maximum(bounds[1:, 1], 0)], axis=1)
        bounds[:-1] -= outward * problem.dt
        ranges |= {v: Interval(*e) for v, e in zip(chain, bounds, strict=True) if e[0] <= e[1]}
    if problem.time:
        first, last = covered_ranges(problem)[-1]
        ranges[problem.t] = Interval(first, max(first, last - problem.dt))
    return ranges


def deepest_fall(problem: Problem, level: Expr, start: list[float], u: list[float]) -> float:
    """The level's least value in one step from `start`, while the assumptions hold.

    The disturbance pushes it down from the start, and each parameter is at its middle.
    """
    from scipy.integrate import solve_ivp

    rates = dict(zip(problem.states, problem.dynamics, strict=True))
    for chain in problem.signals.values():
        rates |= dict(pairwise(chain))
    rates[problem.t] = sympy.Integer(bool(problem.time))
    motion = Program(
        (*problem.variables, *problem.inputs, *problem.uncertain),
        [rates.get(variable, sympy.S.Zero) for variable in problem.variables],
    )
    slopes = Program(problem.variables, [level.diff(x) for x in problem.states]).evaluate(start)
    push, held = np.zeros(len(start)), [*u, *problem.uncertain_bounds.mean(axis=1)]
    push[: len(slopes)] = -np.sign(slopes) * problem.disturbance
    ranges, times = covered_ranges(problem), np.linspace(0, problem.dt, INSTANTS)
    path = solve_ivp(
        lambda _, point: np.array(motion.evaluate([*point, *held])) + push,
        (0, problem.dt),
        start,
        "LSODA",
        times,
        rtol=1e-10,
        atol=1e-12 * np.maximum(np.minimum(np.ptp(ranges, axis=1), 1.0), 1e-30),
    ).y
    path = np.reshape(path, (len(start), -1))
    allowed = ((ranges[:, :1] <= path) & (path <= ranges[:, 1:])).all(axis=0)
    (values,) = Program(problem.variables, [level]).evaluate(list(path))
    return float(np.min(values[np.logical_and.accumulate(allowed)], initial=np.inf))

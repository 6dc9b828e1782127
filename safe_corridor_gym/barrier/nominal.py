"""Uncertain parameters: the filter uses one nominal model, and the margin pays for the rest.

Any nominal model is sound, since `model_error` is the exact difference that it makes.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import sympy

from safe_corridor_gym.model.expressions import Expr, exact
from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.proof.region import Region
from safe_corridor_gym.proof.search import Goal
from safe_corridor_gym.proof.setting import Setting, round_up


def nominal_rate(problem: Problem, level: Expr, disturbance: Sequence[Expr] | None = None) -> Expr:
    """d(level)/dt along the nominal model."""
    if not problem.uncertain:
        return problem.rate(level, disturbance)
    pushes = disturbance or [sympy.S.Zero] * len(problem.states)
    models = zip(problem.dynamics, nominal_dynamics(problem), pushes, strict=True)
    return problem.rate(level, [nominal - true + w for true, nominal, w in models])


def model_error(problem: Problem, level: Expr) -> Expr:
    """What the true parameters take from the nominal d(level)/dt."""
    if not problem.uncertain:
        return sympy.S.Zero
    models = zip(problem.states, problem.dynamics, nominal_dynamics(problem), strict=True)
    return sympy.Add(*(level.diff(x) * (nominal - true) for x, true, nominal in models))


def bound_model_error(setting: Setting, region: Region, level: Expr) -> float:
    error = model_error(setting.problem, level)
    goal = Goal(setting.budget // 10, 5e-3)
    return round_up(max(region.maximize(error, goal).upper, 0.0)) if error != 0 else 0.0


@lru_cache(maxsize=64)
@np.errstate(all="ignore")
def nominal_dynamics(problem: Problem) -> tuple[Expr, ...]:
    """Each factor or term of parameters alone, such as 1/m, is put at the middle of its range."""
    if not problem.uncertain:
        return problem.dynamics
    box, uncertain = Setting(problem, 0).region({}), set(problem.uncertain)

    def centred(part: Expr) -> Expr:
        if not part.free_symbols & uncertain:
            return part
        if part.free_symbols <= uncertain:
            high, low = (side * box.maximize(side * part, Goal(300)).attained for side in (1, -1))
            middle = (low + high) / 2
            return exact(float(f"{middle:.6g}") if abs(middle) < 1e300 else 0.0)
        if part.is_Add or part.is_Mul:
            alone = [arg for arg in part.args if arg.free_symbols <= uncertain]
            others = (centred(arg) for arg in part.args if arg not in alone)
            return part.func(centred(part.func(*alone)), *others)
        return part.func(*map(centred, part.args))

    return tuple(map(centred, problem.dynamics))

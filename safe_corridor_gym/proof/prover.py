"""Proves a whole Problem: its set, each group of barriers, then the domain's edges."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.model.program import Program
from safe_corridor_gym.proof import coordinates, geometry
from safe_corridor_gym.proof.attempt import widened_set
from safe_corridor_gym.proof.certificate import Certificate
from safe_corridor_gym.proof.condition import Condition
from safe_corridor_gym.proof.lifting import lifts_needed
from safe_corridor_gym.proof.parameters import Parameters
from safe_corridor_gym.proof.setting import Setting
from safe_corridor_gym.proof.trigger import limit_fall
from safe_corridor_gym.proof.tuning import prove_group
from safe_corridor_gym.support.errors import ProblemError

DEFAULT_BUDGET = 300_000


@np.errstate(all="ignore")
def prove(
    problem: Problem, given: Parameters, budget: int, report: Callable[[int], None]
) -> Certificate:
    setting = Setting(problem, budget, report)
    conditions = prove_conditions(setting, given)
    widened = widened_set(setting, conditions)
    extent = geometry.extent(setting, widened)
    return Certificate(
        problem=problem,
        margin=given.margin,
        conditions=tuple(
            replace(c, fall_limit=limit_fall(setting, widened, c)) for c in conditions
        ),
        extent=extent,
        guards=geometry.guards(setting, widened, extent),
        share=geometry.certified_share(setting, [c.levels for c in conditions]),
        budget=budget,
        proved_here=True,
    )


@np.errstate(all="ignore")
def prove_conditions(setting: Setting, given: Parameters) -> list[Condition]:
    problem = setting.problem
    for index in range(len(problem.barriers)):
        lifts_needed(problem, index)
    if setting.inputs.inner_point() is None:
        raise ProblemError("input_constraints: they leave no room inside the input limits.")

    safe = setting.region(dict.fromkeys(problem.barriers, 0.0))
    inside = setting.locate(safe, geometry.interior_point(setting, safe, "the safe set"))
    depths = Program(problem.variables, problem.barriers).evaluate(list(np.array(inside)))
    widenings = [
        b or float(f"{np.clip(np.nan_to_num(depth), 1e-90, 1.0) * 1e-6:.0e}")
        for b, depth in zip(given.b, depths, strict=True)
    ]
    floors = {h: -b for h, b in zip(problem.barriers, widenings, strict=True)}
    geometry.check_smooth(setting, setting.region(floors))

    links = [{x, *f.free_symbols} for x, f in zip(problem.states, problem.dynamics, strict=True)]
    links += [face.free_symbols for face in problem.input_constraints]
    conditions = [
        condition
        for group in coordinates.groups([h.free_symbols for h in problem.barriers], links)
        for condition in prove_group(setting, given, widenings, group, inside)
    ]
    return sorted(conditions, key=lambda condition: condition.index)

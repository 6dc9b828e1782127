"""Proves a whole Problem: its set, then each group of barriers."""

import numpy as np

from safe_corridor_gym.barrier.condition import Condition
from safe_corridor_gym.barrier.lifting import lifts_needed
from safe_corridor_gym.barrier.parameters import Parameters
from safe_corridor_gym.barrier.tuning import prove_group
from safe_corridor_gym.model.program import Program
from safe_corridor_gym.proof import coordinates, geometry
from safe_corridor_gym.proof.setting import Setting
from safe_corridor_gym.support.errors import ProblemError


@np.errstate(all="ignore")
def prove_conditions(setting: Setting, given: Parameters) -> list[Condition]:
    problem = setting.problem
    if problem.needs_recovery:
        raise ProblemError(problem.needs_recovery)
    if problem.delay or problem.uncertain or problem.sensor_error.any():
        raise ProblemError(
            "The barrier method takes no sensor error, delay or uncertain parameter. "
            'Use method="recovery".'
        )
    for index in range(len(problem.barriers)):
        lifts_needed(problem, index)
    if setting.inputs.inner_point() is None:
        raise ProblemError("input_constraints: they leave no room inside the input limits.")

    safe = setting.region(dict.fromkeys(problem.barriers, 0.0))
    inside = setting.locate(safe, geometry.interior_point(setting, safe, "the safe set"))
    geometry.check_as_written(setting, safe)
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

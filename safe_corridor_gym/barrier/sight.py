"""Sensor error and delay: where the filter's view of a certified point can lie.

The view is the measurement or, under delay, the prediction from it. It is within a box of errors
of the true point. Every bound here is the mean value theorem on the segment between the two.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import sympy

from safe_corridor_gym.barrier.condition import Condition
from safe_corridor_gym.barrier.failure import Failure
from safe_corridor_gym.barrier.prediction import prediction_errors, unforeseen, velocities
from safe_corridor_gym.model.expressions import Expr, Magnitude, Symbol, exact
from safe_corridor_gym.proof.geometry import find_singularity
from safe_corridor_gym.proof.region import Region
from safe_corridor_gym.proof.search import Goal
from safe_corridor_gym.proof.setting import Setting, round_up

Errors = dict[Symbol, float]
TRIES = 10


class Sight(NamedTuple):
    """Attributes:
    true: The certified set, widened by b.
    seen: Holds the segment from any point of `true` to its view. With no errors it is `true`.
    floors: Each level's least value on `seen`.
    """

    true: Region
    seen: Region
    errors: Errors
    floors: dict[Expr, float]


def sensor_errors(setting: Setting) -> Errors:
    named = zip(setting.problem.states, setting.problem.sensor_error, strict=True)
    return {state: round_up(error, 12) for state, error in named if error}


def swing(setting: Setting, region: Region, expression: Expr, errors: Errors) -> float:
    """More than the expression can change along a part of a segment that lies in the region."""
    kinks = {kink: sympy.Dummy(real=True) for kink in expression.atoms(Magnitude)}
    smooth, terms = expression.xreplace(kinks), []
    for variable, error in errors.items():
        slopes = [smooth.diff(variable)]
        slopes += [smooth.diff(name) * kink.args[0].diff(variable) for kink, name in kinks.items()]
        terms += [exact(error) * Magnitude(slope) for slope in slopes if slope != 0]
    if not terms:
        return 0.0
    total = sympy.Add(*terms).xreplace({name: kink for kink, name in kinks.items()})
    found = region.maximize(total, Goal(min(setting.budget // 10, 1500), 5e-3))
    return round_up(max(found.upper, 0.0))


def blur(setting: Setting, region: Region, level: Expr, at: float, guess: float) -> float:
    """A width that sensor error cannot carry the level across, either way from `at`."""
    width, errors = guess, sensor_errors(setting)
    for _ in range(TRIES):
        needed = swing(setting, region.where({level: (at - width, at + width)}), level, errors)
        if needed <= width or math.isinf(needed):
            return needed
        width = 1.25 * needed
    return math.inf


def prove_sight(setting: Setting, conditions: Sequence[Condition]) -> Sight:
    """Guess the errors and the floors, until the bounds on the region that they span agree."""
    problem, barriers = setting.problem, tuple(c.levels[0] for c in conditions)
    lowest = {level: -c.b for c in conditions for level in c.levels}
    seen = true = setting.region(lowest)
    errors = sensor_errors(setting)
    if errors:
        errors = {v: error for v, error in errors.items() if v in velocities(problem, barriers)}
    if not errors and not problem.delay:
        return Sight(true, true, {}, lowest)

    def failure(cause: str) -> Failure:
        return Failure(cause, [c.index for c in conditions], shortfall=1.0)

    drops, moving = dict.fromkeys(lowest, 0.0), velocities(problem, barriers)
    added = unforeseen(setting, moving if problem.delay else {}, true)
    for tried in range(TRIES):
        room, settled = 1.03 + 0.02 * tried**2, tried > 0
        needed = prediction_errors(setting, moving, added, seen) if problem.delay else errors
        if any(error > errors.get(v, 0.0) for v, error in needed.items()):
            errors, settled = {v: round_up(e * room, 3) for v, e in needed.items()}, False
        if not all(error < 1e100 for error in errors.values()):
            break
        for level, floor in lowest.items():
            drop = swing(setting, seen.where({level: (-math.inf, floor)}), level, errors)
            if drop > drops[level]:
                drops[level], settled = round_up(drop * room, 3), False
        if not all(drop < 1e100 for drop in drops.values()):
            break
        floors = {level: -round_up(drops[level] - floor) for level, floor in lowest.items()}
        if not settled:
            seen = setting.blurred(errors).region(floors)
            continue
        rates = [part for drift, gains in moving.values() for part in (drift, *gains)]
        for expression in (*lowest, *rates):
            if found := find_singularity(setting.blurred(errors), seen, expression):
                raise failure(f"the filter's view can reach a pole of {found[0]}, near {found[1]}")
        return Sight(true, seen, errors, floors)
    raise failure("what sensor error and delay hide from the filter could not be bounded")

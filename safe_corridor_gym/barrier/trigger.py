"""The trigger level a: above it the filter does nothing, so no step may cross from a to zero."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from safe_corridor_gym.barrier.condition import Condition, FallLimit, alpha_of
from safe_corridor_gym.barrier.escape import lasting_ranges
from safe_corridor_gym.barrier.failure import Failure
from safe_corridor_gym.barrier.lifting import least_drift, least_rate
from safe_corridor_gym.barrier.margins import MARGINS, bound_curvature
from safe_corridor_gym.barrier.nominal import bound_model_error, model_error
from safe_corridor_gym.barrier.sight import Sight, sensor_errors, swing
from safe_corridor_gym.model.expressions import Expr, exact
from safe_corridor_gym.proof.region import Region
from safe_corridor_gym.proof.rounding import rounding_errors
from safe_corridor_gym.proof.search import Goal
from safe_corridor_gym.proof.setting import Setting, round_up

WATCHED_LEVELS = 8  # the model check is sharp up to this many times a


def band(region: Region, level: Expr, high: float, low: float = -math.inf) -> Region:
    return region.where({level: (low, high)})


def fall_rate(setting: Setting, region: Region, level: Expr, goal: Goal) -> float:
    """The most that -dh/dt can be, under any input, w and parameters, as the set moves."""
    problem = setting.problem
    found = region.maximize(model_error(problem, level) - least_rate(problem, level), goal)
    return round_up(max(found.upper, 0.0))


def choose_trigger(setting: Setting, sight: Sight, condition: Condition, smooth: bool) -> float:
    """A level that `prove_trigger` will accept. Nothing rests on this choice being right.

    It is about the least such level or, if `smooth`, one at which every input meets the row.
    """
    margin, level, dt = MARGINS[condition.margin], condition.levels[-1], setting.problem.dt
    if margin.everywhere:
        return math.inf
    a = condition.b
    for _ in range(40):
        annulus = band(sight.seen, level, a)
        fall = fall_rate(setting, annulus, level, setting.rough())
        if smooth:
            alpha, goal = alpha_of(condition.alpha, level), setting.rough(fall / 100)
            requirement = (
                condition.requirement
                or margin.requirement(setting, annulus, level, alpha, goal).value
            )
            needed = 1.002 * (fall + requirement) / float(condition.alpha)
        else:
            needed = 1.01 * fall * dt + 1.05 * swing(setting, annulus, level, sight.errors)
        if needed <= a:
            level_error, row_error = rounding_errors(
                setting, annulus, level, condition.offset, condition.gains, fall * 1e-4
            )
            slope = float(condition.alpha) if smooth else 1 / dt
            needed += 8 * (row_error + level_error / dt) / slope
            return round_up(max(needed, condition.b), 4)
        if math.isinf(needed):
            break
        a = 1.25 * needed
    return math.inf


def prove_trigger(
    setting: Setting, region: Region, condition: Condition, fall: float, low: float, high: float
) -> None:
    """Prove that crossing from `high` to `low` takes longer than dt, or raise a Failure.

    `fall` bounds -dh/dt between them. The filter sees every state up to `high` as triggered.
    """
    level, dt = condition.levels[-1], setting.problem.dt
    if high - low > round_up(fall * dt, 12) or math.isinf(high):
        return
    if region.maximize(level, replace(setting.tight(), below=high)).upper < high:
        return  # every state of the set is triggered

    for count in (8, 64) if high > low else ():
        crossing = 0.0
        for bottom, top in pairwise(np.linspace(low, high, count + 1)):
            goal = Goal(setting.budget // 100, 1e-2 / count)
            rate = min(fall, fall_rate(setting, band(region, level, top, bottom), level, goal))
            crossing += (top - bottom) / rate if rate else math.inf
            if crossing > round_up(dt, 12) * (1 + 1e-12):
                return

    # A step that crosses from higher up passes through these states too.
    above = band(region, level, condition.a * 1.01, condition.a * (1 + 1e-9))
    above = replace(above, ranges=above.ranges | lasting_ranges(setting.problem))
    landing = exact(1 / dt)
    found = above.maximize(-least_rate(setting.problem, level), setting.tight(), (-landing, level))
    cause = f"a = {condition.a:g} is too small"
    raise Failure(cause, [condition.index], above, found.point, found.attained, is_escape=True)


def limit_fall(setting: Setting, region: Region, condition: Condition) -> FallLimit:
    """The constants with which the wrappers notice a wrong model, in a region of measurements."""
    problem, level, errors = setting.problem, condition.levels[-1], sensor_errors(setting)
    ceiling = WATCHED_LEVELS * condition.a
    watched = band(region, level, ceiling + condition.a if errors else ceiling)
    fall = fall_rate(setting, watched, level, setting.rough())
    curvature, _ = bound_curvature(setting, watched, level, setting.rough(fall / 100))
    level_error, rate_error = rounding_errors(
        setting, watched, level, least_drift(problem, level), condition.gains, fall * 1e-4
    )
    floor = math.inf if math.isinf(ceiling) else -round_up(fall * problem.dt - ceiling)
    tolerance = 4 * (level_error + rate_error * problem.dt)
    tolerance += problem.dt * bound_model_error(setting, watched, level)
    if errors:
        expected = level + exact(problem.dt) * least_rate(problem, level)
        after, before = (swing(setting, watched, e, errors) for e in (level, expected))
        tolerance += after + max(after, before) if after <= condition.a else math.inf
    return FallLimit(ceiling, floor, curvature, round_up(tolerance))

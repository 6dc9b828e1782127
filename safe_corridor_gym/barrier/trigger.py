"""The trigger level a: above it the filter does nothing, so no step may cross from a to zero."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from safe_corridor_gym.barrier.condition import Condition, FallLimit, alpha_of
from safe_corridor_gym.barrier.lifting import least_drift, least_rate
from safe_corridor_gym.barrier.margins import MARGINS, bound_curvature
from safe_corridor_gym.model.expressions import Expr, exact
from safe_corridor_gym.proof.refusal import Failure
from safe_corridor_gym.proof.region import Region
from safe_corridor_gym.proof.rounding import rounding_errors
from safe_corridor_gym.proof.search import Goal
from safe_corridor_gym.proof.setting import Setting, round_up

WATCHED_LEVELS = 8  # the model check is sharp up to this many times a


def band(region: Region, level: Expr, high: float, low: float = -math.inf) -> Region:
    return region.where({level: (low, high)})


def fall_rate(setting: Setting, region: Region, level: Expr, goal: Goal) -> float:
    """The most that -dh/dt can be, under any input and disturbance. The set's motion counts."""
    found = region.maximize(-least_rate(setting.problem, level), goal)
    return round_up(max(found.upper, 0.0))


def choose_trigger(setting: Setting, region: Region, condition: Condition) -> float:
    """A level that `prove_trigger` will accept. Nothing rests on this choice being right."""
    margin, level, dt = MARGINS[condition.margin], condition.levels[-1], setting.problem.dt
    if margin.everywhere:
        return math.inf
    a = condition.b
    for _ in range(40):
        annulus = band(region, level, a)
        fall = fall_rate(setting, annulus, level, setting.rough())
        needed = 1.01 * fall * dt
        if margin.smooth_trigger:
            alpha = alpha_of(condition.alpha, level)
            goal = setting.rough(fall / 100)
            requirement = margin.requirement(setting, annulus, level, alpha, goal).value
            needed = 1.002 * (fall + requirement) / float(condition.alpha)
        if needed <= a:
            level_error, row_error = rounding_errors(
                setting, annulus, level, condition.offset, condition.gains, fall * 1e-4
            )
            slope = float(condition.alpha) if margin.smooth_trigger else 1 / dt
            needed += 8 * (row_error + level_error / dt) / slope
            return round_up(max(needed, condition.b), 4)
        if math.isinf(needed):
            break
        a = 1.25 * needed
    return math.inf


def prove_trigger(
    setting: Setting, region: Region, condition: Condition, fall: float, error: float
) -> None:
    """Prove that crossing from a to zero takes longer than dt, or raise a Failure.

    `fall` bounds -dh/dt on the annulus, and `error` the filter's error in h.
    """
    level, dt = condition.levels[-1], setting.problem.dt
    low, high = error, condition.a - error
    if high - low > round_up(fall * dt, 12) or math.isinf(high):
        return
    if region.maximize(level, replace(setting.tight(), below=high)).upper < high:
        return  # every state of the set is triggered

    above = band(region, level, condition.a + round_up(fall * dt), condition.a * (1 + 1e-9))
    landing = exact(1 / dt)
    found = above.maximize(-least_rate(setting.problem, level), setting.tight(), (-landing, level))
    summary = f"a = {condition.a:g} is too small"
    if found.attained > 0:
        cause = f"{summary}: from just above it, an input can take h below zero within one step"
        raise Failure(cause, [condition.index], above, found.point, found.attained, found.attained)
    for count in (8, 64) if high > low else ():
        cuts = np.linspace(low, high, count + 1)
        crossing = 0.0
        for bottom, top in pairwise(cuts):
            goal = Goal(setting.budget // 100, 1e-2 / count)
            rate = min(fall, fall_rate(setting, band(region, level, top, bottom), level, goal))
            crossing += (top - bottom) / rate if rate else math.inf
            if crossing > round_up(dt, 12) * (1 + 1e-12):
                return
    raise Failure(f"{summary} to prove that no step crosses from it to zero", [condition.index])


def limit_fall(setting: Setting, region: Region, condition: Condition) -> FallLimit:
    """The constants with which the wrappers notice a wrong model."""
    problem, level = setting.problem, condition.levels[-1]
    ceiling = WATCHED_LEVELS * condition.a
    watched = band(region, level, ceiling)
    fall = fall_rate(setting, watched, level, setting.rough())
    curvature, _ = bound_curvature(setting, watched, level, setting.rough(fall / 100))
    level_error, rate_error = rounding_errors(
        setting, watched, level, least_drift(problem, level), condition.gains, fall * 1e-4
    )
    floor = math.inf if math.isinf(ceiling) else -round_up(fall * problem.dt - ceiling)
    return FallLimit(
        ceiling, floor, curvature, round_up(4 * (level_error + rate_error * problem.dt))
    )

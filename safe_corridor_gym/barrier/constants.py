"""One barrier's row: its trigger level, its right-hand side and its slack."""

import math
from dataclasses import replace

from safe_corridor_gym.barrier.condition import Condition, alpha_of
from safe_corridor_gym.barrier.failure import Failure
from safe_corridor_gym.barrier.feasibility import Row
from safe_corridor_gym.barrier.lifting import steering
from safe_corridor_gym.barrier.margins import MARGINS, Requirement
from safe_corridor_gym.barrier.nominal import bound_model_error
from safe_corridor_gym.barrier.parameters import check_alpha_function
from safe_corridor_gym.barrier.sight import Sight, swing
from safe_corridor_gym.barrier.trigger import band, choose_trigger, fall_rate, prove_trigger
from safe_corridor_gym.proof.region import Region
from safe_corridor_gym.proof.rounding import rounding_errors, value_error
from safe_corridor_gym.proof.setting import Setting, round_up


def prove_constants(setting: Setting, sight: Sight, condition: Condition, smooth: bool) -> Row:
    level, floor = condition.levels[-1], sight.floors[condition.levels[-1]]
    if sight.errors:
        # A small alpha asks for a high trigger, but only steps from under the least one can fail.
        least = choose_trigger(setting, sight, condition, smooth=False)
        critical = least if math.isnan(condition.a) else min(least, condition.a)
        core = band(sight.seen, level, critical)
        fall = fall_rate(setting, core, level, setting.rough())
        need = _blurred_requirement(setting, sight, condition, critical, fall)
        if math.isnan(condition.a):
            priced = replace(condition, requirement=need.value)
            a = choose_trigger(setting, sight, priced, smooth) if smooth else least
            condition = replace(condition, a=a if least < a < math.inf else least)
    elif math.isnan(condition.a):
        condition = replace(condition, a=choose_trigger(setting, sight, condition, smooth))

    # Rounding can trigger a row slightly above a, so everything is bounded up to `reach`.
    for headroom in (1e-4, 1e-2, 1.0, math.inf):
        reach = condition.a * (1 + headroom)
        annulus = band(sight.seen, level, reach)
        steepest = fall_rate(setting, annulus, level, setting.rough())
        if isinstance(condition.alpha, str):
            highest = annulus.maximize(level, setting.rough()).upper
            check_alpha_function(condition.alpha, -floor, min(reach, highest))
        level_error, row_error = rounding_errors(
            setting, annulus, level, condition.offset, condition.gains, steepest * 1e-4
        )
        if 2 * level_error <= condition.a * headroom:
            break
    if not sight.errors:
        critical, core, fall = condition.a, annulus, steepest
        need = _requirement(setting, annulus, condition, fall)

    reading_error = max(level_error, _lower_level_error(setting, sight, condition, level_error))
    error = row_error + reading_error / setting.problem.dt + need.value * 1e-12 + 1e-290
    slack = round_up(4 * error, 3)
    if not need.value + slack < 1e290:
        raise Failure(
            "its constants could not be bounded; try a narrower domain", [condition.index]
        )
    lowest = replace(setting.rough(), below=-reach)
    idle = sight.seen.maximize(-level, lowest).upper < -reach
    condition = replace(
        condition, constants=need.constants, requirement=need.value, slack=slack, idle=idle
    )
    triggered = critical - level_error - swing(setting, core, level, sight.errors)
    prove_trigger(setting, sight.true, condition, fall, level_error, triggered)
    scale = max(steepest, need.value + slack)
    return Row(condition, reach, scale, need.value - need.attained, floor * bool(sight.errors))


def _requirement(setting: Setting, annulus: Region, c: Condition, fall: float) -> Requirement:
    """The margin's right side, with what the uncertain parameters add."""
    level, goal = c.levels[-1], setting.tight(fall * 1e-4)
    need = MARGINS[c.margin].requirement(setting, annulus, level, alpha_of(c.alpha, level), goal)
    return _raised(need, "model error", bound_model_error(setting, annulus, level))


def _blurred_requirement(
    setting: Setting, sight: Sight, c: Condition, critical: float, fall: float
) -> Requirement:
    """A right side for the filter's view, so that the row holds at the true point as well."""
    level, margin = c.levels[-1], MARGINS[c.margin]
    annulus = band(sight.true, level, critical)
    if not isinstance(c.alpha, str):
        need = margin.requirement(
            setting, annulus, level, alpha_of(c.alpha, level), setting.rough(fall / 100)
        )
        annulus = margin.binding(setting, annulus, level, need, c.alpha * critical)
    need = _requirement(setting, annulus, c, fall * 10)

    # From the true point to its view, the row would have to rise through these values.
    row, core = c.offset + steering(setting.problem, c.gains), band(sight.seen, level, critical)
    widest = swing(setting, core, row, sight.errors)
    crossed = core.where({row: (need.value, round_up(need.value + widest))})
    return _raised(need, "view error", min(widest, swing(setting, crossed, row, sight.errors)))


def _raised(need: Requirement, name: str, extra: float) -> Requirement:
    if not extra:
        return need
    constants = need.constants | {name: extra}
    return Requirement(round_up(need.value + extra), constants, need.attained + 0.99 * extra)


def _lower_level_error(setting: Setting, sight: Sight, c: Condition, known: float) -> float:
    """The error in the top level that would be as bad as the rounding of those under it.

    The slack holds the top level at twice this, and so each lower one above its own rounding.
    """
    worst = 0.0
    for lifts, level in enumerate(reversed(c.levels[:-1]), start=1):
        gain, edge = 0.75 * (c.k or 1.0) ** lifts, band(sight.seen, level, 0.0)
        worst = max(worst, gain * value_error(setting, edge, level, known / gain))
    return worst

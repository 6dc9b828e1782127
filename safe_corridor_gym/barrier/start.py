"""Which starts are covered, when the first measurement is noisy or the first inputs are not ours.

For the time T of the delay the plant gets the resting input. The top level is then at least
h + s*psi - s*model_error - M*s**2/2, which is concave, so its values at s = 0 and T decide.
"""

import math
from dataclasses import replace

from safe_corridor_gym.barrier.condition import Allowance, Condition
from safe_corridor_gym.barrier.failure import Failure
from safe_corridor_gym.barrier.lifting import input_span
from safe_corridor_gym.barrier.margins import bound_curvature
from safe_corridor_gym.barrier.nominal import bound_model_error
from safe_corridor_gym.barrier.sight import TRIES, Sight, blur
from safe_corridor_gym.barrier.trigger import band, fall_rate
from safe_corridor_gym.model.expressions import Expr
from safe_corridor_gym.model.input_set import FLOAT32_ERROR
from safe_corridor_gym.proof.intervals import Interval
from safe_corridor_gym.proof.rounding import value_error
from safe_corridor_gym.proof.setting import Setting, round_up


def prove_allowance(setting: Setting, sight: Sight, condition: Condition) -> Allowance:
    def reading_error(level: Expr, at: float) -> float:
        width = blur(setting, sight.seen, level, at, condition.b)
        if width == 0 or math.isinf(width):
            return width
        near = band(sight.seen, level, at + width, at - width)
        return round_up(width + condition.b + value_error(setting, near, level, width / 100), 4)

    blurs = tuple(reading_error(level, 0.0) for level in condition.levels)
    allowance = Allowance(blurs, tuple(sight.floors[level] for level in condition.levels))
    if setting.problem.delay:
        need = _coasting(setting, sight, condition)
        width = reading_error(condition.coasted, need) if need < math.inf else math.inf
        allowance = allowance._replace(coasting=need, coasting_blur=width)
    if math.inf in (*blurs, allowance.coasting_blur):
        raise Failure("no start could be shown to be safe", [condition.index], shortfall=1.0)
    return allowance


def _coasting(setting: Setting, sight: Sight, condition: Condition) -> float:
    problem, level = setting.problem, condition.levels[-1]
    duration = problem.delay * problem.dt
    rounding = setting.inputs.size * FLOAT32_ERROR
    ends = zip(problem.resting_input - rounding, problem.resting_input + rounding, strict=True)
    resting = {u: Interval(*pair) for u, pair in zip(problem.inputs, ends, strict=True)}
    region = replace(sight.true, ranges=sight.true.ranges | resting)

    # As with the trigger, a plant that is ever above `height` cannot reach zero in time.
    height = condition.b
    for _ in range(TRIES):
        fall = fall_rate(setting, band(region, level, height), level, setting.rough())
        if round_up(fall * duration) < height:
            region = band(region, level, height)
            break
        height = 1.5 * fall * duration
    curvature, _ = bound_curvature(setting, region, level, setting.rough(fall / 100))
    lost = bound_model_error(setting, region, level)
    lost += input_span(setting, region, condition.gains, rounding)
    return round_up(duration * lost + curvature * duration**2 / 2, 4)

"""One attempt to prove a group of barriers, with alpha and k fixed: the theorem's outline."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from safe_corridor_gym.barrier.condition import Alpha, Condition, alpha_of
from safe_corridor_gym.barrier.feasibility import Row, prove_feasible
from safe_corridor_gym.barrier.lifting import bound_pushes
from safe_corridor_gym.barrier.margins import MARGINS
from safe_corridor_gym.barrier.parameters import check_alpha_function
from safe_corridor_gym.barrier.trigger import band, choose_trigger, fall_rate, prove_trigger
from safe_corridor_gym.model.expressions import symbols_in
from safe_corridor_gym.proof.geometry import interior_point
from safe_corridor_gym.proof.refusal import Counterexample, Failure, NotCertified, Verdict
from safe_corridor_gym.proof.region import Point, Region
from safe_corridor_gym.proof.rounding import rounding_errors
from safe_corridor_gym.proof.setting import Setting, barrier_name, round_up


class Choice(NamedTuple):
    """The parameters of one barrier. `a` is chosen if it is None."""

    barrier: int
    alpha: Alpha
    a: float | None
    b: float
    k: float | None


class Refusal(NotCertified):
    """`badness` orders refusals: the search reports the one that came closest."""

    badness = 0.0


def attempt(
    setting: Setting, margin: str, choices: Sequence[Choice], elsewhere: Sequence[float]
) -> list[Condition]:
    """The proved Conditions, or NotCertified.

    `elsewhere` is a safe point, which fills in the variables that this group does not see.
    """
    problem = setting.problem
    floors = {problem.barriers[choice.barrier]: -choice.b for choice in choices}
    conditions = [
        Condition(
            problem, margin, i, alpha, a or math.nan, b, k, bound_pushes(setting, i, k, floors)
        )
        for i, alpha, a, b, k in choices
    ]
    certified = setting.region({level: 0.0 for c in conditions for level in c.levels})
    widened = widened_set(setting, conditions)
    gains = ", ".join(dict.fromkeys(f"{c.k:g}" for c in conditions if c.k))
    inside = interior_point(setting, certified, f"with k = {gains}, the certified set")
    try:
        rows = [_prove_constants(setting, widened, condition) for condition in conditions]
        prove_feasible(setting, certified, rows)
    except Failure as failure:
        raise _refusal(setting, failure, conditions, inside, elsewhere) from None
    return [row.condition for row in rows]


def widened_set(setting: Setting, conditions: Sequence[Condition]) -> Region:
    """The certified set widened by b: a trajectory is in it for a while after any first exit."""
    return setting.region({level: -c.b for c in conditions for level in c.levels})


def _prove_constants(setting: Setting, widened: Region, condition: Condition) -> Row:
    level, dt = condition.levels[-1], setting.problem.dt
    if math.isnan(condition.a):
        condition = replace(condition, a=choose_trigger(setting, widened, condition))
    # Rounding can trigger a row slightly above a, so everything is bounded up to `reach`.
    for headroom in (1e-4, 1e-2, 1.0, math.inf):
        reach = condition.a * (1 + headroom)
        annulus = band(widened, level, reach)
        fall = fall_rate(setting, annulus, level, setting.rough())
        if isinstance(condition.alpha, str):
            highest = annulus.maximize(level, setting.rough()).upper
            check_alpha_function(condition.alpha, condition.b, min(reach, highest))
        level_error, row_error = rounding_errors(
            setting, annulus, level, condition.offset, condition.gains, fall * 1e-4
        )
        if 2 * level_error <= condition.a * headroom:
            break
    alpha = alpha_of(condition.alpha, level)
    margin = MARGINS[condition.margin]
    requirement = margin.requirement(setting, annulus, level, alpha, setting.tight(fall * 1e-4))
    slack = round_up(4 * (row_error + level_error / dt + requirement.value * 1e-12 + 1e-290), 3)
    if not requirement.value + slack < 1e290:
        raise Failure(
            "its constants could not be bounded; try a narrower domain", [condition.index]
        )
    condition = replace(
        condition, constants=requirement.constants, requirement=requirement.value, slack=slack
    )
    lowest = replace(setting.rough(), below=-reach)
    condition = replace(condition, idle=widened.maximize(-level, lowest).upper < -reach)
    prove_trigger(setting, widened, condition, fall, level_error)
    scale = max(fall, requirement.value + slack)
    return Row(condition, reach, scale, requirement.value - requirement.attained)


def _refusal(
    setting: Setting,
    failure: Failure,
    conditions: Sequence[Condition],
    inside: Point,
    elsewhere: Sequence[float],
) -> Refusal:
    problem = setting.problem
    failed = [c for c in conditions if c.index in failure.barriers]
    names = " and ".join(
        barrier_name(problem, c.index) + f" (k = {c.k or 0:g})" * bool(c.k) for c in failed
    )
    reason = f"for {names}, {failure.cause}."
    if failure.region is None or failure.point is None:
        return Refusal(Verdict.UNDECIDED, reason)

    located = setting.locate(failure.region, inside | failure.point)
    seen = symbols_in(part for c in conditions for part in (*c.levels, c.offset, *c.gains))
    point = [
        here if variable in seen else there
        for variable, here, there in zip(problem.variables, located, elsewhere, strict=True)
    ]
    reason += f"\nAt {setting.describe(point)}, the shortfall in dh/dt is {failure.shortfall:.4g}."
    if failure.certain <= 0:
        reason += " Tighter constants might remove it: raise the budget."
        return Refusal(Verdict.UNDECIDED, reason)
    values = dict(zip(problem.variables, point, strict=True))
    example = Counterexample(
        state=np.array([values[state] for state in problem.states]),
        signals={name: [values[s] for s in chain] for name, chain in problem.signals.items()},
        t=values[problem.t] if problem.time else None,
        barriers=tuple(failure.barriers),
        shortfall=float(failure.shortfall),
    )
    refusal = Refusal(Verdict.REFUTED, reason, example)
    refusal.badness = failure.shortfall / failure.scale
    return refusal

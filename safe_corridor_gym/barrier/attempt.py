"""One attempt to prove a group of barriers, with alpha and k fixed: the theorem's outline."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from safe_corridor_gym.barrier.condition import Alpha, Condition
from safe_corridor_gym.barrier.constants import prove_constants
from safe_corridor_gym.barrier.explain import explain
from safe_corridor_gym.barrier.failure import Failure
from safe_corridor_gym.barrier.feasibility import Row, prove_feasible
from safe_corridor_gym.barrier.lifting import bound_pushes, input_span
from safe_corridor_gym.barrier.sight import Sight, prove_sight
from safe_corridor_gym.barrier.start import prove_allowance
from safe_corridor_gym.barrier.trigger import band, fall_rate
from safe_corridor_gym.model.expressions import Expr
from safe_corridor_gym.proof.geometry import interior_point
from safe_corridor_gym.proof.region import Region
from safe_corridor_gym.proof.setting import Setting, short

Sights = dict[tuple[Expr, ...], Sight]


class Choice(NamedTuple):
    """The parameters of one barrier.

    Attributes:
        a: Chosen if it is None: so that every input meets the row there if `smooth`, else least.
        thrift: Lower alpha until errors in the level cost only this share of the input's range.
    """

    barrier: int
    alpha: Alpha
    a: float | None
    b: float
    k: float | None
    braking: float | None
    smooth: bool
    thrift: float | None


def attempt(
    setting: Setting,
    margin: str,
    choices: Sequence[Choice],
    elsewhere: Sequence[float],
    sights: Sights,
) -> list[Condition]:
    """The proved Conditions, or NotCertified.

    `elsewhere` is a safe point, which fills in the variables that this group does not see.
    `sights` saves work between attempts that have the same levels.
    """
    problem = setting.problem
    lowest = {problem.barriers[choice.barrier]: -choice.b for choice in choices}
    conditions = []
    for index, alpha, a, b, k, braking, *_ in choices:
        pushes = bound_pushes(setting, index, k, braking, lowest)
        bare = Condition(problem, margin, index, alpha, a or math.nan, b, k, pushes)
        conditions.append(replace(bare, braking=braking))
    levels = tuple(level for c in conditions for level in c.levels)
    floors = dict.fromkeys(levels, 0.0)
    certified = setting.region(floors)
    gains = ", ".join(dict.fromkeys(f"{c.k:g}" for c in conditions if c.k))
    named = f"with k = {gains}, the certified set" if gains else "the certified set"
    inside, viewing = interior_point(setting, certified, named), setting
    try:
        for c in conditions:
            if c.k and c.braking and not 4 * c.b * c.k**2 < c.braking:
                raise Failure("b reaches the pole of the braking lift", [c.index], shortfall=1.0)
        if levels not in sights:
            for position, choice in enumerate(choices):
                if choice.thrift and choice.a is None:
                    conditions[position] = replace(conditions[position], a=1e3 * choice.b)
                    _screen(setting, certified, conditions[position])
                    conditions[position] = replace(conditions[position], a=math.nan)
            sights[levels] = prove_sight(setting, conditions)
        sight, rows = sights[levels], []
        for position, choice in enumerate(choices):
            condition = _thrifty(setting, sight, conditions[position], choice.thrift)
            rows.append(prove_constants(setting, sight, condition, choice.smooth))
            conditions[position] = rows[-1].condition
        if sight.errors:
            viewing, floors, certified = setting.blurred(sight.errors), sight.floors, sight.seen
        prove_feasible(viewing, certified, rows)
        if sight.errors:
            conditions = [
                replace(c, allowance=prove_allowance(setting, sight, c)) for c in conditions
            ]
            starts = setting.region({start: 0.0 for c in conditions for start in c.starts})
            interior_point(setting, starts, f"after sensor error and delay, {named}")
    except Failure as failure:
        raise explain(viewing, failure, conditions, floors, inside, elsewhere) from None
    return conditions


def _screen(setting: Setting, certified: Region, condition: Condition) -> None:
    """Fail early if the row is far from feasible at the set's edge, even with no margin.

    Most gains that a search tries are, and the constants for a blurred view are slow to bound.
    """
    level = condition.levels[-1]
    fall = fall_rate(setting, band(certified, level, condition.a), level, setting.rough())
    if 0 < fall < math.inf:
        row = Row(condition, condition.a, fall, looseness=0.3 * fall, floor=0.0)
        try:
            prove_feasible(setting.with_budget(1000), certified, [row])
        except Failure as failure:
            if failure.certain > 0:
                raise


def _thrifty(
    setting: Setting, sight: Sight, condition: Condition, thrift: float | None
) -> Condition:
    if not thrift or not sight.errors:
        return condition
    level = condition.levels[-1]
    edge = band(sight.seen, level, 0.0)
    span = input_span(setting, edge, condition.gains, setting.inputs.radius)
    affordable = short(thrift * span / -sight.floors[level]) or math.inf
    return replace(condition, alpha=min(float(condition.alpha), affordable))

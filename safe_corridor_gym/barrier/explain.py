"""A Failure in words. It is a refutation only with a point that is checked again here."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from safe_corridor_gym.barrier.condition import Condition
from safe_corridor_gym.barrier.escape import deepest_fall
from safe_corridor_gym.barrier.failure import Failure
from safe_corridor_gym.model.expressions import symbols_in
from safe_corridor_gym.model.program import Program
from safe_corridor_gym.proof.refusal import Counterexample, NotCertified, Verdict
from safe_corridor_gym.proof.region import Point
from safe_corridor_gym.proof.setting import Setting, barrier_name


class Refusal(NotCertified):
    """`badness` orders refusals: the search reports the one that came closest.

    It is zero where a larger budget may be all that is needed.
    """

    badness = 0.0


def explain(
    setting: Setting,
    failure: Failure,
    conditions: Sequence[Condition],
    floors: dict[Any, float],
    inside: Point,
    elsewhere: Sequence[float],
) -> Refusal:
    """`floors` bounds the levels at a point that counts. `inside` and `elsewhere` fill it in."""
    problem = setting.problem
    failed = [c for c in conditions if c.index in failure.barriers]
    names = " and ".join(barrier_name(problem, c.index) for c in failed)

    def refusal(text: str, shortfall: float, example: Counterexample | None = None) -> Refusal:
        lines = [f"for {names}, {text}", f"Tried the {failed[0].margin} margin:"]
        verdict = Verdict.REFUTED if example else Verdict.UNDECIDED
        found = Refusal(verdict, "\n".join([*lines, *map(_parameters, failed)]), example)
        found.badness = max(shortfall, 0.0) / failure.scale
        return found

    unproved = f"{failure.cause} to prove that no step crosses from it to zero."
    if failure.region is None or not failure.point:
        return refusal(unproved if failure.is_escape else f"{failure.cause}.", failure.shortfall)

    located = setting.locate(failure.region, inside | failure.point)
    seen = symbols_in(part for c in conditions for part in (*c.levels, c.offset, *c.gains))
    seen |= {*failure.point} if failure.is_escape else set()
    point = [
        here if variable in seen else there
        for variable, here, there in zip(problem.variables, located, elsewhere, strict=True)
    ]
    values = Program(problem.variables, list(floors)).evaluate(list(np.array(point)))
    levels = dict(zip(floors, values, strict=True))
    is_covered = all(levels[level] >= floor for level, floor in floors.items())
    place = setting.describe(point)
    place += "".join(
        f", the level of barriers[{c.index}] is {levels[c.levels[-1]]:.4g}" for c in failed if c.k
    )
    tried: dict[str, Any] = {"margin": failed[0].margin}
    tried |= {name: [getattr(c, name) for c in failed] for name in ("alpha", "a", "k")}
    tried["right_side"] = [c.requirement + c.slack for c in failed]

    if failure.is_escape:
        limits = zip(problem.inputs, problem.input_limits, strict=True)
        tried["input"] = u = [float(np.clip(failure.point.get(v, 0.0), *e)) for v, e in limits]
        (top,), (faces, offsets) = (c.levels[-1] for c in failed), problem.input_polytope
        counts = is_covered and levels[top] > failed[0].a and (faces @ u + offsets >= 0).all()
        least = deepest_fall(problem, top, point, u) if counts and not problem.delay else 0.0
        if not least < -1e-6 * failed[0].a:
            return refusal(unproved, failure.shortfall)
        held = ", ".join(
            f"{name} = {x:.6g}" for name, x in zip(problem.input_names, u, strict=True)
        )
        shortfall = -least / problem.dt
        text = f"{failure.cause}.\nAt {place}, just above it, {held} takes h to {least:.4g}"
        text += " within one step."
    elif failure.certain > 0 and is_covered:
        shortfall = float(failure.shortfall)
        viewed = "the filter's view " if any(floor < 0 for floor in floors.values()) else ""
        text = f"{failure.cause}.\nAt {viewed}{place}, the shortfall in dh/dt is {shortfall:.4g}."
    else:
        text = f"the bounds are too loose to tell whether the rows can be met near {place}."
        return refusal(text, failure.shortfall if failure.certain > 0 else 0.0)

    named = dict(zip(problem.variables, point, strict=True))
    example = Counterexample(
        state=np.array([named[state] for state in problem.states]),
        signals={name: [named[s] for s in chain] for name, chain in problem.signals.items()},
        t=named[problem.t] if problem.time else None,
        barriers=tuple(failure.barriers),
        shortfall=shortfall,
        tried=tried,
    )
    return refusal(text, shortfall, example)


def _parameters(c: Condition) -> str:
    alpha = c.alpha if isinstance(c.alpha, str) else f"{c.alpha:g}"
    parts = [f"alpha = {alpha}", *[f"a = {c.a:g}"] * (c.a > 0)]
    parts += [f"right-hand side {c.requirement + c.slack:g}"] * bool(c.slack)
    return f"  barriers[{c.index}]: " + ", ".join([*parts, c.lift_text] if c.k else parts)

"""Proves a whole Problem: its set, then each group of barriers."""

from collections.abc import Iterator

import numpy as np

from safe_corridor_gym.barrier.braking import braking_proofs
from safe_corridor_gym.barrier.lifting import lifts_needed
from safe_corridor_gym.barrier.nominal import nominal_dynamics
from safe_corridor_gym.barrier.parameters import Parameters
from safe_corridor_gym.barrier.tuning import Proof, Search
from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.model.program import Program
from safe_corridor_gym.proof import coordinates, geometry
from safe_corridor_gym.proof.refusal import NotCertified
from safe_corridor_gym.proof.setting import Setting, barrier_name
from safe_corridor_gym.support.errors import ProblemError


class OutOfEffort(Exception):
    """Raised by a Setting's `report`, to stop a search."""


def obstacle(problem: Problem) -> str | None:
    """Why this method cannot take the Problem at all, though the recovery method can."""
    for index, barrier in enumerate(() if problem.needs_recovery else problem.barriers):
        if barrier.has(*problem.uncertain):
            cause = f"{barrier_name(problem, index)}: it holds an uncertain parameter."
            return f'{cause} Write its worst value instead, or use method="recovery".'
    return problem.needs_recovery


def proofs(setting: Setting, given: Parameters) -> Iterator[Proof]:
    """Ever better proofs of all the barriers, or NotCertified before the first.

    Callers silence NumPy's floating-point warnings.
    """
    groups = [_group_proofs(search) for search in _searches(setting, given)]
    best = [next(group) for group in groups]

    def merged() -> Proof:
        return sorted((c for proof in best for c in proof), key=lambda c: c.index)

    yield merged()
    for position, group in enumerate(groups):
        for proof in group:
            best[position] = proof
            yield merged()


def _searches(setting: Setting, given: Parameters) -> list[Search]:
    problem = setting.problem
    if cause := obstacle(problem):
        raise ProblemError(cause)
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
    widened = setting.region({h: -b for h, b in zip(problem.barriers, widenings, strict=True)})
    geometry.check_smooth(setting, widened, nominal_dynamics(problem))

    links = [{x, *f.free_symbols} for x, f in zip(problem.states, problem.dynamics, strict=True)]
    links += [face.free_symbols for face in problem.input_constraints]
    groups = coordinates.groups([h.free_symbols for h in problem.barriers], links)
    return [Search(setting, given, widenings, group, inside) for group in groups]


def _group_proofs(search: Search) -> Iterator[Proof]:
    """The first variant that passes, and then the braking lift. A refusal is the first one's."""
    given, variants = search.given, search.variants()
    if any(given.braking):
        known = {index: d for index in search.group if (d := given.braking[index])}
        yield variants[0].with_gain(search.setting.budget, np.nan, known)
        return
    proof, chosen = None, variants[0]
    refusal: NotCertified | None = None
    try:
        for variant in variants:
            try:
                for proof in variant.after(refusal).proofs():
                    yield proof
            except NotCertified as found:
                refusal = refusal or found
            else:
                chosen = variant
                break
        if given.lift == "braking":
            for proof in braking_proofs(chosen, proof):  # noqa: B020
                yield proof
    except OutOfEffort:
        if proof or not refusal:
            raise
    if refusal and not proof:
        raise refusal

"""What a Problem's expressions say about how to picture it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from safe_corridor_gym.model.expressions import Expr, Symbol
from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.model.program import Program


def choose_views(problem: Problem) -> list[tuple[int, ...]]:
    """One or two views, each of one state against time or of two states against each other."""
    followed = references(problem)
    groups = [sorted(g, key=lambda i: i not in followed) for g in coupled_states(problem)] or [[0]]
    if len(groups) > 1:
        return [tuple(group[:2]) for group in groups[:2]]
    first, *rest = groups[0]
    if rest:
        return [(first, other) for other in rest[:2]]
    # A position that no input drives is kept safe through its velocity, so show that too.
    moved_by = problem.variables_in(problem.dynamics[first])
    drivers = [i for i, state in enumerate(problem.states) if i != first and state in moved_by]
    if drivers and (problem.discrete or moved_by.isdisjoint(problem.inputs)):
        return [(first,), (first, drivers[0])]
    return [(first,)]


def coupled_states(problem: Problem) -> list[list[int]]:
    """The states that the barriers hold, in groups that share no barrier."""
    groups: list[set[int]] = []
    for barrier in problem.barriers:
        variables = problem.variables_in(barrier)
        held = {i for i, state in enumerate(problem.states) if state in variables}
        joined = held.union(*(group for group in groups if group & held))
        groups = [group for group in groups if not group & held] + [joined]
    return sorted(sorted(group) for group in groups if group)


def references(problem: Problem) -> dict[int, int]:
    """For each state that the barriers see only as x - r, the place of r in a point."""
    found = {}
    for index, state in enumerate(problem.states):
        holders = [barrier for barrier in problem.barriers if barrier.has(state)]
        for signal, *_ in problem.signals.values() if holders else ():
            if all(h.diff(state) + h.diff(signal) == 0 for h in holders):
                found[index] = problem.variables.index(signal)
    return found


def columns(program: Program, values: Sequence[Any]) -> np.ndarray:
    """The program's outputs, stacked on a last axis, each with the shape of all the inputs."""
    shape = np.broadcast_shapes(*(np.shape(value) for value in values))
    stacked = np.empty((*shape, len(program.results)))
    for index, result in enumerate(program.evaluate(values)):
        stacked[..., index] = result
    return stacked


def aims(env: Any, points: np.ndarray) -> dict[str, np.ndarray]:
    """For some states' names, where the reward wants them at these points of this episode."""
    task = env.task
    if not task.aim:
        return {}
    forecast = env.forecast(points[:, -1])
    targets = [forecast[name.name] for name in task.variables[points.shape[1] :]]
    program = Program(task.variables, list(task.aim.values()))
    return dict(zip(task.aim, columns(program, [*points.T, *targets]).T, strict=True))


def holds_any(problem: Problem, expression: Expr, symbols: Sequence[Symbol]) -> bool:
    return not problem.variables_in(expression).isdisjoint(symbols)

"""First guesses for a task that is not convex, and the coarse grid on which they are tried."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.stats import qmc

from safe_corridor_baselines.optimum.program import EpisodeProgram, Plan

GUESSES = 8
TOUCHING = 1e-3  # the h below which a barrier has shaped the plan
DISTANCES = np.geomspace(1e-3, 1e3, 300)  # at which an obstacle's other side is looked for


def openings(program: EpisodeProgram, plan: Plan) -> list[Plan]:
    """Plans that set off under constant inputs spread over the limits, and then idle.

    If the plant leaves its domain under all of them, the one guess is to stand still.
    """
    problem = program.problem
    low, high = problem.input_limits.T
    firsts = low + (high - low) * qmc.Sobol(len(low), seed=0).random(GUESSES)
    inputs = np.repeat(plan.inputs[None], GUESSES, axis=0)
    inputs[:, : max(len(plan.inputs) // 5, 1)] = firsts[:, None]
    states = np.repeat(plan.states[None], GUESSES, axis=0)
    fallen = np.zeros(GUESSES, dtype=bool)
    for k, known in enumerate(plan.known[:-1]):
        points = np.hstack([states[:, k], np.tile(known, (GUESSES, 1)), inputs[:, k]])
        ends = program.model.step(points, plan.stride * problem.dt)[0]
        states[:, k + 1] = np.clip(ends, *problem.domain.T)
        fallen |= (states[:, k + 1] != ends).any(axis=1)
    if fallen.all():
        return [plan]
    return [replace(plan, states=x, inputs=u) for x, u in zip(states, inputs, strict=True)]


def detours(program: EpisodeProgram, plan: Plan) -> list[Plan]:
    """For each obstacle that a plan touches, the plan bent around its other side."""
    excess, after = program.model.excess, plan.points()[1]
    values, count, found = excess.value(after), plan.states.shape[1], []
    for j, k in enumerate(values.argmax(axis=0)):
        if values[k, j] < -TOUCHING:
            continue
        inward = np.pad(excess.gradient(after[k])[j, :count], (0, after.shape[1] - count))
        with np.errstate(all="ignore"):
            moves = DISTANCES[:, None] * inward / np.linalg.norm(inward)
            through = excess.value(after[k] + moves)[:, j]
        beyond = (through < 0) & np.maximum.accumulate(through > TOUCHING)
        if beyond.any():  # a wall has no other side
            move = moves[beyond.argmax(), :count]
            apart = np.linalg.norm((plan.states - plan.states[k + 1])[:, move != 0], axis=1)
            shares = np.maximum(1 - (apart / (2 * np.linalg.norm(move))) ** 2, 0)
            shares[0] = 0
            found.append(replace(plan, states=plan.states + shares[:, None] * move, cost=np.inf))
    return found


def resampled(plan: Plan, steps: int) -> Plan:
    """The same plan on a grid of `steps` equal steps."""
    old, new = np.linspace(0, 1, len(plan.states)), np.linspace(0, 1, steps + 1)

    def at_ends(values: np.ndarray) -> np.ndarray:
        return np.stack([np.interp(new, old, column) for column in values.T], axis=1)

    def means(values: np.ndarray) -> Any:
        integral = np.pad(values.cumsum(axis=0), ((1, 0), (0, 0))) / len(values)
        return np.diff(at_ends(integral), axis=0) * steps

    return Plan(
        states=at_ends(plan.states),
        inputs=means(plan.inputs),
        known=at_ends(plan.known),
        pushes=means(plan.pushes),
        margins=means(plan.margins[:, None])[:, 0],
        stride=plan.stride * len(plan.inputs) / steps,
        costates=means(plan.costates),
    )

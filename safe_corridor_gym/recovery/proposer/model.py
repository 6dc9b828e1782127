"""The plant without doubt: one sample at a node, its slopes, and the room that is left.

A node's `at` is a state, queue included, and then an input. Its constraints are the limits, then
the ends of each input and the faces of the input polytope.
"""

# ruff: noqa: F403, F405

from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    import numpy as np

    from safe_corridor_gym.recovery.checker.shield import *


class Work(NamedTuple):
    """`tube` is the proposer's own scratch space. `checker` and `laws` are only handed on."""

    tube: Record
    guide: Record
    homes: Array
    nodes: Array
    laws: Array
    checker: Record


@inline
def read_constraints(tube: Record, node: Record) -> None:
    for k in range(CONSTRAINTS):
        node.value[k] = tube.value[PLANT + k] if k < LIMITS else CONSTRAINT_OFFSET[k]
    for entry in range(LIMIT_ENTRIES):
        k, j = ENTRY_ROW[entry], ENTRY_COLUMN[entry]
        node.slope[entry] = tube.slope[k + np.uint64(PLANT), j]
        node.value[k] += node.slope[entry] * (node.at[j] - tube.point[j])
    for entry in range(LIMIT_ENTRIES, ENTRIES):
        node.slope[entry] = ENTRY_SLOPE[entry]
        node.value[ENTRY_ROW[entry]] += ENTRY_SLOPE[entry] * node.at[ENTRY_COLUMN[entry]]


@inline
def chain_slopes(tube: Record, guide: Record, is_first: bool) -> None:
    """Carry `flow`, the slope of the plant's state in the acting rows, through a substep."""
    if not is_first:
        for i in range(PLANT):
            for j in range(ACTING):
                total = tube.transition[i, j] if j >= PLANT else 0.0
                for k in range(PLANT):
                    total += tube.transition[i, k] * guide.flow[k, j]
                guide.next_flow[i, j] = total
    for i in range(PLANT):
        for j in range(ACTING):
            guide.flow[i, j] = tube.transition[i, j] if is_first else guide.next_flow[i, j]


@inline
def write_dynamics(tube: Record, guide: Record, node: Record) -> None:
    """The plant's rows. Those of the queue never change."""
    for i in range(PLANT):
        for j in range(min(ACTING, STATE)):
            node.dynamics[i, j] = tube.slope[i, j] if DISCRETE else guide.flow[i, j]
        for j in range(INPUTS if STATE == PLANT else 0):
            total = 0.0
            for k in range(MIXED):
                slope = tube.slope[i, PLANT + k] if DISCRETE else guide.flow[i, PLANT + k]
                total += slope * MIX[k, j]
            node.dynamics[i, STATE + j] = total


@summing
def predict(tube: Record, guide: Record, node: Record, with_slopes: bool) -> None:
    """Fill a node's `next`, `value` and `slope`, and perhaps `dynamics`."""
    for j in range(STATE):
        tube.centre[j] = node.at[j]
    for k in range(MIXED):
        total = 0.0
        for i in range(INPUTS):
            total += MIX[k, i] * node.at[STATE + i]
        tube.centre[STATE + k] = total
    for substep in range(1 if DISCRETE else guide.substeps):
        for j in range(ACTING):
            tube.point[j] = tube.centre[j]
        for j in range(0 if DISCRETE else PLANT):
            tube.point[j] += tube.drift[j] / 2.0
        linearise(tube)
        if substep == 0:
            read_constraints(tube, node)
        if with_slopes and not DISCRETE:
            integrate(tube, guide.step, 0)
            chain_slopes(tube, guide, substep == 0)
        elif not DISCRETE:
            integrate(tube, guide.step, ACTING)
        for i in range(PLANT):
            tube.drift[i] = tube.transition[i, ACTING]
            tube.centre[i] = tube.value[i] if DISCRETE else tube.centre[i] + tube.drift[i]
    for j in range(STATE):
        node.next[j] = tube.centre[j if j < PLANT else j + MIXED]
    if with_slopes:
        write_dynamics(tube, guide, node)


@inline
def find_backoffs(guide: Record, node: Record, stage: Record) -> None:
    """The room that the tube is expected to take from each constraint there, as `needed`."""
    for k in range(CONSTRAINTS):
        guide.needed[k] = 0.0
    for entry in range(ENTRIES):
        guide.needed[ENTRY_ROW[entry]] += abs(node.slope[entry]) * stage.width[ENTRY_COLUMN[entry]]
    for k in range(CONSTRAINTS):
        guide.needed[k] = max(guide.needed[k], stage.loss[k])


@inline
def solve_in_place(matrix: Array, size: int, columns: int) -> None:
    """Gauss-Jordan on a positive definite block, which solves for the columns beside it."""
    for i in range(size):
        pivot = 1.0 / matrix[i, i]
        for j in range(columns):
            matrix[i, j] *= pivot
        for other in range(size):
            factor = matrix[other, i] if other != i else 0.0
            for j in range(columns):
                matrix[other, j] -= factor * matrix[i, j]

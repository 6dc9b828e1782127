"""The queue of inputs that have yet to act, and the view of the plant once they have."""

# ruff: noqa: F403, F405

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np

    from safe_corridor_gym.filtering.barrier.templates.projection import *

# Places in the memory, which is all NaN in a new episode.
ACTED = N_INPUTS
QUEUE = MEMORY + 2 * N_INPUTS
STEPS_UNCOVERED = QUEUE + DELAY * N_INPUTS


@inline
def queued(work: Array, slot: int, i: int) -> float:
    value: float = work[QUEUE + slot * N_INPUTS + i]
    return float(RESTING[i]) if np.isnan(value) else value


@inline
def predict(work: Array) -> int:
    """Fill the view and its levels. Returns what they show, and whether a barrier is triggered."""
    uncovered = work[STEPS_UNCOVERED]
    if np.isnan(uncovered):
        # From a start that is not covered, nothing is promised until our own inputs act.
        uncovered = 0.0
        write_coasted(work)
        for j in range(N_BARRIERS):
            if not work[REACHED + j] >= COASTED_FLOOR[j]:
                uncovered = DELAY + 1.0
    work[UNCOVERED] = uncovered
    code = OUTSIDE_SET if uncovered > 0.0 else 0
    for i in range(N_POINT):
        work[VIEW + i] = work[POINT + i]
    for slot in range(DELAY):
        for i in range(N_INPUTS):
            work[APPLIED + i] = queued(work, slot, i)
        for _substep in range(SUBSTEPS):
            advance(work)
        write_view_levels(work)
        for j in range(N_LEVELS):
            if not work[LEVEL + j] >= PREDICTED_FLOOR[j]:
                code |= OUTSIDE_SET
    return int(code | triggered(work))


@inline
def enqueue(work: Array) -> None:
    for i in range(N_INPUTS):
        work[MEMORY + ACTED + i] = queued(work, 0, i)
        for slot in range(DELAY - 1):
            work[QUEUE + slot * N_INPUTS + i] = queued(work, slot + 1, i)
        work[QUEUE + (DELAY - 1) * N_INPUTS + i] = work[APPLIED + i]
    work[STEPS_UNCOVERED] = max(work[UNCOVERED] - 1.0, 0.0)

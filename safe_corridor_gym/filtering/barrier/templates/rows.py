"""The rows at a point, and the check of an input against them.

Row j is  work[OFFSET + j] + work[GAIN + j*N_INPUTS :] . u >= 0.  The rows are the barriers, then
the faces of the input polytope. A row that is not triggered has an infinite offset. A projection
aims at AIM[j], and its result must reach PASS[j].
"""

# ruff: noqa: F403, F405

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np

    from safe_corridor_gym.filtering.barrier.templates.generated import *

Array = np.ndarray
FAR = 1e300


@inline
def clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@inline
def row_value(work: Array, j: int) -> float:
    value: float = work[OFFSET + j]
    for i in range(N_INPUTS):
        value += work[GAIN + j * N_INPUTS + i] * work[APPLIED + i]
    return value


@inline
def triggered(work: Array) -> int:
    code = 0
    for j in range(N_BARRIERS):
        if not work[LEVEL + j] > TRIGGER[j]:
            code |= TRIGGERED
    return code


@inline
def inspect_point(work: Array) -> int:
    """Which assumptions fail at this point, and whether a barrier is triggered."""
    code = 0
    ordinary = True
    for i in range(N_POINT):
        low = max(ACCEPTED_LOW[i], GUARD_LOW[i], -FAR)
        ordinary &= low <= work[i] <= min(ACCEPTED_HIGH[i], GUARD_HIGH[i], FAR)
    for i in range(0 if ordinary else N_POINT):
        if not np.isfinite(work[i]):
            code |= NOT_FINITE
        if work[i] < ACCEPTED_LOW[i] or work[i] > ACCEPTED_HIGH[i]:
            code |= SIGNAL_OUT_OF_BOUNDS if N_STATES <= i < N_POINT - 1 else OUTSIDE_SET
        if (work[i] < GUARD_LOW[i] or work[i] > GUARD_HIGH[i]) and not N_STATES <= i < N_POINT - 1:
            code |= LEAVING_DOMAIN
    write_levels(work)
    for j in range(N_LEVELS):
        if not work[LEVEL + j] >= MEASURED_FLOOR[j]:
            code |= OUTSIDE_SET
    return code | triggered(work)


@inline
def build_rows(work: Array) -> None:
    write_rows(work)
    for j in range(N_ROWS):
        offset = work[OFFSET + j] - THRESHOLD[j]
        # Far outside the set a row can overflow or be undefined. It then counts as unmet.
        for i in range(GAIN + j * N_INPUTS, GAIN + (j + 1) * N_INPUTS):
            if not np.isfinite(work[i]):
                work[i], offset = 0.0, -FAR
        if not np.isfinite(offset):
            offset = -FAR
        idle = j < N_BARRIERS and work[LEVEL + j] > TRIGGER[j]
        work[OFFSET + j] = np.inf if idle else offset


@inline
def meets_rows(work: Array, level: float) -> bool:
    """Whether the applied input is in U and keeps every triggered row at `level` or above."""
    met = True
    for i in range(N_INPUTS):
        met &= LOW[i] <= work[APPLIED + i] <= HIGH[i]
    for j in range(N_ROWS):
        met &= row_value(work, j) >= PASS[j] + (level if j < N_BARRIERS else 0.0)
    return met


@inline
def is_unchanged(work: Array) -> bool:
    same = True
    for i in range(N_INPUTS):
        same &= work[APPLIED + i] == work[ACTION + i]
    return same

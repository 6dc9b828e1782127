"""Minimises |u - target|^2 within the input limits and the rows: exactly, or through a solver."""

# ruff: noqa: F403, F405

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np

    from safe_corridor_gym.filtering.barrier.templates.rows import *


@inline
def along(work: Array, j: int, i: int, step: float) -> float:
    """Input i, after moving the target by `step` along row j's normal and back into the limits."""
    gain = work[GAIN + j * N_INPUTS + i]
    if gain == 0.0:
        return float(work[APPLIED + i])
    return clip(work[TARGET + i] + step * gain, LOW[i], HIGH[i])


@inline
def value_along(work: Array, j: int, step: float) -> float:
    value: float = work[OFFSET + j] - AIM[j]
    for i in range(N_INPUTS):
        value += work[GAIN + j * N_INPUTS + i] * along(work, j, i, step)
    return value


@inline
def project_on_row(work: Array, j: int) -> None:
    """Exact for one row and a box: the row's value is piecewise linear in the step.

    If the row is out of reach, the result is the input that comes closest.
    """
    if N_INPUTS == 1:
        if work[GAIN + j] != 0.0:
            work[APPLIED] = clip((AIM[j] - work[OFFSET + j]) / work[GAIN + j], LOW[0], HIGH[0])
        return
    near, far = 0.0, np.inf
    under, over = value_along(work, j, near), value_along(work, j, far)
    for corner in range(2 * N_INPUTS if over > 0.0 else 0):
        i = corner // 2
        limit = HIGH[i] if corner % 2 else LOW[i]
        step = (limit - work[TARGET + i]) / work[GAIN + j * N_INPUTS + i]
        if near < step < far:
            value = value_along(work, j, step)
            if value < 0.0:
                near, under = step, value
            else:
                far, over = step, value
    back = over / (over - under) if over > 0.0 else 0.0
    for i in range(N_INPUTS):
        start, end = along(work, j, i, near), along(work, j, i, far)
        work[APPLIED + i] = clip(end + back * (start - end), LOW[i], HIGH[i])


@inline
def project_on_pair(work: Array, j: int, k: int) -> bool:
    """Make rows j and k bind. True if that is the optimum, and it passes the check."""
    jj, jk, kk = 0.0, 0.0, 0.0
    need_j, need_k = AIM[j] - work[OFFSET + j], AIM[k] - work[OFFSET + k]
    for i in range(N_INPUTS):
        gain_j, gain_k = work[GAIN + j * N_INPUTS + i], work[GAIN + k * N_INPUTS + i]
        jj, jk, kk = jj + gain_j * gain_j, jk + gain_j * gain_k, kk + gain_k * gain_k
        need_j, need_k = need_j - gain_j * work[TARGET + i], need_k - gain_k * work[TARGET + i]
    determinant = jj * kk - jk * jk
    push_j, push_k = kk * need_j - jk * need_k, jj * need_k - jk * need_j
    if not (determinant > 1e-6 * jj * kk and push_j >= 0.0 and push_k >= 0.0):
        return False
    for i in range(N_INPUTS):
        push = push_j * work[GAIN + j * N_INPUTS + i] + push_k * work[GAIN + k * N_INPUTS + i]
        work[APPLIED + i] = work[TARGET + i] + push / determinant
    return meets_rows(work, 0.0)


@inline
def project(work: Array) -> int:
    """Take the most violated row, then any that share no input with those taken.

    Each result is optimal for the rows taken, so it is optimal for all if it meets the rest.
    """
    moved, taken, last = 0, 0, 0
    for _ in range(N_ROWS):
        worst, least = -1, 0.0
        for j in range(N_ROWS):
            value = row_value(work, j)
            if value < least and not taken >> j & 1:
                worst, least = j, value
        if worst < 0:
            break
        steered = 0
        for i in range(N_INPUTS):
            steered |= int(work[GAIN + worst * N_INPUTS + i] != 0.0) << i
        if steered & moved:
            return 0 if N_INPUTS > 1 and project_on_pair(work, last, worst) else UNSOLVED
        project_on_row(work, worst)
        best = row_value(work, worst)
        if not best >= PASS[worst]:
            # No input does better by this row. If no other row is worse off, none does better.
            level = best if taken == 0 and worst < N_BARRIERS else 0.0
            return INFEASIBLE if level < 0.0 and meets_rows(work, level) else UNSOLVED
        moved, taken, last = moved | steered, taken | 1 << worst, worst
    return 0 if is_unchanged(work) or meets_rows(work, 0.0) else UNSOLVED


@kernel("void(f8[::1], f8, f8[::1], f8[:, ::1], f8[::1])")
def pose(work: Array, level: float, cost: Array, matrix: Array, lower: Array) -> None:
    """The program for a solver, in v = (u - centre) / SCALE / STRETCH, with rows of length one."""
    excess = 1.0
    for i in range(N_INPUTS):
        cost[i] = clip((CENTRE[i] - work[TARGET + i]) / SCALE / STRETCH[i], -FAR, FAR)
        excess = max(excess, abs(cost[i]) / (1e4 * REACH))
    for i in range(N_INPUTS):
        cost[i] /= excess  # keep the direction of an absurd action, and the solver's digits
    for j in range(N_ROWS):
        norm, at_centre = 0.0, work[OFFSET + j]
        for i in range(N_INPUTS):
            norm = np.hypot(norm, work[GAIN + j * N_INPUTS + i] * STRETCH[i])
            at_centre += work[GAIN + j * N_INPUTS + i] * CENTRE[i]
        need = AIM[j] + (level if j < N_BARRIERS else 0.0) - at_centre
        for i in range(N_INPUTS):
            matrix[j, i] = work[GAIN + j * N_INPUTS + i] * STRETCH[i] / norm if norm > 0.0 else 0.0
        # No v in the box takes a row of length one past REACH.
        floor = need / norm / SCALE if norm > 0.0 else -np.inf
        lower[N_INPUTS + j] = clip(floor, -2.0 * REACH, 2.0 * REACH)


@kernel("b1(f8[::1], f8, f8[::1])")
def accept(work: Array, level: float, answer: Array) -> bool:
    """Check a solver's answer against the rows themselves."""
    for i in range(N_INPUTS):
        if not np.isfinite(answer[i]):
            return False
        work[APPLIED + i] = clip(CENTRE[i] + SCALE * STRETCH[i] * answer[i], LOW[i], HIGH[i])
    return meets_rows(work, level)

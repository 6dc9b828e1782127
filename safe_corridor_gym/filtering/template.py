"""The filter's algorithm. It is compiled behind the text from generate.py, and never imported.

    minimise |u - target|^2   over u in the input limits,
    subject to  work[OFFSET + j] + work[GAIN + j*N_INPUTS :] . u >= 0   for each row j.

The rows are the barriers, then the faces of the input polytope. A row that is not triggered has an
infinite offset. A projection aims at AIM[j], and its result must reach PASS[j].
"""

# ruff: noqa: F403, F405

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np

    from safe_corridor_gym.filtering.generated import *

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
def inspect_point(work: Array) -> int:
    """Which assumptions fail at this point, and whether a barrier is triggered."""
    code = 0
    ordinary = True
    for i in range(N_POINT):
        low, high = max(ACCEPTED[i, 0], GUARDS[i, 0], -FAR), min(ACCEPTED[i, 1], GUARDS[i, 1], FAR)
        ordinary &= low <= work[i] <= high
    for i in range(0 if ordinary else N_POINT):
        if not np.isfinite(work[i]):
            code |= NOT_FINITE
        if work[i] < ACCEPTED[i, 0] or work[i] > ACCEPTED[i, 1]:
            code |= SIGNAL_OUT_OF_BOUNDS if N_STATES <= i < N_POINT - 1 else OUTSIDE_SET
        if (work[i] < GUARDS[i, 0] or work[i] > GUARDS[i, 1]) and not N_STATES <= i < N_POINT - 1:
            code |= LEAVING_DOMAIN
    write_levels(work)
    for j in range(N_LEVELS):
        if not work[LEVEL + j] >= 0.0:
            code |= OUTSIDE_SET
    for j in range(N_BARRIERS):
        if not work[LEVEL + j] > TRIGGER[j]:
            code |= TRIGGERED
    return code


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
def along(work: Array, j: int, i: int, step: float) -> float:
    """Input i, after moving the target by `step` along row j's normal and back into the limits."""
    gain = work[GAIN + j * N_INPUTS + i]
    if gain == 0.0:
        return float(work[APPLIED + i])
    return clip(work[TARGET + i] + step * gain, LIMITS[i, 0], LIMITS[i, 1])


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
            work[APPLIED] = clip(
                (AIM[j] - work[OFFSET + j]) / work[GAIN + j], LIMITS[0, 0], LIMITS[0, 1]
            )
        return
    near, far = 0.0, np.inf
    under, over = value_along(work, j, near), value_along(work, j, far)
    for corner in range(2 * N_INPUTS if over > 0.0 else 0):
        i = corner // 2
        step = (LIMITS[i, corner % 2] - work[TARGET + i]) / work[GAIN + j * N_INPUTS + i]
        if near < step < far:
            value = value_along(work, j, step)
            if value < 0.0:
                near, under = step, value
            else:
                far, over = step, value
    back = over / (over - under) if over > 0.0 else 0.0
    for i in range(N_INPUTS):
        start, end = along(work, j, i, near), along(work, j, i, far)
        work[APPLIED + i] = clip(end + back * (start - end), LIMITS[i, 0], LIMITS[i, 1])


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


@inline
def meets_rows(work: Array, level: float) -> bool:
    """Whether the applied input is in U and keeps every triggered row at `level` or above."""
    met = True
    for i in range(N_INPUTS):
        met &= LIMITS[i, 0] <= work[APPLIED + i] <= LIMITS[i, 1]
    for j in range(N_ROWS):
        met &= row_value(work, j) >= PASS[j] + (level if j < N_BARRIERS else 0.0)
    return met


@inline
def is_unchanged(work: Array) -> bool:
    same = True
    for i in range(N_INPUTS):
        same &= work[APPLIED + i] == work[ACTION + i]
    return same


@inline
def proposed(work: Array, i: int) -> float:
    """The policy's input i, or what stands in for it if it is not finite."""
    value: float = work[ACTION + i]
    if np.isfinite(value):
        return value
    return clip(0.0 if np.isnan(value) else value, LIMITS[i, 0], LIMITS[i, 1])


@inline
def aim_at(work: Array, i: int, target: float) -> None:
    work[TARGET + i], work[APPLIED + i] = target, clip(target, LIMITS[i, 0], LIMITS[i, 1])


@inline
def read_action(work: Array) -> int:
    code = 0
    for i in range(N_INPUTS):
        aim_at(work, i, proposed(work, i))
        code |= 0 if np.isfinite(work[ACTION + i]) else ACTION_REPLACED
    return code


@inline
def smooth(work: Array, weight: float) -> None:
    """|u - p|^2 + weight |u - previous|^2 is the distance to their weighted mean."""
    for i in range(N_INPUTS):
        if np.isfinite(work[PREVIOUS + i]):
            pull = weight / (1.0 + weight) * (work[PREVIOUS + i] - work[TARGET + i])
            aim_at(work, i, work[TARGET + i] + pull)


@kernel("i8(f8[::1], b1)")
def finish(work: Array, as_float32: bool) -> int:
    """Round the applied input as the plant will get it, and measure the correction."""
    code, change, square = 0, 0.0, 0.0
    for i in range(N_INPUTS):
        applied = work[APPLIED + i]
        if as_float32:
            applied = clip(np.float64(np.float32(applied)), LIMITS32[i, 0], LIMITS32[i, 1])
        work[APPLIED + i] = work[PREVIOUS + i] = applied
        if applied != work[ACTION + i]:
            code = INTERVENED
        change = min(abs(applied - proposed(work, i)), 1e150)
        square += change**2
    work[CORRECTION] = change if N_INPUTS == 1 else np.sqrt(square)
    return code


@kernel("i8(f8[::1], f8, b1)")
def filter_one(work: Array, smoothing: float, as_float32: bool) -> int:
    """Filter work[ACTION:] at work[POINT:]. With UNSOLVED or NOT_FINITE there is no result yet."""
    code = inspect_point(work)
    if code & NOT_FINITE:
        return NOT_FINITE
    code |= read_action(work)
    if smoothing > 0.0 and code & TRIGGERED:
        smooth(work, smoothing)
    if code & TRIGGERED or N_ROWS > N_BARRIERS:
        build_rows(work)
        code |= project(work)
    return code if code & UNSOLVED else code | finish(work, as_float32)


@kernel("i8(f8[::1], f8[:, ::1], f8[:, ::1], f8[:, ::1], f8[::1], i8[::1], f8, b1)")
def filter_many(
    work: Array,
    points: Array,
    actions: Array,
    applied: Array,
    corrections: Array,
    codes: Array,
    smoothing: float,
    as_float32: bool,
) -> int:
    """`applied` comes in holding the previous inputs. A row coded SKIPPED need not be finite."""
    everything = 0
    for n in range(len(points)):
        for i in range(N_POINT):
            work[POINT + i] = points[n, i]
        for i in range(N_INPUTS):
            work[ACTION + i], work[PREVIOUS + i] = actions[n, i], applied[n, i]
        code = filter_one(work, smoothing, as_float32)
        if codes[n] == SKIPPED and code == NOT_FINITE:
            read_action(work)
            code = finish(work, as_float32)
        codes[n] = code
        for i in range(N_INPUTS):
            applied[n, i] = work[PREVIOUS + i]
        corrections[n] = work[CORRECTION]
        everything |= codes[n]
    return everything


@kernel("void(f8[::1], f8, f8[::1], f8[:, ::1], f8[::1])")
def pose(work: Array, level: float, cost: Array, matrix: Array, lower: Array) -> None:
    """The program for a solver, in v = (u - centre) / SCALE, with rows of length one."""
    excess = 1.0
    for i in range(N_INPUTS):
        centre = (LIMITS[i, 0] + LIMITS[i, 1]) / 2
        cost[i] = clip((centre - work[TARGET + i]) / SCALE, -FAR, FAR)
        excess = max(excess, abs(cost[i]) / (1e4 * REACH))
        work[APPLIED + i] = centre
    for i in range(N_INPUTS):
        cost[i] /= excess  # keep the direction of an absurd action, and the solver's digits
    for j in range(N_ROWS):
        norm = 0.0
        for i in range(N_INPUTS):
            norm = np.hypot(norm, work[GAIN + j * N_INPUTS + i])
        need = AIM[j] + (level if j < N_BARRIERS else 0.0) - row_value(work, j)
        for i in range(N_INPUTS):
            matrix[j, i] = work[GAIN + j * N_INPUTS + i] / norm if norm > 0.0 else 0.0
        # No v in the box takes a row of length one past REACH.
        floor = need / norm / SCALE if norm > 0.0 else -np.inf
        lower[N_INPUTS + j] = clip(floor, -2.0 * REACH, 2.0 * REACH)


@kernel("b1(f8[::1], f8, f8[::1])")
def accept(work: Array, level: float, answer: Array) -> bool:
    """Check a solver's answer against the rows themselves."""
    for i in range(N_INPUTS):
        if not np.isfinite(answer[i]):
            return False
        centre = (LIMITS[i, 0] + LIMITS[i, 1]) / 2
        work[APPLIED + i] = clip(centre + SCALE * answer[i], LIMITS[i, 0], LIMITS[i, 1])
    return meets_rows(work, level)


@kernel("i8(f8[::1], f8[:, ::1], f8[:, ::1], f8[:, ::1], i8[::1])")
def check_model(work: Array, before: Array, applied: Array, after: Array, codes: Array) -> int:
    """Flag guaranteed steps in which a barrier fell too far. Rows coded SKIPPED are left alone."""
    everything = 0
    for n in range(len(before)):
        if codes[n] & (LOST | SKIPPED):
            continue
        for i in range(N_POINT):
            work[POINT + i] = after[n, i]
        found = inspect_point(work)
        code = found & SIGNAL_OUT_OF_BOUNDS
        if found & (OUTSIDE_SET | NOT_FINITE) and not code:
            code = MODEL_MISMATCH
        for j in range(N_BARRIERS):
            work[OFFSET + j] = work[LEVEL + j]
        for i in range(N_POINT):
            work[POINT + i] = before[n, i]
        write_levels(work)
        write_rates(work)
        for j in range(N_BARRIERS):
            ceiling, floor = FALL_LIMITS[j, 0], FALL_LIMITS[j, 1]
            if work[LEVEL + j] <= ceiling:
                rate = work[DRIFT + j] - FALL_LIMITS[j, 2] * DT / 2
                for i in range(N_INPUTS):
                    rate += work[GAIN + j * N_INPUTS + i] * applied[n, i]
                floor = min(floor, work[LEVEL + j] + DT * rate)
            if work[OFFSET + j] < floor - FALL_LIMITS[j, 3] and not code:
                code = MODEL_MISMATCH
        codes[n] |= code
        everything |= code
    return everything

"""One step of the filter, a batch of them, and the model check that follows a step."""

# ruff: noqa: F403, F405

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np

    from safe_corridor_gym.filtering.templates.projection import *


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

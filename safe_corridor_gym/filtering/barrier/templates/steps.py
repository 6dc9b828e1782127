"""One step of the filter, a batch of them, and the model check that follows a step."""

# ruff: noqa: F403, F405

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np

    from safe_corridor_gym.filtering.barrier.templates.delay import *


@inline
def proposed(work: Array, i: int) -> float:
    """The policy's input i, or what stands in for it if it is not finite."""
    value: float = work[ACTION + i]
    if np.isfinite(value):
        return value
    return clip(0.0 if np.isnan(value) else value, LOW[i], HIGH[i])


@inline
def aim_at(work: Array, i: int, target: float) -> None:
    work[TARGET + i], work[APPLIED + i] = target, clip(target, LOW[i], HIGH[i])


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
        if np.isfinite(work[MEMORY + i]):
            pull = weight / (1.0 + weight) * (work[MEMORY + i] - work[TARGET + i])
            aim_at(work, i, work[TARGET + i] + pull)


@kernel("i8(f8[::1], b1)")
def finish(work: Array, as_float32: bool) -> int:
    """Round the applied input as the plant will get it, and measure the correction."""
    code, change, square = 0, 0.0, 0.0
    for i in range(N_INPUTS):
        applied = work[APPLIED + i]
        if as_float32:
            applied = clip(np.float64(np.float32(applied)), FLOAT32_LOW[i], FLOAT32_HIGH[i])
        work[APPLIED + i] = applied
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
    if DELAY > 0:
        code = code & ~TRIGGERED | predict(work)
    code |= read_action(work)
    if smoothing > 0.0 and code & TRIGGERED:
        smooth(work, smoothing)
    if code & TRIGGERED or N_ROWS > N_BARRIERS:
        build_rows(work)
        code |= project(work)
    return code if code & UNSOLVED else code | finish(work, as_float32)


@inline
def remember(work: Array) -> None:
    for i in range(N_INPUTS):
        work[MEMORY + i] = work[APPLIED + i]
    if DELAY > 0:
        enqueue(work)


@kernel("i8(f8[::1], f8, b1)")
def try_one(work: Array, smoothing: float, as_float32: bool) -> int:
    code: int = filter_one(work, smoothing, as_float32)
    if not code & UNUSUAL:
        remember(work)
    return code


@inline
def load(work: Array, part: int, rows: Array, n: int, count: int) -> None:
    for i in range(count):
        work[part + i] = rows[n, i]


@kernel("void(f8[::1], f8[:, ::1], f8[:, ::1], f8[:, ::1], i8)")
def load_row(work: Array, points: Array, actions: Array, memory: Array, n: int) -> None:
    load(work, POINT, points, n, N_POINT)
    load(work, ACTION, actions, n, N_INPUTS)
    load(work, MEMORY, memory, n, N_MEMORY)


@kernel("void(f8[::1], f8[:, ::1], f8[::1], f8[:, ::1], i8)")
def store_row(work: Array, applied: Array, corrections: Array, memory: Array, n: int) -> None:
    remember(work)
    for i in range(N_INPUTS):
        applied[n, i] = work[APPLIED + i]
    for i in range(N_MEMORY):
        memory[n, i] = work[MEMORY + i]
    corrections[n] = work[CORRECTION]


@kernel("i8(f8[::1], f8[:, ::1], f8[:, ::1], f8[:, ::1], f8[::1], i8[::1], f8[:, ::1], f8, b1)")
def filter_many(
    work: Array,
    points: Array,
    actions: Array,
    applied: Array,
    corrections: Array,
    codes: Array,
    memory: Array,
    smoothing: float,
    as_float32: bool,
) -> int:
    everything = 0
    for n in range(len(points)):
        load_row(work, points, actions, memory, n)
        codes[n] = filter_one(work, smoothing, as_float32)
        if not codes[n] & (UNSOLVED | NOT_FINITE):
            store_row(work, applied, corrections, memory, n)
        everything |= codes[n]
    return everything


@kernel("i8(f8[::1], f8[:, ::1], f8[:, ::1], f8[:, ::1], i8[::1])")
def check_model(work: Array, before: Array, inputs: Array, after: Array, codes: Array) -> int:
    """Flag guaranteed steps in which a barrier fell too far. Rows coded SKIPPED are left alone.

    `inputs` holds those applied or, under delay, the memories.
    """
    everything = 0
    for n in range(len(before)):
        if codes[n] & (LOST | SKIPPED):
            continue
        load(work, POINT, after, n, N_POINT)
        found = inspect_point(work)
        code = found & SIGNAL_OUT_OF_BOUNDS
        if found & (OUTSIDE_SET | NOT_FINITE) and not code:
            code = MODEL_MISMATCH
        for j in range(N_BARRIERS):
            work[REACHED + j] = work[LEVEL + j]
        load(work, POINT, before, n, N_POINT)
        write_levels(work)
        write_rates(work)
        for j in range(N_BARRIERS):
            floor = FALL_FLOOR[j]
            if work[LEVEL + j] <= FALL_CEILING[j]:
                rate = work[DRIFT + j] - FALL_CURVATURE[j] * DT / 2
                for i in range(N_INPUTS):
                    rate += work[GAIN + j * N_INPUTS + i] * inputs[n, i + ACTED * (DELAY > 0)]
                floor = min(floor, work[LEVEL + j] + DT * rate)
            if work[REACHED + j] < floor - FALL_TOLERANCE[j] and not code:
                code = MODEL_MISMATCH
        codes[n] |= code
        everything |= code
    return everything

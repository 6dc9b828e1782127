"""The simulator's kernels. This file is never imported: it follows the text from `codegen.py`.

States x, inputs u and `known` (the signals' derivatives, then time) are tuples, which stay in
registers. `curves` is (shapes, layout, table, limits), as `Curves` describes.
"""

# ruff: noqa: F403, F405

import math
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import numpy as np

    from safe_corridor_gym.envs.simulation.generated import *

Array = np.ndarray
Vector = tuple[float, ...]
Curves = tuple[Array, Array, Array, Array]
Forcing = tuple[Vector, float, float]
Context = tuple[Vector, Vector, Forcing, Curves, int, float]

TOLERANCE = 1e-9  # on a substep's estimated error, relative to the state's motion in a step
MOST_SUBSTEPS = 200_000
ARRIVED, ESCAPED, STALLED = 0, 1, 2
SINE_SERIES = np.array([(-1) ** k / math.factorial(2 * k + 1) for k in range(8, 0, -1)])
COSINE_SERIES = np.array([(-1) ** k / math.factorial(2 * k) for k in range(8, 0, -1)])
QUARTER_TURNS = np.array([1.0, 0.0, -1.0, 0.0])  # their cosines


@inline
def scramble(bits: Any) -> Any:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel("void(uint64[::1], int64, float64[:, ::1])")
def draw(keys: Array, first: int, out: Array) -> None:
    """Entries first, first + 1, ... of each key's SplitMix64 stream, as uniforms in [-1, 1)."""
    for i in range(out.shape[0]):
        stream = scramble(keys[i])
        for j in range(out.shape[1]):
            bits = scramble(stream + np.uint64(first + j) * np.uint64(0x9E3779B97F4A7C15))
            out[i, j] = np.int64(bits >> np.uint64(11)) * 2.0**-52 - 1.0


@inline
def sin_cos(angle: float) -> tuple[float, float]:
    """Both to within 2e-16, in a third of the C library's time, which branches on the angle."""
    if not abs(angle) < 1e6:
        return np.sin(angle), np.cos(angle)
    quarters = np.rint(angle * (2 / np.pi))
    # pi/2 in two parts. The first has 33 bits, so its product is exact.
    r = angle - quarters * 1.5707963267341256 - quarters * 6.077100506506192e-11
    q, sine, cosine = r * r, 0.0, 0.0
    for term in range(len(SINE_SERIES)):
        sine, cosine = (sine + SINE_SERIES[term]) * q, (cosine + COSINE_SERIES[term]) * q
    sine, cosine = r + r * sine, 1.0 + cosine
    along, across = QUARTER_TURNS[np.int64(quarters) & 3], QUARTER_TURNS[np.int64(quarters) - 1 & 3]
    return along * sine + across * cosine, along * cosine - across * sine


@inline
def curve(curves: Curves, i: int, c: int, t: float) -> Vector:
    """Curve c of episode i and its derivatives: a polynomial or a spline, plus sinusoids."""
    shapes, layout, table, limits = curves
    jet = NO_JET
    low, high = layout[c, 0], layout[c, 1]
    if low == high:
        for power in range(layout[c, 2] - 1, -1, -1):
            jet = horner(jet, t - START, shapes[i, c, power])
    else:
        t = min(t, table[high, 0])
        while high - low > 1:
            middle = (low + high) >> 1
            if table[middle, 0] <= t:
                low = middle
            else:
                high = middle
        for column in range(1, table.shape[1]):
            jet = horner(jet, t - table[low, 0], table[low, column])
    for wave in range(layout[c, 3]):
        at = ORDERS + 3 * wave
        amplitude, frequency = shapes[i, c, at], shapes[i, c, at + 1]
        sine, cosine = sin_cos(frequency * t + shapes[i, c, at + 2])
        jet = add_wave(jet, amplitude * sine, amplitude * cosine, frequency)
    return clip_jet(jet, limits, c)  # only rounding can take a curve past its bounds


@kernel(f"void({CURVE_TYPES}, float64[:, ::1], float64[:, :, :, ::1])")
def trace(
    shapes: Array, layout: Array, table: Array, limits: Array, times: Array, out: Array
) -> None:
    for i in range(times.shape[0]):
        for k in range(times.shape[1]):
            for c in range(layout.shape[0]):
                jet = curve((shapes, layout, table, limits), i, c, times[i, k])
                for order in range(ORDERS):
                    out[i, k, c, order] = jet[order]


@kernel("void(int64, float64[:, ::1], int64[::1], uint64[::1], float64[:, ::1])")
def hold_disturbance(kind: int, points: Array, counts: Array, keys: Array, held: Array) -> None:
    """The uniform or worst disturbance of the coming step."""
    for i in range(points.shape[0]):
        if kind == UNIFORM:
            draw(keys[i : i + 1], counts[i] * STATES, held[i : i + 1])
        else:
            write_worst(load_state(points, i), load_known(points, i), held, i)
        for j in range(STATES):
            held[i, j] *= DISTURBANCE[j]


@inline
def velocity(x: Vector, known: Vector, u: Vector, forcing: Forcing, s: float) -> Vector:
    """f + g u + w, at a time s into the step. `forcing` holds sin t and cos t at its start."""
    held, sine, cosine = forcing
    if DT <= 0.05:  # the series is then exact to rounding, and far cheaper
        q = s * s
        sin_s = s + s * q * (-1 / 6 + q * (1 / 120 - q * (1 / 5040)))
        cos_s = 1.0 + q * (-1 / 2 + q * (1 / 24 + q * (-1 / 720 + q * (1 / 40320))))
    else:
        sin_s, cos_s = np.sin(s), np.cos(s)
    return add(dynamics(x, known, u), 1.0, add(held, sine * cos_s + cosine * sin_s, DISTURBANCE))


@inline
def stage(x: Vector, s: float, context: Context) -> Vector:
    known, u, forcing, curves, i, t = context
    if DRIVEN:
        known = known_at(curves, i, t + s)
    return velocity(x, known, u, forcing, s)


@inline
def dormand_prince(
    x: Vector, k1: Vector, s: float, h: float, context: Context
) -> tuple[Vector, Vector, float]:
    """One substep of length h: the new state, its velocity, and the error over its tolerance."""
    k2 = stage(add(x, h / 5, k1), s + h / 5, context)
    k3 = stage(add(add(x, h * (3 / 40), k1), h * (9 / 40), k2), s + h * 0.3, context)
    y = add(add(add(x, h * (44 / 45), k1), h * (-56 / 15), k2), h * (32 / 9), k3)
    k4 = stage(y, s + h * 0.8, context)
    y = add(add(x, h * (19372 / 6561), k1), h * (-25360 / 2187), k2)
    y = add(add(y, h * (64448 / 6561), k3), h * (-212 / 729), k4)
    k5 = stage(y, s + h * (8 / 9), context)
    y = add(add(add(x, h * (9017 / 3168), k1), h * (-355 / 33), k2), h * (46732 / 5247), k3)
    k6 = stage(add(add(y, h * (49 / 176), k4), h * (-5103 / 18656), k5), s + h, context)
    y = add(add(add(NO_MOTION, 35 / 384, k1), 500 / 1113, k3), 125 / 192, k4)
    end = add(x, h, add(add(y, -2187 / 6784, k5), 11 / 84, k6))
    k7 = stage(end, s + h, context)
    y = add(add(add(NO_MOTION, 71 / 57600, k1), -71 / 16695, k3), 71 / 1920, k4)
    y = add(add(add(y, -17253 / 339200, k5), 22 / 525, k6), -1 / 40, k7)
    error = 1e-10
    for j in range(STATES):
        speed = max(abs(k1[j]), abs(k7[j])) + DISTURBANCE[j]
        ratio = h * abs(y[j]) / (TOLERANCE * DT * speed + 1e-15 * (abs(x[j]) + SIZE[j]))
        error = max(error, ratio) if ratio < np.inf and abs(end[j]) < np.inf else np.inf
    return end, k7, error


@inline
def scan_barriers(
    before: Vector, rate_before: Vector, after: Vector, rate_after: Vector, h: float, least: float
) -> tuple[float, float]:
    """The least barrier so far, by cubic Hermite interpolation over a substep of length h.

    Also the share of the substep to keep. It is below 1 where a cubic fits badly, and at a dip,
    so that the next attempt ends there and the dip is integrated instead of interpolated.
    """
    keep = 1.0
    for j in range(BARRIERS):
        a, b, p, q = before[j], after[j], h * rate_before[j], h * rate_after[j]
        least = min(least, a, b) if a == a and b == b else -np.inf
        square, cube = 3 * (b - a) - 2 * p - q, 2 * (a - b) + p + q
        if abs(cube) > 0.02 * (abs(p) + abs(q)) + 1e-7 * min(abs(a), abs(b)) and h > DT / 64:
            keep = min(keep, 0.5)
        elif min(a + p / 3, b - q / 3) < least:  # the cubic lies above its Bezier points
            root = np.sqrt(square * square - 3 * cube * p)
            at = -p / (square + root) if square > 0 else (root - square) / (3 * cube)
            dip = a + at * (p + at * (square + at * cube))
            if 0 < at < 1 and dip < least:
                least = dip
                if 1e-4 < at < 1 - 1e-4 and h > DT / 4096:
                    keep = min(keep, at)
    return least, keep


@inline
def advance(
    x: Vector, context: Context, end_time: float, longest: float
) -> tuple[Vector, float, Vector, int]:
    """Integrate one step: the state, what is known, the least barrier and the outcome."""
    known, u, forcing, curves, i, t = context
    k1 = velocity(x, known, u, forcing, 0.0)
    before, rate_before = barriers(x, known, k1)
    least, s, h = np.inf, 0.0, longest
    for _ in range(MOST_SUBSTEPS):
        last = h >= (DT - s) * (1 - 1e-9)
        if last:
            h = DT - s
        known = known_at(curves, i, end_time if last else t + s + h)
        end, k7, error = dormand_prince(x, k1, s, h, context)
        if error > 1.0:
            h *= max(0.1, 0.9 * error**-0.2)
            if h < 1e-14 * DT:  # the state blows up, or reaches where the dynamics are undefined
                return x, least, known, ESCAPED
            continue
        after, rate_after = barriers(end, known, k7)
        lowest, keep = scan_barriers(before, rate_before, after, rate_after, h, least)
        if keep < 1.0:
            h *= keep
            continue
        if last:
            return end, lowest, known, ARRIVED
        x, k1, before, rate_before, least, s = end, k7, after, rate_after, lowest, s + h
        h = min(longest, h * min(4.0, 0.9 * error**-0.2))
    return x, least, known, STALLED


@kernel(
    f"int64({CURVE_TYPES}, float64[:, ::1], int64[::1], uint64[::1], boolean[::1], "
    "float64[:, ::1], float64[:, ::1], int64, int64, float64, float64[:, ::1], "
    "float32[:, ::1], float64[:, ::1], boolean[:, ::1], float64[:, ::1])"
)
def step(
    shapes: Array,
    layout: Array,
    table: Array,
    limits: Array,
    points: Array,
    counts: Array,
    keys: Array,
    resting: Array,
    held: Array,
    box: Array,
    kind: int,
    steps: int,
    longest: float,
    actions: Array,
    observations: Array,
    figures: Array,
    ends: Array,
    states: Array,
) -> int:
    """Advance every episode that is not `resting`, and report on all.

    Returns how many ended, or -1 - i if action i is NaN (nothing moves), or TOO_STIFF.
    """
    curves = (shapes, layout, table, limits)
    for i in range(points.shape[0]):
        for j in range(actions.shape[1]):
            if actions[i, j] != actions[i, j] and not resting[i]:
                return -1 - i
    if kind in (UNIFORM, WORST):
        hold_disturbance(kind, points, counts, keys, held)
    ended, stiff = 0, False
    clock, sine, cosine = np.nan, 0.0, 0.0
    for i in range(points.shape[0]):
        x, known, u = load_state(points, i), load_known(points, i), load_input(actions, i)
        t, least, escaped, timed_out = known[-1], np.inf, False, False
        moving = not resting[i]
        if moving:
            if kind == SINE and t != clock:
                clock, (sine, cosine) = t, sin_cos(t)
            context = (known, u, (load_state(held, i), sine, cosine), curves, i, t)
            counts[i] += 1
            t = START + counts[i] * DT
            if END < t < END + 1e-6 * DT:
                t = END
            x, least, known, outcome = advance(x, context, t, longest)
            escaped, timed_out = outcome != ARRIVED, counts[i] >= steps
            inside = True
            for j in range(STATES):
                inside &= LOWER[j] <= x[j] <= UPPER[j]
            stiff |= inside and outcome == STALLED
            escaped |= not inside
            for j in range(STATES):
                points[i, j] = x[j]
            for j in range(len(known)):
                points[i, STATES + j] = known[j]
        if escaped or not moving:
            for value in barriers(x, known, NO_MOTION)[0]:
                least = min(least, value) if value == value else -np.inf
        resting[i] = False
        reward = observe(x, known, u, targets_at(curves, i, t), box, observations, i)
        figures[0, i] = reward if moving else 0.0
        figures[1, i] = least
        figures[2, i] = 1.0 if least < 0 else 0.0
        ends[0, i], ends[1, i] = escaped, timed_out
        ended += escaped or timed_out
        for j in range(STATES):
            states[i, j] = x[j]
    return TOO_STIFF if stiff else ended

"""Moves the plant through one step, and finds the least barrier along it."""

from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from safe_corridor_gym.envs.simulation.templates.generated import *

TOLERANCE = 1e-9  # on a substep's estimated error, relative to the state's motion in a step
MOST_SUBSTEPS = 200_000
ARRIVED, ESCAPED, STALLED = 0, 1, 2


class Held(NamedTuple):
    """What stays the same throughout a step of episode i, which begins at the time t."""

    i: int
    t: float
    sin_t: float  # both zero unless the disturbance is the sine
    cos_t: float
    known: Vector
    u: Vector
    w: Vector
    p: Vector  # the uncertain parameters
    paths: Paths


@inline
def velocity(x: Vector, known: Vector, s: float, held: Held) -> Vector:
    """f + w, at a time s into the step."""
    if DT <= 0.05:  # the series is then exact to rounding, and far cheaper
        q = s * s
        sin_s = s + s * q * (-1 / 6 + q * (1 / 120 - q * (1 / 5040)))
        cos_s = 1.0 + q * (-1 / 2 + q * (1 / 24 + q * (-1 / 720 + q * (1 / 40320))))
    else:
        sin_s, cos_s = np.sin(s), np.cos(s)
    w = add(held.w, held.sin_t * cos_s + held.cos_t * sin_s, DISTURBANCE)
    return add(dynamics(x, known, held.u, held.p), 1.0, w)


@inline
def stage(x: Vector, s: float, held: Held) -> Vector:
    return velocity(x, known_at(held.paths, held.i, held.t + s) if DRIVEN else held.known, s, held)


@inline
def dormand_prince(
    x: Vector, k1: Vector, s: float, h: float, held: Held
) -> tuple[Vector, Vector, float]:
    """One substep of length h: the new state, its velocity, and the error over its tolerance."""
    k2 = stage(add(x, h / 5, k1), s + h / 5, held)
    k3 = stage(add(add(x, h * (3 / 40), k1), h * (9 / 40), k2), s + h * 0.3, held)
    y = add(add(add(x, h * (44 / 45), k1), h * (-56 / 15), k2), h * (32 / 9), k3)
    k4 = stage(y, s + h * 0.8, held)
    y = add(add(x, h * (19372 / 6561), k1), h * (-25360 / 2187), k2)
    y = add(add(y, h * (64448 / 6561), k3), h * (-212 / 729), k4)
    k5 = stage(y, s + h * (8 / 9), held)
    y = add(add(add(x, h * (9017 / 3168), k1), h * (-355 / 33), k2), h * (46732 / 5247), k3)
    k6 = stage(add(add(y, h * (49 / 176), k4), h * (-5103 / 18656), k5), s + h, held)
    y = add(add(add(NO_MOTION, 35 / 384, k1), 500 / 1113, k3), 125 / 192, k4)
    end = add(x, h, add(add(y, -2187 / 6784, k5), 11 / 84, k6))
    k7 = stage(end, s + h, held)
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
    x: Vector, held: Held, end_time: float, longest: float
) -> tuple[Vector, float, Vector, int]:
    """Integrate one step: the state, the least barrier, what is known, and how it went."""
    known = held.known
    k1 = velocity(x, known, 0.0, held)
    before, rate_before = barriers(x, known, held.p, k1)
    least, s, h = np.inf, 0.0, longest
    for _ in range(MOST_SUBSTEPS):
        last = h >= (DT - s) * (1 - 1e-9)
        if last:
            h = DT - s
        known = known_at(held.paths, held.i, end_time if last else held.t + s + h)
        end, k7, error = dormand_prince(x, k1, s, h, held)
        if error > 1.0:
            h *= max(0.1, 0.9 * error**-0.2)
            if h < 1e-14 * DT:  # the state blows up, or reaches where the dynamics are undefined
                return x, least, known, ESCAPED
            continue
        after, rate_after = barriers(end, known, held.p, k7)
        lowest, keep = scan_barriers(before, rate_before, after, rate_after, h, least)
        if keep < 1.0:
            h *= keep
            continue
        if last:
            return end, lowest, known, ARRIVED
        x, k1, before, rate_before, least, s = end, k7, after, rate_after, lowest, s + h
        h = min(longest, h * min(4.0, 0.9 * error**-0.2))
    return x, least, known, STALLED


@inline
def jump(x: Vector, held: Held, end_time: float, _: float) -> tuple[Vector, float, Vector, int]:
    """`advance` for a plant in discrete time, which exists only at its samples."""
    w = add(held.w, held.sin_t, DISTURBANCE)
    end = add(dynamics(x, held.known, held.u, held.p), 1.0, w)
    known = known_at(held.paths, held.i, end_time)
    for value in end:
        if not abs(value) < np.inf:
            return x, np.inf, known, ESCAPED
    return end, least_barrier(end, known, held.p), known, ARRIVED


@inline
def least_barrier(x: Vector, known: Vector, p: Vector) -> float:
    least = np.inf
    for value in levels(x, known, p):
        least = min(least, value) if value == value else -np.inf
    return least

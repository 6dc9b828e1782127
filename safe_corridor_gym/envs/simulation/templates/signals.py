"""The value and derivatives of each signal and target at a time."""

import math
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from safe_corridor_gym.envs.simulation.templates.generated import *

SINE_SERIES = np.array([(-1) ** k / math.factorial(2 * k + 1) for k in range(8, 0, -1)])
COSINE_SERIES = np.array([(-1) ** k / math.factorial(2 * k) for k in range(8, 0, -1)])
QUARTER_TURNS = np.array([1.0, 0.0, -1.0, 0.0])  # their cosines
ROWS, CUBES = numba.float64[:, ::1], numba.float64[:, :, ::1]
PATHS = numba.types.NamedTuple((CUBES, numba.int64[:, ::1], ROWS, CUBES), Paths)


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
def curve(paths: Paths, i: int, c: int, t: float) -> Vector:
    """Curve c of episode i and its derivatives: a polynomial or a spline, plus sinusoids."""
    shapes, layout, table, limits = paths
    jet = NO_JET
    low, high = layout[c, FIRST_KNOT], layout[c, LAST_KNOT]
    if low == high:
        for power in range(layout[c, TERMS] - 1, -1, -1):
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
    for wave in range(layout[c, WAVES]):
        at = ORDERS + 3 * wave
        amplitude, frequency = shapes[i, c, at], shapes[i, c, at + 1]
        sine, cosine = sin_cos(frequency * t + shapes[i, c, at + 2])
        jet = add_wave(jet, amplitude * sine, amplitude * cosine, frequency)
    return clip_jet(jet, limits, c)  # only rounding can take a curve past its bounds


@kernel((PATHS, ROWS, numba.float64[:, :, :, ::1]))
def trace(paths: Paths, times: Array, out: Array) -> None:
    for i in range(times.shape[0]):
        for k in range(times.shape[1]):
            for c in range(paths.layout.shape[0]):
                for order, value in enumerate(curve(paths, i, c, times[i, k])):
                    out[i, k, c, order] = value

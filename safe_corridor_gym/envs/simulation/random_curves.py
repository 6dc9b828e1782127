"""Random smooth curves that keep every derivative within its bounds.

A curve is a polynomial plus sinusoids that use the room it leaves. When each derivative may take
both signs, the polynomial is a constant. Otherwise (a rate in [0.1, 0.5], an acceleration in
[0, 0]) linear programs find polynomials, and an episode mixes them: the bounds are convex.
"""

from math import comb, perm

import numpy as np

WAVES = 3
_PIECES = 16
_CORNERS = 8


class NoCurve(Exception):
    """No polynomial stays within the bounds for that long."""


class RandomShape:
    """Draws the curves of one signal for episodes of a given duration."""

    waves = WAVES
    draws = 3 * WAVES + 4

    def __init__(self, bounds: np.ndarray, duration: float, dt: float) -> None:
        bounds = _finite(bounds)
        if ((bounds[1:, 0] < 0) & (bounds[1:, 1] > 0)).all():
            self.centre = bounds[:1].mean(axis=1)
            self.room = np.minimum(-bounds[:, 0], bounds[:, 1])
            self.room[0] = (bounds[0, 1] - bounds[0, 0]) / 2
            self.corners = None
        else:
            self.centre, self.room, self.corners = _polynomials(bounds, duration)
        self.terms = len(self.centre)
        # At a ratio of neighbouring bounds, a sinusoid reaches both of them.
        if len(bounds) > 1 and self.room.all():
            ratios = self.room[1:] / self.room[:-1]
            slowest, fastest = ratios.min() / 2, ratios.max() * 2
        else:
            slowest, fastest = 2 * np.pi / duration, 8 * np.pi / duration
        self.fastest = min(fastest, max(1 / dt, slowest))
        self.slowest = slowest

    def draw(self, chance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Coefficients from the constant term up, and each wave's amplitude, frequency, phase."""
        unit = (chance + 1) / 2
        waves = np.empty((len(chance), WAVES, 3))
        weights = unit[:, :WAVES] ** 4 + 1e-9  # often one wave dominates, and nears the bounds
        spread = np.log(self.fastest / self.slowest)
        frequency = self.slowest * np.exp(spread * unit[:, WAVES : 2 * WAVES])
        largest, power = np.full_like(frequency, np.inf), np.ones_like(frequency)
        for room in self.room:
            largest, power = np.minimum(largest, room / power), power * frequency
        amplitude = largest * weights / weights.sum(axis=1, keepdims=True)
        polynomial = np.tile(self.centre, (len(chance), 1))
        polynomial[:, 0] += chance[:, -1] * (self.room[0] - amplitude.sum(axis=1))
        if self.corners is not None:
            first, second = self.corners[(unit[:, -3:-1] * len(self.corners)).astype(int).T]
            share = unit[:, -4:-3]
            polynomial = share * polynomial + (1 - share) * (first + share * (second - first))
            amplitude *= share
        waves[..., 0], waves[..., 1] = amplitude, frequency
        waves[..., 2] = np.pi * chance[:, 2 * WAVES : 3 * WAVES]
        return polynomial, waves


def _finite(bounds: np.ndarray) -> np.ndarray:
    """Put an infinite bound a few units from the other one, or from zero."""
    lower, upper = bounds.T
    low = np.where(np.isfinite(lower), lower, np.minimum(upper, 0) - np.pi)
    high = np.where(np.isfinite(upper), upper, np.maximum(lower, 0) + np.pi)
    return np.stack([low, high], axis=1)


def _polynomials(bounds: np.ndarray, duration: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The most central polynomial, the room it leaves in each derivative, and extreme ones."""
    from scipy.optimize import linprog

    count = len(bounds)
    middle, half = bounds.mean(axis=1), (bounds[:, 1] - bounds[:, 0]) / 2
    # Each coefficient is measured from the middle of its range, in units of the most it can vary.
    factorials = np.array([perm(order) for order in range(count)], dtype=np.float64)
    reach = half.copy()
    for order in range(1, count):
        steepest = 2 * (count - order) ** 2 * reach[order - 1] / duration  # Markov's inequality
        reach[order] = min(half[order], steepest + abs(middle[order]))
    base, unit = middle / factorials, reach / factorials
    hulls = [_hull(count, order, duration) for order in range(count)]
    rows, limits, widths = [], [], []
    for order, hull in enumerate(hulls):
        scale = half[order] or np.abs(hull * (unit + np.abs(base))).max() or 1.0
        for sign in (1, -1):
            rows.append(sign * hull * unit / scale)
            limits.append((half[order] - sign * (hull @ base - middle[order])) / scale)
            widths.append(np.full(len(hull), half[order] / scale))
    matrix = np.column_stack([np.vstack(rows), np.concatenate(widths)])

    def solve(objective: np.ndarray) -> np.ndarray:
        box = [(-1, 1)] * count + [(0, 1)]
        result = linprog(objective, matrix, np.concatenate(limits), bounds=box)
        if not result.success:
            raise NoCurve
        return base + unit * result.x[:-1]

    centre = solve(np.r_[np.zeros(count), -1.0])
    directions = np.random.default_rng(0).normal(size=(_CORNERS // 2, count))
    corners = np.array([solve(np.r_[way, 0.0]) for way in (*directions, *-directions)])
    used = [np.abs(hull @ centre - middle[order]).max() for order, hull in enumerate(hulls)]
    # Pulling the corners in keeps the solver's tolerance out of the curves.
    return centre, np.maximum(half - used, 0), centre + 0.999 * (corners - centre)


def _hull(count: int, order: int, duration: float) -> np.ndarray:
    """Maps coefficients to Bernstein coefficients of a derivative, which enclose its values."""
    degree, width = count - 1 - order, duration / _PIECES
    rows = np.zeros((_PIECES, degree + 1, count))
    for piece, index, power in np.ndindex(_PIECES, degree + 1, degree + 1):
        weight = sum(
            comb(index, j) / comb(degree, j) * comb(power, j) * piece ** (power - j)
            for j in range(min(index, power) + 1)
        )
        rows[piece, index, power + order] = perm(power + order, order) * weight * width**power
    return rows.reshape(-1, count)

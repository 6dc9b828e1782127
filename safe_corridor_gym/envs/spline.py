"""Waypoints joined by a spline, and the exact range of each of its derivatives."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from safe_corridor_gym.envs.waypoint_files import read_waypoints
from safe_corridor_gym.support.errors import InputError
from safe_corridor_gym.support.files import PathLike


class Extreme(NamedTuple):
    value: float
    time: float


@dataclass(frozen=True, eq=False)
class Waypoints:
    """Positions on one axis at increasing times. `source` names them in messages."""

    times: np.ndarray
    positions: np.ndarray
    source: str

    @classmethod
    def from_file(cls, path: PathLike) -> list["Waypoints"]:
        times, positions = read_waypoints(path)
        return [cls(times, column, str(path)) for column in positions.T]

    @classmethod
    def from_array(cls, rows: Any, where: str) -> list["Waypoints"]:
        try:
            table = np.array(rows, dtype=np.float64)
        except (TypeError, ValueError, OverflowError):
            table = np.empty(0)
        if table.ndim != 2 or min(table.shape) < 2:
            raise InputError(
                f"{where}: waypoints are two or more rows of numbers, each a time and a position."
            )
        for row in np.flatnonzero(~np.isfinite(table).all(axis=1)):
            raise InputError(f"{where}[{row}] has a gap: {table[row].tolist()}.")
        for row in np.flatnonzero(np.diff(table[:, 0]) <= 0) + 1:
            raise InputError(
                f"{where}[{row}]: times must increase, but {table[row, 0]:g} follows "
                f"{table[row - 1, 0]:g}. Each row is a time and then a position."
            )
        return [cls(table[:, 0], column, where) for column in table[:, 1:].T]

    def between(self, time: float) -> str:
        """Where a time falls, in words."""
        after = int(np.clip(np.searchsorted(self.times, time), 1, len(self.times) - 1))
        return (
            f"between waypoints {after} and {after + 1} "
            f"(t = {self.times[after - 1]:g} to {self.times[after]:g})"
        )


class Spline:
    """The natural spline through waypoints, smooth enough for `count - 1` bounded derivatives.

    It is cubic where that will do. `coefficients` has a row for each piece, highest power first.
    """

    def __init__(self, waypoints: Waypoints, count: int, start: float, dt: float, steps: int):
        self.waypoints, self.knots = waypoints, waypoints.times
        self.start, self.end = start, start + steps * dt
        self._check_span(dt, steps)
        if len(self.knots) == 2:
            slope = np.diff(waypoints.positions)[0] / np.diff(self.knots)[0]
            self.coefficients = np.array([[slope, waypoints.positions[0]]])
        else:
            self.coefficients = self._fit(max(3, (count - 1) | 1))
        self.extremes = [self._extremes(order) for order in range(count)]
        self.ranges = np.array([[low.value, high.value] for low, high in self.extremes])

    def _check_span(self, dt: float, steps: int) -> None:
        first, last, source = self.knots[0], self.knots[-1], self.waypoints.source
        if first > self.start + 1e-6 * dt:
            raise InputError(
                f"{source}: the waypoints begin at t = {first:g}, after the episode does "
                f"(t = {self.start:g}). Shift the times, or add a waypoint."
            )
        if last < self.end - 1e-6 * dt:
            fitting = int((last - self.start) / dt + 1e-6)
            raise InputError(
                f"{source}: the waypoints end at t = {last:g}, so they are shorter than the "
                f"episode, whose {steps} steps end at t = {self.end:g}. Add waypoints"
                + (f", or pass steps={fitting}." if fitting > 0 else ".")
            )

    def _fit(self, degree: int) -> np.ndarray:
        from scipy.interpolate import PPoly, make_interp_spline

        free_end = [(order, 0.0) for order in range((degree + 1) // 2, degree)]
        try:
            spline = make_interp_spline(
                self.knots, self.waypoints.positions, k=degree, bc_type=(free_end, free_end)
            )
            coefficients = PPoly.from_spline(spline).c[:, degree:-degree].T
        except (np.linalg.LinAlgError, ValueError):
            coefficients = np.array(np.nan)
        if not np.isfinite(coefficients).all():
            raise InputError(
                f"{self.waypoints.source}: no spline of degree {degree} fits. The waypoints are "
                "too few, or some are too close in time."
            )
        return coefficients

    def _extremes(self, order: int) -> tuple[Extreme, Extreme]:
        """A derivative is least and greatest at the end of a piece, or where the next one is 0."""
        used = np.flatnonzero((self.knots[1:] > self.start) & (self.knots[:-1] <= self.end))
        origins = self.knots[used]
        lows = np.maximum(origins, self.start) - origins
        highs = np.minimum(self.knots[used + 1], self.end) - origins
        terms = _derivative(self.coefficients[used], order)
        offsets = np.stack([lows, highs, *_roots(_derivative(terms, 1), lows, highs)])
        values = _evaluate(terms, offsets).ravel()
        times = (offsets + origins).ravel()
        low, high = (
            Extreme(values[at] + 0.0, times[at]) for at in (values.argmin(), values.argmax())
        )
        return low, high


def _derivative(terms: np.ndarray, order: int) -> np.ndarray:
    for _ in range(order):
        terms = terms[:, :-1] * np.arange(terms.shape[1] - 1, 0, -1)
    return terms


def _evaluate(terms: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    values = np.zeros_like(offsets)
    for column in terms.T:
        values = values * offsets + column
    return values


def _roots(terms: np.ndarray, lows: np.ndarray, highs: np.ndarray) -> list[np.ndarray]:
    """Points of each piece that include all its sign changes.

    A polynomial is monotonic between the roots of its derivative, so bisection misses none. A
    closed formula would lose them when the leading coefficient is only rounding noise.
    """
    if terms.shape[1] < 2:
        return []
    edges = [lows, *_roots(_derivative(terms, 1), lows, highs), highs]
    left, right = np.stack(edges[:-1]), np.stack(edges[1:])
    rising = _evaluate(terms, right) > _evaluate(terms, left)
    for _ in range(54):
        middle = (left + right) / 2
        beyond = (_evaluate(terms, middle) > 0) == rising
        left, right = np.where(beyond, left, middle), np.where(beyond, middle, right)
    return list(left)

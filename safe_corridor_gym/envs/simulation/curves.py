"""Lays out the references of all signals and targets as the arrays that the kernels read."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from safe_corridor_gym.envs.references import RandomCurve, Reference, Sinusoid
from safe_corridor_gym.envs.simulation.buffers import FIRST_KNOT, LAST_KNOT, TERMS, WAVES
from safe_corridor_gym.envs.simulation.random_curves import NoCurve, RandomShape
from safe_corridor_gym.envs.spline import Spline, Waypoints
from safe_corridor_gym.support.errors import InputError


class Course(NamedTuple):
    """What a signal or target follows, and the bounds on its value and derivatives."""

    reference: Reference
    bounds: np.ndarray


class EpisodeTooLong(InputError):
    """A signal cannot stay within its bounds for a whole episode."""


class _WaveShape:
    terms = draws = 1

    def __init__(self, wave: Sinusoid) -> None:
        self.wave, self.fastest = wave, abs(wave.frequency)
        self.waves = int(wave.amplitude != 0)

    def draw(self, chance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        wave, waves = self.wave, np.empty((len(chance), self.waves, 3))
        waves[..., 0], waves[..., 1] = wave.amplitude, wave.frequency
        waves[..., 2] = np.pi * chance if wave.phase is None else wave.phase
        return np.full((len(chance), 1), wave.offset), waves


class Curves:
    """The curves of a task, in the order of its variables.

    Attributes:
        layout: For each curve, its first and last row in `table` (equal if it is no spline), and
            its numbers of polynomial terms and of sinusoids.
        table: Rows of a knot and the coefficients of the piece that begins there.
        limits: (curves, orders, 2), the bounds.
        fastest: A rate in rad/s that no curve's shape changes faster than.
        hint: Where the user's waypoints are fastest, for when they cannot be certified.
    """

    def __init__(self, courses: Mapping[str, Course], start: float, dt: float, steps: int) -> None:
        self.orders = max((len(course.bounds) for course in courses.values()), default=1)
        self.layout = np.zeros((len(courses), 4), dtype=np.int64)
        self.limits = np.tile([-np.inf, np.inf], (len(courses), self.orders, 1))
        self.fastest, self.hint = 0.0, ""
        self._shapes: dict[int, _WaveShape | RandomShape] = {}
        splines = {}
        for c, (name, (reference, bounds)) in enumerate(courses.items()):
            self.limits[c, : len(bounds)] = bounds
            if isinstance(reference, Waypoints):
                splines[c] = spline = Spline(reference, len(bounds), start, dt, steps)
                _check_within(name, spline.ranges, bounds, steps * dt, spline)
                self.fastest = max(self.fastest, 0.25 / max(np.diff(spline.knots).min(), dt / 16))
                continue
            self._shapes[c] = shape = _shape(name, reference, bounds, dt, steps)
            self.layout[c, [TERMS, WAVES]] = shape.terms, shape.waves
            self.fastest = max(self.fastest, shape.fastest)
        self.table = self._tabulate(splines)
        self.draws = sum(shape.draws for shape in self._shapes.values())
        self.width = self.orders + 3 * int(self.layout[:, WAVES].max(initial=0))
        if splines:
            self.hint = _fastest_stretch(max(splines.values(), key=_top_speed))

    def draw(self, chance: np.ndarray) -> np.ndarray:
        """Episodes' `shapes`: for each curve, polynomial terms, then three numbers a sinusoid."""
        shapes = np.zeros((len(chance), len(self.layout), self.width))
        first = 0
        for c, shape in self._shapes.items():
            polynomial, waves = shape.draw(chance[:, first : first + shape.draws])
            first += shape.draws
            shapes[:, c, : shape.terms] = polynomial
            columns = slice(self.orders, self.orders + 3 * shape.waves)
            shapes[:, c, columns] = waves.reshape(len(chance), 3 * shape.waves)
        return shapes

    def _tabulate(self, splines: Mapping[int, Spline]) -> np.ndarray:
        terms = max((spline.coefficients.shape[1] for spline in splines.values()), default=0)
        table = np.zeros((sum(len(spline.knots) for spline in splines.values()), 1 + terms))
        first = 0
        for c, spline in splines.items():
            last = first + len(spline.knots) - 1
            table[first : last + 1, 0] = spline.knots
            table[first:last, -spline.coefficients.shape[1] :] = spline.coefficients
            self.layout[c, [FIRST_KNOT, LAST_KNOT]] = first, last
            first = last + 1
        return table


def _shape(
    name: str, reference: Sinusoid | RandomCurve, bounds: np.ndarray, dt: float, steps: int
) -> _WaveShape | RandomShape:
    if isinstance(reference, Sinusoid):
        _check_within(name, reference.ranges(len(bounds)), bounds, steps * dt)
        return _WaveShape(reference)
    narrowed = np.array([*reference.bounds, *bounds[len(reference.bounds) :]])[: len(bounds)]
    _check_within(name, narrowed, bounds, steps * dt)
    try:
        return RandomShape(narrowed, steps * dt, dt)
    except NoCurve:
        raise EpisodeTooLong(
            f"Found no curve that keeps {name} and its derivatives within {narrowed.tolist()} for "
            f"{steps} steps ({steps * dt:g} s). Pass fewer steps, or widen the bounds."
        ) from None


def _check_within(
    name: str, ranges: np.ndarray, bounds: np.ndarray, duration: float, spline: Spline | None = None
) -> None:
    for order, side in np.ndindex(ranges.shape):
        value, bound = ranges[order, side], bounds[order, side]
        rounding = 1e-12 * max(abs(bound), np.abs(ranges[0]).max() / duration**order)
        if value > bound + rounding if side else value < bound - rounding:
            label, source, place = name + "'" * order, "The reference", ""
            if spline is not None:
                source = f"{spline.waypoints.source}: the spline"
                place = " " + spline.waypoints.between(spline.extremes[order][side].time)
            raise InputError(
                f"{source} {'is too fast' if order else 'goes too far'}: {label} reaches "
                f"{value:.6g}{place}, outside the Problem's bounds {bounds[order].tolist()}."
            )


def _top_speed(spline: Spline) -> float:
    return float(np.abs(spline.ranges[1:2]).max(initial=0))


def _fastest_stretch(spline: Spline) -> str:
    peaks = [max(pair, key=lambda extreme: abs(extreme.value)) for pair in spline.extremes]
    parts = [
        f"{quantity} {abs(peak.value):.4g} {spline.waypoints.between(peak.time)}"
        for quantity, peak in zip(("a speed of", "an acceleration of"), peaks[1:], strict=False)
    ]
    if not parts:
        return ""
    return (
        f"The path in {spline.waypoints.source} may be too fast: it reaches "
        f"{', and '.join(parts)}. Spread those waypoints over more time, or raise the input limit."
    )

"""The curves that a signal can follow."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from safe_corridor_gym.envs.arguments import finite_array, finite_number
from safe_corridor_gym.envs.spline import Waypoints
from safe_corridor_gym.support.errors import InputError, shorten, suggest


@dataclass(frozen=True)
class Sinusoid:
    """offset + amplitude * sin(frequency * t + phase), with the frequency in rad/s.

    With `phase=None`, each episode draws its own.

    Examples:
        >>> from safe_corridor_gym.envs import Sinusoid
        >>> env = gym.make("SafeCorridor-v0", reference=Sinusoid(0.25, 0.5, phase=None))
    """

    amplitude: float
    frequency: float
    phase: float | None = 0.0
    offset: float = 0.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name != "phase" or value is not None:
                object.__setattr__(self, name, finite_number(value, f"A Sinusoid's {name}"))

    def ranges(self, count: int) -> np.ndarray:
        """[lower, upper] of the value and of each derivative, `count` pairs in all."""
        with np.errstate(over="ignore"):  # whoever uses the ranges refuses an infinite one
            peaks = abs(self.amplitude) * abs(self.frequency) ** np.arange(count)
        ranges = np.stack([-peaks, peaks], axis=1) + 0.0
        ranges[0] += self.offset
        return ranges


@dataclass(frozen=True, init=False)
class RandomCurve:
    """A new smooth curve in each episode.

    `bounds` holds [lower, upper] of the value, then of each derivative. Those left out are the
    signal's own.

    Examples:
        >>> from safe_corridor_gym.envs import RandomCurve
        >>> env = gym.make("SafeCorridor-v0", reference=RandomCurve(bounds=[[-0.25, 0.25]]))
    """

    bounds: tuple[tuple[float, float], ...]

    def __init__(self, bounds: ArrayLike = ()) -> None:
        pairs = finite_array(bounds, "A RandomCurve's bounds")
        if pairs.size and (pairs.shape[1:] != (2,) or (pairs[:, 0] > pairs[:, 1]).any()):
            raise InputError(
                "A RandomCurve's bounds are [lower, upper] of the value, then of each "
                f"derivative, not {shorten(bounds)}."
            )
        object.__setattr__(self, "bounds", tuple(map(tuple, pairs.tolist())))


Reference = Sinusoid | RandomCurve | Waypoints


def read_references(given: Any, where: str, named: Mapping[str, Reference]) -> list[Reference]:
    """One reference for each axis that `given` describes. `named` holds those known by a word."""
    if isinstance(given, Sinusoid | RandomCurve):
        return [given]
    if kind := curve_class(given):
        return [kind(**given)]
    if isinstance(given, str) and given in named:
        return [named[given]]
    if isinstance(given, str) and given.isalpha() and not os.path.exists(given):
        raise InputError(f"{where}={given!r} is no file and no known name.{suggest(given, named)}")
    if isinstance(given, str | os.PathLike):
        return list(Waypoints.from_file(given))
    if isinstance(given, int | float | np.number):
        return [Sinusoid(0.0, 0.0, offset=finite_number(given, where))]
    if isinstance(given, Sequence) and given and all(_is_one_axis(entry) for entry in given):
        return [axis for entry in given for axis in read_references(entry, where, named)]
    if isinstance(given, Sequence) or hasattr(given, "__array__"):
        return list(Waypoints.from_array(given, where))
    raise InputError(
        f"{where} must be {', '.join(map(repr, named))}, a number, a Sinusoid, a RandomCurve, or "
        f"waypoints as a CSV file or rows of time and position, not {shorten(given)}."
    )


def curve_class(given: Any) -> Any:
    """The curve whose fields these are, as an environment's spec holds them, or None."""
    names = set(given) if isinstance(given, Mapping) else None
    return next((k for k in (Sinusoid, RandomCurve) if names == set(k.__annotations__)), None)


def for_each_axis(references: list[Reference], count: int, where: str) -> list[Reference]:
    """A single reference serves every axis, unless it is a column of waypoints."""
    if len(references) == 1 and not isinstance(references[0], Waypoints):
        return references * count
    if len(references) != count:
        raise InputError(f"{where} gives positions on {len(references)} axes, for {count} signals.")
    return references


def _is_one_axis(entry: object) -> bool:
    curves = (Sinusoid, RandomCurve, Mapping)
    return isinstance(entry, (*curves, str, os.PathLike, int, float, np.number))

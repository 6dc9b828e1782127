"""Checks the margin, lift, alpha, a, b and k that a user gives."""

import math
import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from safe_corridor_gym.barrier.condition import Alpha, H, alpha_of
from safe_corridor_gym.barrier.margins import MARGINS
from safe_corridor_gym.model.expressions import exact, to_text
from safe_corridor_gym.model.parser import parse
from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.proof.intervals import Interval
from safe_corridor_gym.proof.region import Region
from safe_corridor_gym.proof.search import Goal
from safe_corridor_gym.support.errors import InputError, shorten, suggest

LIFTS = ("linear", "braking")


@dataclass(frozen=True)
class Parameters:
    """One value for each barrier. None leaves it to the search."""

    margin: str
    alpha: tuple[Alpha | None, ...]
    a: tuple[float | None, ...]
    b: tuple[float | None, ...]
    k: tuple[float | None, ...]
    lift: str
    braking: tuple[float | None, ...]  # only a certificate gives these

    @classmethod
    def checked(
        cls,
        problem: Problem,
        margin: Any,
        alpha: Any = None,
        a: Any = None,
        b: Any = None,
        k: Any = None,
        lift: Any = "linear",
        braking: Any = None,
    ) -> "Parameters":
        if not isinstance(margin, str) or margin not in MARGINS:
            raise InputError(f"Unknown margin {shorten(margin)}.{suggest(margin, MARGINS)}")
        if not isinstance(lift, str) or lift not in LIFTS:
            raise InputError(f"Unknown lift {shorten(lift)}.{suggest(lift, LIFTS)}")
        count = len(problem.barriers)
        levels = tuple(_positive(value, "a") for value in _each(a, "a", count))
        if MARGINS[margin].everywhere and not set(levels) <= {None, math.inf}:
            raise InputError(f"The {margin} margin filters every step, so it takes no a.")
        return cls(
            margin,
            tuple(_alpha(value, margin, problem.dt) for value in _each(alpha, "alpha", count)),
            levels,
            tuple(_positive(value, "b") for value in _each(b, "b", count)),
            tuple(_positive(value, "k") for value in _each(k, "k", count)),
            lift,
            tuple(_positive(value, "d") for value in _each(braking, "d", count)),
        )


def largest_alpha(dt: float) -> float:
    """1/dt, rounded down."""
    alpha = 1 / dt
    return alpha if exact(alpha) * exact(dt) <= 1 else float(f"{alpha * (1 - 2e-12):.13g}")


def check_alpha_function(text: str, b: float, top: float) -> None:
    """Prove Property 1 where it is used: Lipschitz on [-b, top], and increasing above zero."""
    slope = alpha_of(text, H).diff(H)

    def highest(expression: sympy.Expr, low: float, below: float) -> float:
        region = Region({H: Interval(low, max(top, low))}, {}, {}, lambda _: None)
        return region.maximize(expression, Goal(20_000, below=below)).upper

    if not highest(slope**2 + alpha_of(text, H) ** 2, -b, 1e200) < 1e200:
        raise InputError(f"alpha = {text!r} is not Lipschitz for h from {-b:g} to {top:g}.")
    if top > 0 and not highest(-slope, top * 1e-6, 0.0) < 0:
        raise InputError(f"alpha = {text!r} is not increasing for h from 0 to {top:g}.")


def _each(value: Any, name: str, count: int) -> list[Any]:
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if not isinstance(value, list | tuple):
        return [value] * count
    if len(value) not in (1, count):
        raise InputError(f"{name}: give one value, or one for each of the {count} barriers.")
    return list(value) * (count // len(value))


def _positive(value: Any, name: str) -> float | None:
    if value is None:
        return None
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number: Any = value
        if 1e-100 <= number <= 1e100 or (name == "a" and number == math.inf):
            return float(number)
    raise InputError(f"{name} must be a positive, finite number, not {shorten(value)}.")


def _alpha(value: Any, margin: str, dt: float) -> Alpha | None:
    if callable(value) and not isinstance(value, sympy.Symbol):
        try:
            value = value(H)
        except (TypeError, AttributeError, ValueError) as error:
            raise InputError(
                f"alpha must work on a SymPy symbol ({error}). Give it as text, like '2*h + h**3'."
            ) from None
    if isinstance(value, str | sympy.Expr):
        function = parse(value if isinstance(value, str) else to_text(value), {"h": H}, "alpha")
        if not function.is_number and function.subs(H, 0) != 0:
            raise InputError(f"alpha = {shorten(value)} must be zero at h = 0.")
        slope = function if function.is_number else function.diff(H)
        if not slope.is_number:
            if margin == "taylor":
                raise InputError("The taylor margin takes a number for alpha. Try 'lipschitz'.")
            return to_text(function)
        value = float(slope)
    alpha = _positive(value, "alpha")
    if alpha is None or margin != "taylor":
        return alpha
    if alpha * dt > 1 + 1e-9:
        raise InputError(
            f"alpha = {alpha:g} is above 1/dt = {1 / dt:g}, the taylor margin's limit."
        )
    return min(alpha, largest_alpha(dt))

"""Parts that several tasks share."""

from collections.abc import Iterable
from functools import cache
from math import log2
from pathlib import Path

import sympy

from safe_corridor_gym.model.expressions import Expr, exact
from safe_corridor_gym.model.problem import Problem

PROBLEMS = Path(__file__).parents[1] / "problems"


@cache
def packaged_problem(name: str) -> Problem:
    return Problem.from_file(PROBLEMS / f"{name}.toml")


def packaged_hint(name: str) -> Path:
    """Written by `python -m safe_corridor_gym.wrappers.tune_hints`."""
    return PROBLEMS / f"{name}.json"


def bearings(x: Expr, y: Expr, heading: Expr, places: Iterable[tuple[Expr, Expr]]) -> list[Expr]:
    """Each place as a vehicle sees it: half of how far ahead it is, and of how far to the left."""
    cos, sin, seen = sympy.cos(heading), sympy.sin(heading), []
    for east, north in places:
        seen.append((cos * (east - x) + sin * (north - y)) / 2)
        seen.append((cos * (north - y) - sin * (east - x)) / 2)
    return seen


def squares(weight: float, terms: Iterable[Expr]) -> Expr:
    return exact(weight) * sympy.Add(*(term**2 for term in terms))


def scaled(terms: Iterable[Expr], size: float) -> list[Expr]:
    """Each term over the power of two nearest to its usual size, which loses no precision."""
    return [term / sympy.Integer(2) ** (round(log2(size)) if size else 0) for term in terms]

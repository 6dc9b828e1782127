"""Parts that several tasks share."""

from collections.abc import Iterable
from functools import cache
from math import log2
from pathlib import Path

import sympy

from safe_corridor_gym.model.expressions import Expr, exact
from safe_corridor_gym.model.problem import Problem


@cache
def packaged_problem(name: str) -> Problem:
    return Problem.from_file(Path(__file__).parents[1] / "problems" / f"{name}.toml")


def squares(weight: float, terms: Iterable[Expr]) -> Expr:
    return exact(weight) * sympy.Add(*(term**2 for term in terms))


def scaled(terms: Iterable[Expr], size: float) -> list[Expr]:
    """Each term over the power of two nearest to its usual size, which loses no precision."""
    return [term / sympy.Integer(2) ** (round(log2(size)) if size else 0) for term in terms]

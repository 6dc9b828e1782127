"""Turns constraints as written into expressions that must be at or above zero."""

from collections.abc import Iterator, Sequence
from itertools import islice, pairwise

import numpy as np
import sympy

from safe_corridor_gym.model.algebra import Algebra
from safe_corridor_gym.model.effort import limited_effort
from safe_corridor_gym.model.expressions import (
    Absolute,
    Expr,
    Kink,
    Minimum,
    Symbol,
    is_identically_zero,
)
from safe_corridor_gym.model.partial import needs_in
from safe_corridor_gym.support.errors import ProblemError, shorten

MAX_SPLIT = 64


def split(sides: Sequence[Expr], text: str, where: str) -> list[Expr]:
    """A chain gives one expression for each link, and abs(x) <= 1 one for each sign."""
    if len(sides) == 1:
        return list(sides)
    algebra = Algebra(text, where)
    with limited_effort(text, where):
        gaps = (algebra.add([greater, -lesser]) for lesser, greater in pairwise(sides))
        parts = list(islice((part for gap in gaps for part in _branches(gap)), MAX_SPLIT + 1))
        if len(parts) > MAX_SPLIT:
            algebra.fail(f"it splits into more than the limit of {MAX_SPLIT} constraints")
        parts = [algebra.finished(algebra.checked(part)) for part in parts]
        # 0 <= abs(x) <= 1 has a link that says nothing.
        parts = [part for part in parts if not _always_holds(part)]
    if not parts or any(part.is_number for part in parts):
        algebra.fail(f"it is {'never' if parts else 'always'} true")
    return parts


def _branches(gap: Expr) -> Iterator[Expr]:
    """Expressions whose least is `gap`."""
    for term in sympy.Add.make_args(gap):
        kinks = [factor for factor in sympy.Mul.make_args(term) if not factor.is_number]
        if len(kinks) == 1 and isinstance(kink := kinks[0], Kink):
            weight = term / kink
            if bool(weight > 0) == isinstance(kink, Minimum):
                first = kink.args[0]
                for branch in (first, -first) if isinstance(kink, Absolute) else kink.args:
                    yield from _branches(gap - term + weight * branch)
                return
    yield gap


def _always_holds(gap: Expr) -> bool:
    weight, rest = gap.as_independent(*gap.free_symbols, as_Add=False)
    return bool(gap >= 0) if gap.is_number else isinstance(rest, Absolute) and bool(weight > 0)


def bending_input(
    expression: Expr, inputs: Sequence[Symbol], text: str, where: str
) -> Symbol | None:
    """An input in which the expression is not affine, if there is one."""
    used = [u for u in inputs if expression.has(u)]
    if not used:
        return None
    # atan(tan(u)) has the slope of u, but jumps at each pole.
    broken = [*(need.value for need in needs_in([expression])), *expression.atoms(Kink)]
    for u in used:
        if any(part.has(u) for part in broken):
            return u
        with limited_effort(text, where, size=sum(1 for _ in sympy.preorder_traversal(expression))):
            gain = expression.diff(u)
            if any(gain.has(v) and not is_identically_zero(gain.diff(v)) for v in used):
                return u
    return None


def face(expression: Expr, inputs: Sequence[Symbol], text: str, where: str) -> list[float]:
    """An input constraint's gain on each input, followed by its constant."""
    if not expression.free_symbols or not expression.free_symbols <= set(inputs):
        raise ProblemError(
            f"{where} = {shorten(text)}: must depend on inputs, and on nothing else."
        )
    if (bent := bending_input(expression, inputs, text, where)) is not None:
        raise ProblemError(
            f"{where} = {shorten(text)}: not affine in the input {bent}. Input constraints are "
            "flat faces, such as u + v <= 1."
        )
    no_input = dict.fromkeys(inputs, sympy.Integer(0))
    with limited_effort(text, where):
        parts = [*(expression.diff(u) for u in inputs), expression]
        row = np.array([complex(part.subs(no_input)) for part in parts])
    if not np.isfinite(row).all() or row.imag.any():
        raise ProblemError(f"{where} = {shorten(text)}: must have finite, real coefficients.")
    return list(row.real.tolist())

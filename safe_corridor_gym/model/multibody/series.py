"""Polynomials whose terms may hold one sine or cosine of a sum of angles.

Products of waves become sums of waves, so each function has one form: sin^2 + cos^2 is 1, and
a planar chain is written in summed angles. SymPy needs minutes for the same.
"""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

ROUND_OFF = 1e-13

Angle = tuple[tuple[int, int], ...]  # pairs of a joint and its multiple; the first is positive


class Term(NamedTuple):
    """The product of the named factors and a wave. The cosine of no angle is 1."""

    factors: tuple[str, ...] = ()
    angle: Angle = ()
    is_sine: bool = False


class Series:
    """Each term has a coefficient, and the size of all that was added up to give it.

    A coefficient far below that size is what rounding left of a cancellation, and is dropped.
    """

    def __init__(self, parts: Iterable[tuple[Term, float, float]] = ()) -> None:
        sums: dict[Term, tuple[float, float]] = {}
        for term, value, size in parts:
            before = sums.get(term, (0.0, 0.0))
            sums[term] = before[0] + value, before[1] + size
        self.parts = [
            (term, v, size) for term, (v, size) in sums.items() if abs(v) > ROUND_OFF * size
        ]

    @classmethod
    def of(cls, value: Any) -> "Series":
        """From a number, a name or a Term."""
        if isinstance(value, Series):
            return value
        if isinstance(value, str | Term):
            return cls([(Term((value,)) if isinstance(value, str) else value, 1.0, 1.0)])
        return cls([(Term(), float(value), abs(float(value)))])

    @property
    def constant(self) -> float | None:
        varies = any(term != Term() for term, _, _ in self.parts)
        return None if varies else sum(value for _, value, _ in self.parts)

    def __add__(self, other: Any) -> "Series":
        return Series([*self.parts, *Series.of(other).parts])

    def __mul__(self, other: Any) -> "Series":
        return Series(
            (term, share * a * b, abs(share) * size_a * size_b)
            for right, b, size_b in Series.of(other).parts
            for left, a, size_a in self.parts
            for term, share in _product(left, right)
        )

    def __neg__(self) -> "Series":
        return self * -1

    def __sub__(self, other: Any) -> "Series":
        return self + -other

    def __rsub__(self, other: Any) -> "Series":
        return -self + other

    __radd__, __rmul__ = __add__, __mul__


def _product(left: Term, right: Term) -> Iterator[tuple[Term, float]]:
    factors = tuple(sorted(left.factors + right.factors))
    if not (left.angle and right.angle):
        yield (left if left.angle else right)._replace(factors=factors), 1.0
        return
    is_sine = left.is_sine != right.is_sine
    for side in (1, -1):  # the sum of the angles, then their difference
        share = 0.5 * (side if right.is_sine else 1) * (-1 if left.is_sine and right.is_sine else 1)
        multiples = dict(left.angle)
        for joint, multiple in right.angle:
            multiples[joint] = multiples.get(joint, 0) + side * multiple
        angle = sorted(pair for pair in multiples.items() if pair[1])
        sign = -1 if angle and angle[0][1] < 0 else 1
        if angle or not is_sine:
            term = Term(factors, tuple((joint, sign * k) for joint, k in angle), is_sine)
            yield term, share * (sign if is_sine else 1)

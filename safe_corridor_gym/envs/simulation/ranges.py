"""Encloses expressions over a box, for observation spaces and the charge for ending early."""

import math
import operator
from collections.abc import Sequence
from typing import Any

import numpy as np
from mpmath import iv

from safe_corridor_gym.model.program import Program

_EVERYTHING = (-math.inf, math.inf)


def enclose(program: Program, box: Sequence[Sequence[float]]) -> np.ndarray:
    """[lower, upper] of each output, given [lower, upper] of each input. It may be infinite."""
    values: list[Any] = []
    for operation, operands, number in program.steps:
        if operation == "input":
            values.append(iv.mpf([float(end) for end in box[number]]))
        elif operation == "constant":
            values.append(iv.mpf(number.numerator) / number.denominator)
        else:
            values.append(_apply(operation, [values[operand] for operand in operands], number))
    return np.array([_ends(values[step]) for step in program.results])


def _ends(value: Any) -> tuple[float, float]:
    low, high = float(value.a), float(value.b)
    return (low, high) if low <= high else _EVERYTHING


def _apply(operation: str, arguments: list[Any], exponent: int | None) -> Any:
    if operation in ("add", "sub", "mul", "neg", "abs"):
        return getattr(operator, operation)(*arguments)
    low, high = _ends(arguments[0])
    if operation in ("minimum", "maximum"):
        return iv.mpf(getattr(np, operation)((low, high), _ends(arguments[1])).tolist())
    if operation == "power":
        return iv.mpf([low, high]) ** exponent
    if operation == "reciprocal":
        return 1 / iv.mpf([low, high])
    if operation in ("sin", "cos", "tan"):
        return getattr(iv, operation)(iv.mpf([low, high]))
    if operation in ("sqrt", "log"):
        low, high = max(low, 0.0), max(high, 0.0)
    elif operation in ("arcsin", "arccos"):
        low, high = np.clip([low, high], -1.0, 1.0)
    elif operation == "cosh":
        low, high = _ends(abs(iv.mpf([low, high])))
    with np.errstate(all="ignore"):  # the rest are monotonic there
        return iv.mpf(sorted(getattr(np, operation)([low, high]).tolist()))

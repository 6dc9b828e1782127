"""Finds operations that are not defined everywhere, and that simplifying has hidden.

SymPy reads (x - 1)/(x - 1) as 1, and sqrt(x)^2 as x. A plant that computes them as written does
not, so a proof must still show that they are defined.
"""

from collections.abc import Iterable
from typing import NamedTuple

import sympy

from safe_corridor_gym.model.expressions import Expr


class Need(NamedTuple):
    """That `value` be "not negative", "not zero", "within one" or "off the poles"."""

    kind: str
    value: Expr


def needs_of(operation: Expr) -> set[Need]:
    """What the outermost operation needs in order to be defined."""
    if not operation.args or operation.args[0].is_number:
        return set()
    value = operation.args[0]
    if operation.is_Pow and operation.exp.is_Integer:
        return _not_zero(value) if operation.exp < 0 else set()
    if operation.is_Pow and operation.exp.is_Rational and operation.exp.q == 2:
        return _not_negative(value) | (_not_zero(value) if operation.exp < 0 else set())
    if operation.is_Pow or isinstance(operation, sympy.log):
        return _not_negative(value) | _not_zero(value)
    if isinstance(operation, sympy.asin | sympy.acos):
        return {Need("within one", _unsigned(value))}
    if isinstance(operation, sympy.tan) and not isinstance(value, sympy.atan):
        return {Need("off the poles", _unsigned(value))}
    return set()


def needs_in(expressions: Iterable[Expr]) -> set[Need]:
    nodes = {node for whole in expressions for node in whole.atoms(sympy.Pow, sympy.Function)}
    return {need for node in nodes for need in needs_of(node)}


def _not_zero(value: Expr) -> set[Need]:
    if value.is_number or isinstance(value, sympy.exp):
        return set()
    if value.is_Mul:
        return {need for factor in value.args for need in _not_zero(factor)}
    if value.is_Pow:
        return _not_zero(value.base)
    return {Need("not zero", _unsigned(value.primitive()[1]))}


def _not_negative(value: Expr) -> set[Need]:
    rest = value.primitive()[1]
    is_square = rest.is_Pow and rest.exp.is_Integer and rest.exp % 2 == 0
    return set() if is_square or isinstance(rest, sympy.exp) else {Need("not negative", rest)}


def _unsigned(value: Expr) -> Expr:
    return -value if value.could_extract_minus_sign() else value

"""Exact rewritings that make a search smaller: relative coordinates, periods and groups."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache, reduce

import sympy

from safe_corridor_gym.model.expressions import Expr, Symbol, symbol

_TRIGONOMETRIC = (sympy.sin, sympy.cos, sympy.tan)


def relative_coordinates(
    levels: Sequence[Expr], states: Sequence[Symbol]
) -> dict[Symbol, tuple[Symbol, Expr]]:
    """For each state x that the levels see only as x - origin: the new variable, and the origin.

    An origin holds no state that is itself moved, so the change is one to one.
    """
    moved: dict[Symbol, tuple[Symbol, Expr]] = {}
    for index in range(len(levels)):
        for state in states:
            if state in moved or any(origin.has(state) for _, origin in moved.values()):
                continue
            offset = symbol(f"({state})")
            for origin in _origins(levels[index], state, states):
                if any(origin.has(other) for other, _ in moved.values()):
                    continue
                changed = [level.xreplace({state: offset + origin}) for level in levels]
                if _mentions(changed) < _mentions(levels):
                    moved[state], levels = (offset, origin), changed
                    break
    return moved


def _origins(level: Expr, state: Symbol, states: Sequence[Symbol]) -> Iterator[Expr]:
    for node in sympy.preorder_traversal(level):
        if not node.is_Add:
            continue
        slope = node.as_coefficients_dict().get(state)
        others = [term for term in node.args if term.free_symbols and not term.has(state)]
        if node is level:
            # A linear barrier is already easy: only its moving part is worth taking out.
            others = [term for term in others if not _holds_state(term, states)]
        if slope and others:
            yield -sympy.Add(*others) / slope


def _holds_state(term: Expr, states: Sequence[Symbol]) -> bool:
    return bool(term.has(*states, *(symbol(f"({state})") for state in states)))


def _mentions(expressions: Iterable[Expr]) -> int:
    return sum(node.is_Symbol for e in expressions for node in sympy.preorder_traversal(e))


def period(expressions: Sequence[Expr], variable: Symbol) -> float:
    """A little more than a period that all the expressions share in the variable, or inf."""
    waves = {w for e in expressions for w in e.atoms(*_TRIGONOMETRIC) if w.has(variable)}
    if not waves:
        return math.inf
    rates = {wave: _rate(wave, variable) for wave in waves}
    rates = {wave: rate for wave, rate in rates.items() if rate.is_number and rate != 0}
    hidden = {wave: sympy.Dummy() for wave in rates}
    if not rates or any(e.xreplace(hidden).has(variable) for e in expressions):
        return math.inf
    unit = min(rates.values(), key=lambda rate: abs(float(rate)))
    ratios = [rate / unit for rate in rates.values()]
    if not all(ratio.is_Rational for ratio in ratios):
        return math.inf
    return math.tau / abs(float(unit * reduce(sympy.gcd, ratios))) * (1 + 1e-9)


@lru_cache(maxsize=4096)
def _rate(wave: Expr, variable: Symbol) -> Expr:
    return wave.args[0].diff(variable)


def is_affine(expression: Expr, variable: Symbol) -> bool:
    """True only if it is, judged by the expression's form."""
    if expression == variable or not expression.has(variable):
        return True
    holders = [part for part in expression.args if part.has(variable)]
    linear = expression.is_Add or (expression.is_Mul and len(holders) == 1)
    return bool(linear and all(is_affine(part, variable) for part in holders))


def connected(seed: Iterable[Symbol], links: Sequence[set[Symbol]]) -> set[Symbol]:
    """The seed, and every symbol that a chain of links joins to it."""
    reached = set(seed)
    while joining := [link for link in links if link & reached and not link <= reached]:
        reached.update(*joining)
    return reached


def groups(members: Sequence[set[Symbol]], links: Sequence[set[Symbol]] = ()) -> list[list[int]]:
    """The indices of the members, split so that no two groups share a symbol or a link."""
    found: list[list[int]] = []
    for index, member in enumerate(members):
        if not any(index in group for group in found):
            reached = connected(member, [*members, *links])
            found.append([i for i, other in enumerate(members) if i == index or other & reached])
    return found

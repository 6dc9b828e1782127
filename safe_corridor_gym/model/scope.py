"""The names that a Problem's expressions may use, with its parameters and definitions."""

from collections import ChainMap
from collections.abc import Iterable, Sequence

import sympy

from safe_corridor_gym.model.algebra import Algebra
from safe_corridor_gym.model.effort import limited_effort
from safe_corridor_gym.model.expressions import Expr, Symbol, definitions_used, symbol
from safe_corridor_gym.model.parser import Reading, read
from safe_corridor_gym.model.partial import needs_in, needs_of
from safe_corridor_gym.support.errors import ProblemError, shorten

MAX_PASTED_SIZE = 3000
MAX_PASTED_DEPTH = 48
_SMALL_CONSTANT = 40


class Scope:
    """A name stands for a variable, for a constant's value, or for a definition's own symbol.

    Attributes:
        definitions: For each such symbol its expression, which may use those before it.
        later: Names that are declared, and not defined yet.
        in_first_format: Whether format 1 has the notation of all that was read.
    """

    def __init__(self, later: Iterable[str]) -> None:
        self.names: dict[str, Expr] = {}
        self.definitions: dict[Symbol, Expr] = {}
        self.later = set(later)
        self.in_first_format = True
        self._sources: dict[str, tuple[str, str, Reading]] = {}  # text, place, what it says
        self._extents: dict[Expr, tuple[int, int]] = {}
        self._pasted: dict[Symbol, Expr] = {}

    def declare(self, variables: Iterable[Symbol]) -> None:
        self.names |= {variable.name: variable for variable in variables}

    def read(self, text: str, where: str, inequality: bool = False) -> Reading:
        reading = read(text, self.names, where, inequality=inequality, later=self.later)
        constants = [name for name in reading.mentioned if not self.names[name].is_Symbol]
        self.in_first_format &= reading.in_first_format and not constants
        return reading

    def parse(self, text: str, where: str, extra: Iterable[Symbol] = ()) -> Expr:
        """Read an expression that is no part of the Problem, such as a reward."""
        names = ChainMap({name.name: name for name in extra}, self.names)
        return read(text, names, where).sides[0]

    def define(self, name: str, text: str, where: str) -> None:
        reading = self.read(text, where)
        self._sources[name] = (text, where, reading)
        (body,) = reading.sides
        size, depth = self._extent(body)
        if body.is_number and size <= _SMALL_CONSTANT:
            self.names[name] = body
        else:
            self.names[name] = own = symbol(name)
            self.definitions[own] = body
            self._extents[own] = (min(size, MAX_PASTED_SIZE + 1), depth)

    def number(self, text: str, where: str) -> float:
        value = self.expand(self.read(text, where).sides[0], where)
        if not value.is_number:
            name = min(map(str, value.free_symbols))
            raise ProblemError(f"{where} = {shorten(text)}: must be a constant, and {name} varies.")
        with limited_effort(text, where):
            return float(value.evalf(30))

    def variables_in(self, expression: Expr) -> set[Symbol]:
        """The variables that it depends on, through definitions too."""
        bodies = definitions_used([expression], self.definitions).values()
        found = expression.free_symbols.union(*(body.free_symbols for body in bodies))
        return {name for name in found if name not in self.definitions}

    def is_shared(self, expression: Expr) -> bool:
        return bool(self.definitions) and not self.definitions.keys().isdisjoint(
            expression.free_symbols
        )

    def expand(self, expression: Expr, where: str) -> Expr:
        """The expression with its definitions pasted in."""
        if not self.is_shared(expression):
            return expression
        size, depth = self._extent(expression)
        if size > MAX_PASTED_SIZE or depth > MAX_PASTED_DEPTH:
            raise ProblemError(
                f"{where}: with its definitions pasted in, it is past the limit of "
                f"{MAX_PASTED_SIZE:,} terms, nested {MAX_PASTED_DEPTH} deep."
            )
        for name, body in definitions_used([expression], self.definitions).items():
            if name not in self._pasted:
                self._pasted[name] = self._paste(body, *self._sources[name.name][:2])
        return self._paste(expression, str(expression), where)

    def expand_operands(self, operation: Expr, where: str) -> Expr:
        """Like `expand`, but the outermost operation is left as it is."""
        operands = [self.expand(operand, where) for operand in operation.args]
        if operands[0].is_number:
            self._paste(operation, str(operation), where)  # refuses 1/0 and the like
        return operation.func(*operands, evaluate=False)

    def partial_operations(self, readings: Sequence[Reading]) -> list[Expr]:
        """Those written in the readings, or in a definition that they mention, that can fail."""
        mentioned = {name for reading in readings for name in reading.mentioned}
        written = [operation for reading in readings for operation in reading.written]
        for name, (_, _, reading) in reversed(self._sources.items()):
            if name in mentioned:
                mentioned |= reading.mentioned
                written += reading.written
        return [operation for operation in dict.fromkeys(written) if needs_of(operation)]

    def hidden(self, operations: Sequence[Expr], expressions: Sequence[Expr]) -> list[Expr]:
        """The operations that could fail where the expressions are all defined."""
        if not operations:
            return []
        shown = needs_in([*expressions, *definitions_used(expressions, self.definitions).values()])
        return [operation for operation in operations if not needs_of(operation) <= shown]

    def _paste(self, expression: Expr, text: str, where: str) -> Expr:
        algebra = Algebra(text, where)
        with limited_effort(text, where, size=self._extent(expression)[0]):
            return algebra.finished(algebra.substitute(expression, self._pasted))

    def _extent(self, expression: sympy.Basic) -> tuple[int, int]:
        """The size and depth that it would have with its definitions pasted in."""
        if not expression.args:
            return self._extents.get(expression, (1, 1))
        sizes, depths = zip(*map(self._extent, expression.args), strict=True)
        return 1 + sum(sizes), 1 + max(depths)

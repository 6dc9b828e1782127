"""A Problem's dynamics and constraints, each with its place and its text."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

from safe_corridor_gym.model.constraints import MAX_SPLIT, bending_input, face, split
from safe_corridor_gym.model.expressions import Absolute, Expr, Kink, Symbol, definitions_used
from safe_corridor_gym.model.parser import Reading
from safe_corridor_gym.model.scope import Scope
from safe_corridor_gym.support.errors import ProblemError, shorten


class Line(NamedTuple):
    """`expression` holds definitions by name."""

    expression: Expr
    text: str
    where: str

    def __str__(self) -> str:
        return f"{self.where} = {shorten(self.text)}"


class Pasted(NamedTuple):
    """Expressions with definitions pasted into all of them or, given an obstacle, into none."""

    expressions: tuple[Expr, ...]
    obstacle: str = ""


class Equations:
    """Reading takes a time linear in the text. Pasting definitions in waits until it is needed."""

    def __init__(self, data: Mapping[str, Any], scope: Scope, inputs: Sequence[Symbol]) -> None:
        self._scope, self._inputs = scope, inputs
        self._readings: list[Reading] = []
        self.dynamics: list[Line] = []
        for name, state in data["states"].items():
            law = "next" if "next" in state else "derivative"
            text, where = state[law], f"states.{name}.{law}"
            self._readings.append(scope.read(text, where))
            self.dynamics.append(Line(self._readings[-1].sides[0], text, where))

        self.barriers, readings = self._constraints(data, "barriers")
        self._readings += readings
        for line in self.barriers:
            if not scope.variables_in(line.expression).isdisjoint(inputs):
                raise ProblemError(
                    f"{line}: a barrier cannot hold an input. "
                    "Limit inputs with `inputs` or `input_constraints`."
                )

        lines, readings = self._constraints(data, "input_constraints")
        self.input_constraints = [scope.expand(line.expression, line.where) for line in lines]
        self.faces = [
            face(expression, inputs, line.text, line.where)
            for expression, line in zip(self.input_constraints, lines, strict=True)
        ]
        for index, reading in enumerate(readings):
            for operation in scope.partial_operations([reading]):
                if scope.variables_in(operation):
                    raise ProblemError(
                        f"input_constraints[{index}]: as written it holds {shorten(operation)}, "
                        "which is not affine."
                    )

    def _constraints(self, data: Mapping[str, Any], key: str) -> tuple[list[Line], list[Reading]]:
        lines, readings = [], []
        for index, text in enumerate(data[key]):
            where = f"{key}[{index}]"
            readings.append(self._scope.read(text, where, inequality=True))
            lines += [Line(part, text, where) for part in split(readings[-1].sides, text, where)]
            if len(lines) > MAX_SPLIT:
                raise ProblemError(f"{key}: they split into more than the limit of {MAX_SPLIT}.")
        return lines, readings

    @cached_property
    def definitions(self) -> dict[Symbol, Expr]:
        """Those that matter to the plant and its barriers."""
        return definitions_used([*self._expressions, *self.hidden], self._scope.definitions)

    @cached_property
    def hidden(self) -> list[Expr]:
        """Partial operations that cancel even before definitions are pasted in."""
        return self._scope.hidden(self._partial, self._expressions)

    @cached_property
    def pasted_dynamics(self) -> Pasted:
        return self._paste(self.dynamics)

    @cached_property
    def pasted_barriers(self) -> Pasted:
        return self._paste(self.barriers)

    @cached_property
    def cancelled(self) -> Pasted:
        """Partial operations that cancel, before definitions are pasted in or after."""
        if self._pasted == self._expressions and not self.hidden:
            return Pasted(())
        try:
            pasted = {op: self._scope.expand_operands(op, shorten(op)) for op in self._partial}
        except ProblemError as error:
            lost = self._scope.hidden(self._partial, self.shared(self._pasted))
            return Pasted(tuple(dict.fromkeys([*self.hidden, *lost])), str(error))
        found = [pasted[op] for op in self.hidden if not pasted[op].is_number]
        found += self._scope.hidden(list(pasted.values()), self._pasted)
        return Pasted(tuple(dict.fromkeys(found)))

    def shared(self, expressions: Sequence[Expr]) -> list[Expr]:
        """Undoes pasting, since SymPy merges sums and products, which loses their sharing."""
        unpasted = dict(zip(self._pasted, self._expressions, strict=True))
        return [unpasted.get(expression, expression) for expression in expressions]

    def roughness(self) -> str:
        """What keeps the algebra of the barrier method from these equations, or ""."""
        for part in (self.pasted_dynamics, self.pasted_barriers, self.cancelled):
            if part.obstacle:
                return part.obstacle
        for line, expression in zip((*self.dynamics, *self.barriers), self._pasted, strict=True):
            if kinks := expression.atoms(Kink):
                advice = " Write it as abs(x) <= 1, which is two barriers without one."
                helps = line in self.barriers and expression.has(Absolute)
                return f"{line}: {shorten(min(kinks, key=str))} has a kink.{advice * helps}"
            try:
                bent = bending_input(expression, self._inputs, line.text, line.where)
            except ProblemError as error:
                return str(error)
            if bent is not None:
                return f"{line}: not affine in the input {bent}, as f(x) + g(x)*{bent} is."
        return ""

    @property
    def _expressions(self) -> list[Expr]:
        return [line.expression for line in (*self.dynamics, *self.barriers)]

    @cached_property
    def _partial(self) -> list[Expr]:
        return self._scope.partial_operations(self._readings)

    @property
    def _pasted(self) -> list[Expr]:
        return [*self.pasted_dynamics.expressions, *self.pasted_barriers.expressions]

    def _paste(self, lines: Sequence[Line]) -> Pasted:
        try:
            return Pasted(tuple(self._scope.expand(line.expression, line.where) for line in lines))
        except ProblemError as error:
            return Pasted(tuple(line.expression for line in lines), str(error))

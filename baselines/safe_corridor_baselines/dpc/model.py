"""DPC's differentiable model, generated from a task's expressions.

Arrays hold one quantity in each row and one rollout in each column, after a first axis for the step
if they have one. A pullback takes the loss's gradient in a function's output to that in its input.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy

from safe_corridor_baselines.dpc.plant import Plant
from safe_corridor_baselines.local_model import derivative
from safe_corridor_gym import Program


class SplitFunction:
    """Expressions as `offset(known) + matrix @ moving + mixing @ rest(moving, known)`.

    The `moving` symbols carry gradients and the `known` ones do not. A step of a rollout then costs
    one product for all linear terms, while offsets and Jacobians are found for all steps at once.
    """

    def __init__(
        self,
        expressions: Sequence[sympy.Expr],
        moving: Sequence[sympy.Symbol],
        known: Sequence[sympy.Symbol],
    ) -> None:
        offsets, parts = [], {name: index for index, name in enumerate(moving)}
        entries: list[tuple[int, int, float]] = []
        for row, expression in enumerate(expressions):
            offset, varying = sympy.S(expression).as_independent(*moving, as_Add=True)
            offsets.append(offset)
            for term in sympy.Add.make_args(varying) if varying != 0 else ():
                factor, part = term.as_independent(*moving, *known, as_Add=False)
                entries.append((row, parts.setdefault(part, len(parts)), float(factor)))
        matrix = np.zeros((len(offsets), len(parts)), dtype=np.float32)
        for row, column, factor in entries:
            matrix[row, column] += factor
        self._matrix, self._mixing = map(np.ascontiguousarray, np.hsplit(matrix, [len(moving)]))
        rest = list(parts)[len(moving) :]
        self._offsets = Program(known, offsets)
        self._rest = _function(Program((*moving, *known), rest), len(moving))
        self._slopes = Program((*moving, *known), [derivative(f, z) for f in rest for z in moving])

    def along(self, known: np.ndarray) -> Callable[[int, np.ndarray], np.ndarray]:
        """The function of (step, moving values), given the known values of every step."""
        offsets = _table(self._offsets, known)

        def evaluate(k: int, moving: np.ndarray) -> np.ndarray:
            values = self._matrix.dot(moving)
            values += offsets[k]
            if self._mixing.size:
                values += self._mixing.dot(np.array(self._rest(moving, known[k])))
            return values

        return evaluate

    def pullback(
        self, moving: np.ndarray, known: np.ndarray
    ) -> Callable[[int, np.ndarray], np.ndarray]:
        """The pullback as a function of (step, gradient), given the values of every step."""
        if not self._mixing.size:
            return lambda k, gradient: self._matrix.T.dot(gradient)
        slopes = _table(self._slopes, moving, known).reshape(len(moving), -1, *moving.shape[1:])
        return lambda k, gradient: (
            self._matrix.T.dot(gradient)
            + np.einsum("pzb,pb->zb", slopes[k], self._mixing.T.dot(gradient))
        )


def _function(program: Program, moving: int) -> Callable[[np.ndarray, np.ndarray], Any]:
    """The program as Python, which spares each step of a rollout the cost of interpreting it."""
    names = [f"moving[{index}]" for index in range(moving)]
    names += [f"known[{index}]" for index in range(len(program.inputs) - moving)]
    lines, results = program.source(names)
    body = "".join(f"\n    {line}" for line in [*lines, f"return [{', '.join(results)}]"])
    scope: dict[str, Any] = {"np": np}
    exec(f"def function(moving, known):{body}", scope)
    return scope["function"]


def _table(program: Program, *arrays: np.ndarray) -> np.ndarray:
    values = program.evaluate([rows for array in arrays for rows in array.swapaxes(0, 1)])
    steps, _, batch = arrays[0].shape
    table = np.empty((steps, len(values), batch), dtype=arrays[0].dtype)
    for row, value in enumerate(values):
        table[:, row] = value
    return table


class DifferentiableFilter:
    """The safety filter's rows, met by projecting on them and on the input limits in turn.

    It guarantees nothing, and equals the filter only where one row binds and no limit does. A model
    step longer than the plant's gets a lower slope alpha and a higher trigger to match.

    Attributes:
        rows: For each barrier, how far it is above its trigger, the row's constant and its gains.
    """

    def __init__(self, certificate: Any, plant: Plant) -> None:
        problem, stride = certificate.problem, plant.stride
        expressions = []
        for condition in certificate.conditions:
            level = condition.levels[-1]
            slope = 0.0 if isinstance(condition.alpha, str) else condition.alpha
            excess = max(slope - 1 / (stride * problem.dt), 0)
            constant = condition.row.xreplace(dict.fromkeys(problem.inputs, 0)) - excess * level
            parts = [level - stride * condition.a, constant, *condition.gains]
            floors = _floors(condition)
            expressions += [plant.predicted(part.xreplace(floors)) for part in parts]
        self.rows = SplitFunction(expressions, plant.states, plant.known)
        self._low, self._high = problem.input_limits.T.astype(np.float32)[..., None]
        self._sweeps = 1 if len(problem.inputs) == 1 else 2

    def __call__(
        self, rows: np.ndarray, action: np.ndarray
    ) -> tuple[np.ndarray, Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]]:
        """Return the filtered action, and its pullback to the rows and to the action."""
        table = rows.reshape(-1, 2 + len(action), action.shape[1])
        above, constant, gains = table[:, :1], table[:, 1:2], table[:, 2:]
        scale = (above <= 0) / (np.square(gains).sum(1, keepdims=True) + 1e-12)
        history = []
        for _ in range(self._sweeps):
            move = np.minimum(constant + (gains * action).sum(1, keepdims=True), 0) * scale
            wanted = action - (gains * move).sum(0)
            limited = np.minimum(np.maximum(wanted, self._low), self._high)
            history.append((action, move, limited == wanted))
            action = limited

        def pullback(gradient: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            to_rows = np.zeros_like(table)
            for before, move, free in reversed(history):
                gradient = gradient * free
                to_row = -(gains * gradient).sum(1, keepdims=True) * (scale * (move < 0))
                to_rows[:, 1:2] += to_row
                to_rows[:, 2:] += to_row * (before - 2 * gains * move) - move * gradient
                gradient = gradient + (gains * to_row).sum(0)
            return to_rows.reshape(rows.shape), gradient

        return action, pullback


def _floors(condition: Any) -> dict[sympy.Expr, sympy.Expr]:
    """Keeps the braking lift's square root defined where a long model step overshoots a wall."""
    if not condition.braking:
        return {}
    problem, (barrier, lifted, *_) = condition.problem, condition.levels
    others = sympy.Tuple(*map(problem.expand, (barrier, *problem.dynamics)))
    # At a quarter of its value on the wall, the lift still asks for a way back.
    floor = (condition.braking / condition.k) ** 2 / 4
    return {
        base: (base + floor + sympy.Abs(base - floor, evaluate=False)) / 2
        for base in _radicands(lifted) - _radicands(others)
    }


def _radicands(expression: sympy.Basic) -> set[sympy.Expr]:
    powers = expression.atoms(sympy.Pow)
    return {power.base for power in powers if power.free_symbols and not power.exp.is_Integer}

"""The torch model, generated from a task's expressions.

Tensors hold one quantity in each row and one rollout in each column. A rollout's time goes into
the number of torch operations, not their size, so each step uses as few as it can.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.linalg
import sympy
import torch
from torch import Tensor

from safe_corridor_gym import Problem, Program


class TorchMap:
    """Expressions as `offset(known) + matrix @ moving + rest(moving, known)`.

    The `moving` symbols carry gradients and the `known` ones do not. All terms that are linear in
    the moving symbols take one matrix product, and the offsets of a whole rollout are found at once.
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
        self._linear, self._mixing = map(torch.tensor, np.hsplit(matrix, [len(moving)]))
        self._offsets = Program(known, offsets)
        self._rest = Program((*moving, *known), list(parts)[len(moving) :])

    def offsets(self, known: np.ndarray) -> tuple[Tensor, ...]:
        """One offset for each step, from the known values, which are (symbols, steps, batch)."""
        values = self._offsets.evaluate(list(known))
        offsets = np.empty((known.shape[1], len(values), known.shape[2]), dtype=np.float32)
        for row, value in enumerate(values):
            offsets[:, row] = value
        return torch.from_numpy(offsets).unbind()

    def __call__(self, moving: Tensor, known: Tensor, offset: Tensor) -> Tensor:
        values = torch.addmm(offset, self._linear, moving)
        if not self._rest.results:
            return values
        rest = self._rest.evaluate(moving.unbind() + known.unbind(), torch)
        return torch.addmm(values, self._mixing, torch.stack(rest))


def next_state(
    problem: Problem,
    pushes: Sequence[sympy.Symbol],
    period: float,
    centre: dict[sympy.Symbol, float],
    linear: bool,
) -> list[sympy.Expr]:
    """The state after `period` under a held input and the disturbance `pushes`.

    The linear model is an Euler step of the linearisation at `centre`. The other is an exponential
    Euler step of the whole dynamics, which is exact if they are linear.
    """
    states, flow = sympy.Matrix(problem.states), sympy.Matrix(problem.dynamics)
    count = len(states)
    if linear:
        used = [name for name in centre if flow.has(name)] or list(states)
        shift = sympy.Matrix([name - centre[name] for name in used])
        flow = flow.xreplace(centre) + flow.jacobian(used).xreplace(centre) * shift
        integral = period * np.eye(count)
    else:
        constant = flow.jacobian(states).applyfunc(lambda entry: entry if entry.is_number else 0)
        block = np.zeros((2 * count, 2 * count))
        block[:count] = np.hstack([np.array(constant, dtype=float), np.eye(count)])
        integral = scipy.linalg.expm(period * block)[:count, count:]
    return list(states + sympy.Matrix(integral) * (flow + sympy.Matrix(pushes)))


class DifferentiableFilter:
    """The safety filter's rows, met by alternating projections. It guarantees nothing.

    It equals the filter where one row binds and the answer is inside the input limits. A model
    step longer than the plant's gets a lower alpha and a higher trigger to match.
    """

    SWEEPS = 2

    def __init__(self, certificate: Any, known: Sequence[sympy.Symbol], stride: int) -> None:
        problem = certificate.problem
        no_input = dict.fromkeys(problem.inputs, sympy.S.Zero)
        expressions = []
        for condition in certificate.conditions:
            level = condition.levels[-1]
            excess = max(condition.alpha - 1 / (stride * problem.dt), 0)
            gains = [condition.row.diff(u).xreplace(no_input) for u in problem.inputs]
            constant = condition.row.xreplace(no_input) - excess * level
            expressions += [level / stride, constant, *gains]
        self.rows = TorchMap(expressions, problem.states, known)
        self._triggers = torch.tensor([[[float(each.a)]] for each in certificate.conditions])
        self._low, self._high = torch.tensor(problem.input_limits).float().split(1, dim=1)

    def __call__(self, state: Tensor, action: Tensor, known: Tensor, offset: Tensor) -> Tensor:
        rows = self.rows(state, known, offset).view(len(self._triggers), -1, state.shape[1])
        level, constant, gains = rows.split([1, 1, len(action)], dim=1)
        length = gains.square().sum(1, keepdim=True).clamp(min=1e-12)
        direction = gains * ((level <= self._triggers) / length)
        for _ in range(self.SWEEPS if len(action) > 1 else 1):
            shortfall = (constant + (gains * action).sum(1, keepdim=True)).clamp(max=0)
            action = (action - (direction * shortfall).sum(0)).clamp(self._low, self._high)
        return action

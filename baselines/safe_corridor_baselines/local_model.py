"""A task's expressions as NumPy functions, with the derivatives that MPC and the optimum need.

Every function takes points with any leading axes. The last axis holds `task.variables`, then the
inputs.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy

from safe_corridor_gym import Program


class ArrayFunction:
    """A nested list of expressions, evaluated to an array of that shape at each point."""

    def __init__(self, symbols: Sequence[sympy.Symbol], expressions: Any) -> None:
        table = np.array(expressions, dtype=object)
        entries = [sympy.S(entry) for entry in table.flat]
        self._shape = table.shape
        self._fixed = np.array([float(entry) if entry.is_number else 0.0 for entry in entries])
        self._varying = [index for index, entry in enumerate(entries) if not entry.is_number]
        self._program = Program(symbols, [entries[index] for index in self._varying])
        self.constant = None if self._varying else self._fixed.reshape(self._shape)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        values = np.empty((*points.shape[:-1], len(self._fixed)))
        values[:] = self._fixed
        if self._varying:
            columns = [points[..., index] for index in range(points.shape[-1])]
            for index, value in zip(self._varying, self._program.evaluate(columns), strict=True):
                values[..., index] = value
        return values.reshape(*points.shape[:-1], *self._shape)


class Quadratics:
    """Convex second-order models of some expressions, in the states and inputs.

    Near a point, each is `value + gradient @ d + |root @ d|^2 / 2` for a change d of (x, u).
    Negative curvature is left out, so the model of a concave expression is its tangent.
    """

    def __init__(self, task: Any, expressions: Sequence[sympy.Expr]) -> None:
        problem = task.problem
        symbols, free = (*task.variables, *problem.inputs), (*problem.states, *problem.inputs)
        gradients = [[derivative(each, z) for z in free] for each in expressions]
        hessians = [[[derivative(g, z) for z in free] for g in each] for each in gradients]
        self.value = ArrayFunction(symbols, expressions)
        self.gradient = ArrayFunction(symbols, gradients)
        self._hessian = ArrayFunction(symbols, hessians)
        fixed = self._hessian.constant
        self._root = None if fixed is None else _convex_root(fixed)
        self.exact = fixed is not None and bool(np.linalg.eigvalsh(fixed).min() > -1e-12)

    def root(self, points: np.ndarray) -> np.ndarray:
        if self._root is None:
            return _convex_root(self._hessian(points))
        return np.broadcast_to(self._root, (*points.shape[:-1], *self._root.shape))


class LocalModel:
    """The dynamics, the cost and the constraints of a task, about given points.

    Attributes:
        cost: The negated reward, at the state after a step and the input held during it.
        excess: The negated barriers, which must stay at or below zero.
        convex: Whether these models are the task itself, wherever they are taken.
        idle: The input that best holds the plant still in the middle of its domain, as in a hover.
    """

    def __init__(self, task: Any) -> None:
        problem = task.problem
        symbols, free = (*task.variables, *problem.inputs), (*problem.states, *problem.inputs)
        self._count = len(problem.states)
        self._flow = ArrayFunction(symbols, problem.dynamics)
        jacobian = [[derivative(rate, z) for z in free] for rate in problem.dynamics]
        self._jacobian = ArrayFunction(symbols, jacobian)
        self.cost = Quadratics(task, [-task.reward])
        self.excess = Quadratics(task, [-h for h in problem.barriers])
        self.convex = self._jacobian.constant is not None and self.cost.exact and self.excess.exact
        self.idle = self._idle_input(problem, len(symbols))

    def step(
        self, points: np.ndarray, period: np.ndarray | float, push: np.ndarray | float = 0.0
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The state after `period`, by RK4, and its Jacobians in the state and in the input.

        The input, the signals and the disturbance `push` are held meanwhile.
        """
        count = self._count
        span = np.asarray(period)[..., None]
        state, moved = points[..., :count], points.copy()
        rates = [self._flow(points) + push]
        for share in (0.5, 0.5, 1.0):
            moved[..., :count] = state + share * span * rates[-1]
            rates.append(self._flow(moved) + push)
        change = span / 6 * (rates[0] + 2 * (rates[1] + rates[2]) + rates[3])

        moved[..., :count] = state + change / 2
        first = span[..., None] * self._jacobian(moved)
        series = first
        for order in (4, 3, 2):
            series = first + first[..., :count] @ series / order
        return state + change, np.eye(count) + series[..., :count], series[..., count:]

    def _idle_input(self, problem: Any, width: int) -> np.ndarray:
        count, nearest = self._count, np.clip(0, *problem.input_limits.T)
        point = np.append(np.zeros(width - len(nearest)), nearest)
        with np.errstate(all="ignore"):
            point[:count] = np.nan_to_num(problem.domain.mean(axis=1), posinf=0.0, neginf=0.0)
            drift, response = self._flow(point), self._jacobian(point)[:, count:]
        if not (np.isfinite(drift).all() and np.isfinite(response).all()):
            return nearest
        return np.clip(nearest - np.linalg.lstsq(response, drift)[0], *problem.input_limits.T)


def known_values(env: Any, times: np.ndarray) -> np.ndarray:
    """The task's variables other than the states, at some times of the current episode."""
    problem = env.problem
    values = {**env.forecast(times), problem.t.name: times}
    names = [each.name for each in env.task.variables[len(problem.states) :]]
    return np.stack([np.broadcast_to(values[name], times.shape) for name in names], axis=1)


def derivative(expression: sympy.Expr, symbol: sympy.Symbol) -> sympy.Expr:
    """The derivative, with a kink smoothed over the last bits so that it is defined everywhere."""
    smooth = expression.replace(sympy.Abs, lambda inner: sympy.sqrt(inner**2 + 1e-18))
    return smooth.diff(symbol)


def _convex_root(hessians: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(np.nan_to_num(hessians, posinf=0.0, neginf=0.0))
    return np.sqrt(np.maximum(values, 0.0))[..., None] * vectors.swapaxes(-1, -2)

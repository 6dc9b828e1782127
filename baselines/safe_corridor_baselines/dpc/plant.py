"""One step of DPC's model as expressions: the plant, its delay and its sensor."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import scipy.linalg
import sympy

from safe_corridor_gym import Problem


class Plant:
    """The symbols of a rollout, and what relates them.

    Under a delay, the inputs of the last model steps count as states. If the delay is no multiple
    of the stride, two of them act within a step, and the model takes their mean over time.

    Attributes:
        states: The Problem's states, then the inputs of earlier model steps, the latest first.
        known: The task's other variables, the disturbances, then the errors of the noisy sensors.
        queued: The observation's columns of inputs that have yet to act.
    """

    def __init__(self, task: Any, stride: int) -> None:
        self.problem = problem = task.problem
        self.stride, count = stride, len(problem.states)
        self._pushes = _symbols("w", count)
        noisy = [problem.states[index] for index in np.flatnonzero(problem.sensor_error)]
        errors = _symbols("error", len(noisy))
        self._readings = {x: x + error for x, error in zip(noisy, errors, strict=True)}
        ages = range(math.ceil(problem.delay / stride))
        self._inputs = [
            problem.inputs,
            *(_symbols(f"u{age},", len(problem.inputs)) for age in ages),
        ]
        self._waiting = [self._sent(age) for age in range(problem.delay, 0, -1)]
        self.states = (*problem.states, *(u for inputs in self._inputs[1:] for u in inputs))
        self.known = (*task.variables[count:], *self._pushes, *errors)
        self.queued = [u for inputs in self._waiting for u in inputs][: task.queued]

    def step(self, model: str, centre: dict[sympy.Symbol, float]) -> list[sympy.Expr]:
        """The next value of each of `states`."""
        problem = self.problem
        acting = self._mean([self._sent(problem.delay - k) for k in range(self.stride)])
        moved = next_state(problem, self._pushes, self.stride * problem.dt, centre, model)
        aged = [u for inputs in self._inputs[:-1] for u in inputs]
        return [each.xreplace(acting) for each in moved] + aged

    def measured(self, expression: sympy.Expr) -> sympy.Expr:
        return expression.xreplace(self._readings)

    def predicted(self, expression: sympy.Expr) -> sympy.Expr:
        """As the filter sees it: measured, and an Euler step ahead to when its input acts."""
        problem = self.problem
        if problem.delay:
            waiting = self._mean(self._waiting)
            flow = [problem.expand(rate).xreplace(waiting) for rate in problem.dynamics]
            rates = dict(zip((*problem.states, problem.t), (*flow, 1), strict=True))
            for chain in problem.signals.values():
                rates.update(pairwise(chain))
            lead = problem.delay * problem.dt
            expression = expression.xreplace({z: z + lead * rate for z, rate in rates.items()})
        return self.measured(expression)

    def _sent(self, age: int) -> Sequence[sympy.Symbol]:
        """The inputs chosen this many plant steps before the model step began."""
        return self._inputs[math.ceil(age / self.stride)]

    def _mean(self, inputs: list[Sequence[sympy.Symbol]]) -> dict[sympy.Symbol, sympy.Expr]:
        means = [sympy.Add(*each) / len(inputs) for each in zip(*inputs, strict=True)]
        return dict(zip(self.problem.inputs, means, strict=True))


def next_state(
    problem: Problem,
    pushes: Sequence[sympy.Symbol],
    period: float,
    centre: dict[sympy.Symbol, float],
    model: str,
) -> list[sympy.Expr]:
    """The state after `period` under a held input and the disturbance `pushes`.

    `model` is as in DPCSettings. The linear one is taken at `centre`.
    """
    states, push = sympy.Matrix(problem.states), sympy.Matrix(pushes)
    flow = sympy.Matrix([problem.expand(rate) for rate in problem.dynamics])
    count = len(states)
    integral = period * np.eye(count)
    if model == "midpoint":
        flow = flow.xreplace(dict(zip(states, states + period / 2 * (flow + push), strict=True)))
    elif model == "linear":
        used = [name for name in centre if flow.has(name)] or list(states)
        shift = sympy.Matrix([name - centre[name] for name in used])
        flow = flow.xreplace(centre) + flow.jacobian(used).xreplace(centre) * shift
    else:
        constant = flow.jacobian(states).applyfunc(lambda entry: entry if entry.is_number else 0)
        block = np.zeros((2 * count, 2 * count))
        block[:count] = np.hstack([np.array(constant, dtype=float), np.eye(count)])
        integral = scipy.linalg.expm(period * block)[:count, count:]
    return list(states + sympy.Matrix(integral) * (flow + push))


def _symbols(name: str, count: int) -> list[sympy.Symbol]:
    """The brackets keep these apart from any name in a Problem."""
    return [sympy.Symbol(f"({name}{index})", real=True) for index in range(count)]

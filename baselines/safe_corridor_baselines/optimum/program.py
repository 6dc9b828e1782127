"""A whole episode as one convex program, solved by cvxpy. It is exact for a convex task.

For any other task it is the model about a trajectory, and solving it again and again is sequential
convex programming.
"""

import contextlib
import warnings
from dataclasses import dataclass, replace
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse
import sympy

from safe_corridor_baselines.local_model import ArrayFunction, LocalModel
from safe_corridor_gym import SafeCorridorError

# Barriers are soft, since a first guess may cross one. This exceeds every multiplier of the tasks,
# so an answer that can meet them does.
VIOLATION_PRICE = 1e4


@dataclass(frozen=True)
class Plan:
    """A trajectory of K steps, with what it was planned for.

    Attributes:
        states: (K + 1, n).
        inputs: (K, m).
        known: (K + 1, ...), the task's other variables.
        pushes: (K, n), the mean disturbance of each step.
        margins: (K,), the least h allowed after each step.
        stride: The plant steps in each of these.
        costates: (K, n), the multipliers of the dynamics.
        cost: The program's value, without the price of moving from the trajectory before.
    """

    states: np.ndarray
    inputs: np.ndarray
    known: np.ndarray
    pushes: np.ndarray
    margins: np.ndarray
    stride: float
    costates: np.ndarray
    cost: float = np.inf

    def points(self) -> tuple[np.ndarray, np.ndarray]:
        """The variables before each step and after it, each followed by the step's input."""
        variables = np.hstack([self.states, self.known])
        return np.hstack([variables[:-1], self.inputs]), np.hstack([variables[1:], self.inputs])


class EpisodeProgram:
    def __init__(self, task: Any) -> None:
        self.problem, self.model = task.problem, LocalModel(task)
        free = (*self.problem.states, *self.problem.inputs)
        self._curvature = ArrayFunction(
            (*task.variables, *self.problem.inputs),
            [sympy.hessian(rate, free).tolist() for rate in self.problem.dynamics],
        )

    def improve(self, plan: Plan, damping: float = 0.0) -> Plan:
        """Solve the program about a plan. `damping` prices each step's squared change."""
        model, period = self.model, plan.stride * self.problem.dt
        (steps, count), inputs = plan.pushes.shape, plan.inputs.shape[1]
        before, after = plan.points()

        # Each step's change of (x_(k+1), u_k), and the map from those to (x_k, u_k).
        change = cp.Variable(steps * (count + inputs))
        is_state = np.arange(count + inputs) < count
        earlier = scipy.sparse.kron(scipy.sparse.eye(steps, k=-1), np.diag(is_state * 1.0))
        earlier += scipy.sparse.kron(scipy.sparse.eye(steps), np.diag(~is_state * 1.0))
        is_state = np.tile(is_state, steps)

        ends, transition, response = model.step(before, period, plan.pushes)
        flow = _diagonal(np.concatenate([transition, response], axis=2)) @ earlier
        dynamics = flow @ change + (ends - plan.states[1:]).ravel() == change[is_state]
        chosen = plan.inputs.ravel() + change[~is_state]
        low, high = np.tile(self.problem.input_limits.T, steps)
        constraints = [dynamics, chosen >= low, chosen <= high]
        # A delayed plant gets its resting input until the first choice arrives.
        if waiting := min(int(self.problem.delay / plan.stride), steps):
            resting = np.tile(self.problem.resting_input, waiting)
            constraints.append(chosen[: len(resting)] == resting)
        gains, constants = self.problem.input_polytope
        if len(gains):
            rows = scipy.sparse.kron(scipy.sparse.eye(steps), gains)
            constraints.append(rows @ chosen + np.tile(constants, steps) >= 0)

        violation = cp.Variable(steps, nonneg=True)
        values, gradients = model.excess.value(after), model.excess.gradient(after)
        for j, roots in enumerate(model.excess.root(after).swapaxes(0, 1)):
            slope = _diagonal(gradients[:, j, None]) @ change
            room = violation - plan.margins - values[:, j] - slope
            roots = roots[:, np.abs(roots).max(axis=(0, 2)) > 1e-7]
            if roots.size:  # |roots @ change|^2 / 2 <= room, as a cone
                bend = cp.reshape(_diagonal(roots) @ change, (-1, steps), order="F")
                constraints.append(cp.SOC(room + 0.5, cp.vstack([bend, (room - 0.5)[None]])))
            else:
                constraints.append(room >= 0)

        root = _diagonal(model.cost.root(after)[:, 0])
        square = plan.stride * root.T @ root
        slope = plan.stride * model.cost.gradient(after).ravel()
        moving = earlier.T @ _diagonal(self._trust(plan, before, damping)) @ earlier
        price = VIOLATION_PRICE * cp.sum(violation)
        objective = cp.quad_form(change, (square + moving) / 2, assume_PSD=True) + slope @ change
        program = cp.Problem(cp.Minimize(objective + price), constraints)
        with warnings.catch_warnings():
            # The replay in the environment, not the solver's status, judges an inexact answer.
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            with contextlib.suppress(cp.SolverError):
                program.solve(solver=cp.CLARABEL, max_threads=1)
        if change.value is None:
            raise SafeCorridorError(
                "No inputs were found: the solver failed on this episode's program, as it does "
                "when no input can hold the plant."
            )

        moved = change.value.reshape(steps, -1)
        spent = plan.stride * model.cost.value(after).sum() + slope @ change.value + price.value
        return replace(
            plan,
            states=plan.states + np.pad(moved[:, :count], ((1, 0), (0, 0))),
            inputs=plan.inputs + moved[:, count:],
            costates=np.reshape(dynamics.dual_value, (steps, count)),
            cost=float(spent + change.value @ square @ change.value / 2),
        )

    def _trust(self, plan: Plan, before: np.ndarray, damping: float) -> np.ndarray:
        """The price of changing (x_k, u_k): the size of the curvature that the model leaves out."""
        curvature = np.einsum("ki,kiab->kab", plan.costates, self._curvature(before))
        values, vectors = np.linalg.eigh(curvature * self.problem.dt)
        sizes = plan.stride * (np.abs(values) + damping)
        return vectors * sizes[:, None] @ vectors.swapaxes(1, 2)


def _diagonal(blocks: np.ndarray) -> scipy.sparse.csr_matrix:
    places = np.arange(len(blocks) + 1)
    matrix = scipy.sparse.bsr_matrix((np.array(blocks), places[:-1], places)).tocsr()
    matrix.eliminate_zeros()
    return matrix

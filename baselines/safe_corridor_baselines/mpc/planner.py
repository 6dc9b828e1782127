"""Builds MPC's quadratic programs, for many episodes at once, and keeps their plans.

The unknowns are the inputs u_0 ... u_(H-1) and one slack s for each barrier and step:

    minimise    sum_k steps_k * (cost(x_(k+1), u_k) + constraint_weight * |s_k|^2)
    subject to  h(x_(k+1)) + s_k >= backoff,   u_k in U,   and any given rows on u_0.

The states are eliminated, and everything is expanded about the last plan: one iteration of
sequential quadratic programming for each plant step.
"""

from typing import Any

import numpy as np

from safe_corridor_baselines.local_model import LocalModel
from safe_corridor_baselines.mpc.observer import Outlook
from safe_corridor_baselines.mpc.settings import MPCSettings, held_steps
from safe_corridor_baselines.mpc.solver import SOLVERS, Pattern, Solver

LARGEST = 1e12  # beyond it, a plant has diverged and OSQP's factorisation breaks down


class Planner:
    """Plans from an Outlook. `first_rows` is the number of extra rows on u_0."""

    def __init__(
        self, problem: Any, model: LocalModel, settings: MPCSettings, first_rows: int
    ) -> None:
        self._problem, self._settings, self._model = problem, settings, model
        horizon, self._steps = settings.horizon, held_steps(settings)

        inputs, barriers = len(problem.inputs), len(problem.barriers)
        gains, constants = problem.input_polytope
        size, slacks = horizon * inputs, horizon * barriers
        self._size, self._slacks = size, slacks
        admissible = np.vstack([np.eye(size), np.kron(np.eye(horizon), gains)])
        low, high = np.tile(problem.input_limits.T, horizon)
        self._damping = np.repeat(self._steps, inputs) * settings.damping / (high - low) ** 2
        for limit in low, high:
            limit[inputs:] += settings.reserve * (np.tile(model.idle, horizon) - limit)[inputs:]

        # Rows: the barriers, the first input's, then U. Slacks are scaled to cost s^2/2.
        changing = slacks + first_rows
        self._A = np.zeros((changing + len(admissible), size + slacks))
        weights = 2 * settings.constraint_weight * np.repeat(self._steps, barriers)
        self._slack_gain = weights**0.5
        self._A[:slacks, size:] = np.eye(slacks)
        self._A[changing:, :size] = admissible
        self._lower = np.concatenate([np.zeros(changing), low, -np.tile(constants, horizon)])
        self._upper = np.full(len(self._A), np.inf)
        self._upper[changing : changing + size] = high

        used = self._A != 0
        used[:slacks, :size] = np.kron(np.tri(horizon), np.ones((barriers, inputs)))
        used[slacks:changing, :inputs] = True
        coupled = np.eye(size + slacks, dtype=bool)
        coupled[:size, :size] = np.tri(size).T
        self._patterns = Pattern(coupled), Pattern(used)
        self.reset()

    def reset(self) -> None:
        self._solvers: list[Solver] = []

    def plan(
        self, outlook: Outlook, gains: np.ndarray, least: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each episode's first input, which meets `gains @ u >= least`, and who failed.

        An episode whose solve fails keeps its last plan, and gets that plan's second input.
        """
        if len(self._solvers) != len(outlook.states):
            self._begin(outlook.states)
        with np.errstate(all="ignore"):
            P, q, A, lower, stages = self._programs(outlook)
        first = slice(self._slacks, self._slacks + gains.shape[1])
        A[:, first, : gains.shape[2]], lower[:, first] = gains, least
        P, A = self._patterns[0].entries(P), self._patterns[1].entries(A)
        sizes = np.abs(np.hstack([P, q, A, np.maximum(lower, 0)])).max(axis=1)

        failed = np.ones(len(q), dtype=bool)
        answers = np.zeros_like(q)
        for row in np.flatnonzero(sizes < LARGEST):
            answer = self._solvers[row].solve(P[row], q[row], A[row], lower[row], self._upper)
            if answer is not None:
                answers[row], failed[row] = answer, False

        solved, count = ~failed, len(self._problem.states)
        inputs, slacks = answers[solved, : self._size], answers[solved, self._size :]
        moved = stages[solved, ..., 1:] @ inputs[:, None, :, None]
        self._plan[solved] = stages[solved, ..., 0] + moved[..., 0]
        multipliers = np.maximum(slacks, 0) * self._slack_gain
        self._multipliers[solved] = multipliers.reshape(-1, *self._multipliers.shape[1:])
        # A failed plan loses its states, in case they were the cause.
        self._plan[failed, :, :count] = 0
        self._multipliers[failed] = 0
        stage = np.minimum(failed, len(self._steps) - 1)
        return self._plan[np.arange(len(stage)), stage, count:], failed

    def _begin(self, states: np.ndarray) -> None:
        problem, rows, horizon = self._problem, len(states), len(self._steps)
        stage = np.hstack([states, np.tile(self._model.idle, (rows, 1))])
        self._plan = np.repeat(stage[:, None], horizon, axis=1)  # (x_(k+1), u_k) of each step
        self._multipliers = np.zeros((rows, horizon, len(problem.barriers)))
        solver = SOLVERS[self._settings.solver]
        self._solvers = [solver(*self._patterns, self._settings) for _ in range(rows)]

    def _programs(self, outlook: Outlook) -> tuple[np.ndarray, ...]:
        """P, q, A and the lower bounds, and each (x_(k+1), u_k) as a matrix that acts on (1, u)."""
        model, size, slacks, rows = self._model, self._size, self._slacks, len(self._plan)
        count, inputs = len(self._problem.states), len(self._problem.inputs)
        planned_inputs = self._plan[..., count:]
        # The plan moves with the state, which matters when an observed angle wraps around.
        self._plan[..., :count] += outlook.states[:, None] - self._plan[:, :1, :count]
        states = np.concatenate([outlook.states[:, None], self._plan[..., :count]], axis=1)
        points = np.concatenate([states, outlook.known], axis=2)
        before = np.concatenate([points[:, :-1], planned_inputs], axis=2)
        after = np.concatenate([points[:, 1:], planned_inputs], axis=2)

        # The change from the last plan, step by step.
        periods = self._steps * self._problem.dt
        ends, transition, response = model.step(before, periods, outlook.push[:, None])
        change = np.zeros((*self._plan.shape, 1 + size))
        change[:, :, count:, 1:] = np.eye(size).reshape(-1, inputs, size)
        change[:, :, count:, 0] = -planned_inputs
        change[:, :, :count] = response @ change[:, :, count:]
        change[:, :, :count, 0] += ends - states[:, 1:]
        for k in range(1, len(self._steps)):
            change[:, k, :count] += transition[:, k] @ change[:, k - 1, :count]

        # Without the curvature of the binding barriers, a plan rocks about on a round wall.
        steps = self._steps[:, None, None]
        curved = np.sqrt(self._multipliers)[..., None, None] * model.excess.root(after)
        roots = np.concatenate([np.sqrt(steps[..., None]) * model.cost.root(after), curved], axis=2)
        residuals = roots.reshape(rows, len(steps), -1, count + inputs) @ change
        residuals = residuals.reshape(rows, -1, 1 + size)
        square = residuals.swapaxes(1, 2) @ residuals
        slope = (steps * model.cost.gradient(after) @ change).sum(axis=(1, 2))

        P = np.tile(np.eye(size + slacks), (rows, 1, 1))
        P[:, :size, :size] = square[:, 1:, 1:] + np.diag(2 * self._damping)
        q = np.zeros((rows, size + slacks))
        q[:, :size] = square[:, 0, 1:] + slope[:, 1:]
        q[:, :size] -= 2 * self._damping * planned_inputs.reshape(rows, size)

        excess = model.excess.gradient(after) @ change
        excess[..., 0] += model.excess.value(after) + self._settings.backoff
        excess = excess.reshape(rows, slacks, -1) * self._slack_gain[:, None]
        A, lower = np.tile(self._A, (rows, 1, 1)), np.tile(self._lower, (rows, 1))
        A[:, :slacks, :size], lower[:, :slacks] = -excess[..., 1:], excess[..., 0]
        change[..., 0] += self._plan
        return P, q, A, lower, change

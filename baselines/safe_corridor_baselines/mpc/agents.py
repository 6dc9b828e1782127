"""The MPC and Corridor MPC agents."""

from typing import Any

import gymnasium as gym
import numpy as np
import sympy

import safe_corridor_gym as scg
from safe_corridor_baselines.local_model import ArrayFunction, LocalModel
from safe_corridor_baselines.model_based import ModelBasedAgent
from safe_corridor_baselines.mpc.observer import Observer
from safe_corridor_baselines.mpc.planner import Planner
from safe_corridor_baselines.mpc.settings import TUNED, MPCSettings


class MPC(ModelBasedAgent):
    """Linear MPC, relinearised about its last plan at every step.

    It knows only the observations so far, from which it forecasts signals and targets, estimates
    the disturbance and predicts through a delay. When a solve fails, it applies the second input of
    its last plan (at first, the idle input) and adds one to the counter `fallbacks`.

    Examples:
        >>> from safe_corridor_baselines import MPC
        >>> env = gym.make("SafeCorridor-v0")
        >>> observation, _ = env.reset(seed=0, options={"state": [0.4]})
        >>> MPC(env).act(observation[None]).round(2)
        array([[-2.]])
    """

    Settings = MPCSettings
    tuned = TUNED

    def __init__(
        self, task: str | gym.Env, settings: MPCSettings | None = None, seed: int = 0
    ) -> None:
        super().__init__(task, settings, seed)
        rows, model = self._prepare_rows(), LocalModel(self._env.task)
        self._observer = Observer(self._env.task, model, self.settings)
        self._planner = Planner(self._env.problem, model, self.settings, rows)
        self._counts = {"solves": 0, "fallbacks": 0}

    def reset(self) -> None:
        self._observer.begin(0)
        self._planner.reset()

    def act(self, observations: np.ndarray) -> np.ndarray:
        observations, task = self._checked(observations), self._env.task
        variables = self._decode(observations)
        queued = observations[:, len(task.observation) :][:, : task.queued]
        outlook = self._observer.look(variables, queued)
        rows = self._first_rows(np.hstack([outlook.states, outlook.known[:, 0]]))
        actions, failed = self._planner.plan(outlook, *rows)
        self._counts["solves"] += len(failed)
        self._counts["fallbacks"] += int(failed.sum())
        space = self._env.action_space
        actions = self._finish(variables, np.clip(actions, space.low, space.high))
        self._observer.send(actions)
        return actions

    def counters(self) -> dict[str, int]:
        return dict(self._counts)

    def _prepare_rows(self) -> int:
        """Get ready to give rows on the first input, and return how many."""
        problem = self._env.problem
        model = [*problem.states, *problem.dynamics, *problem.barriers, self._env.task.reward]
        self._require(model, "the state and all that its model holds")
        return 0

    def _first_rows(self, variables: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rows `gains @ u >= least`."""
        gains = np.empty((len(variables), 0, len(self._env.problem.inputs)))
        return gains, np.empty(gains.shape[:2])

    def _finish(self, variables: np.ndarray, actions: np.ndarray) -> np.ndarray:
        return actions

    def _require(self, expressions: list[sympy.Expr], purpose: str) -> None:
        untold = [
            z for z, told in zip(self._env.task.variables, self._told, strict=True) if not told
        ]
        if missing := [z.name for z in untold if any(each.has(z) for each in expressions)]:
            raise scg.InputError(
                f"{type(self).__name__} needs {purpose}, but the observation of {self.task} does "
                f"not tell {', '.join(missing)}."
            )


class CorridorMPC(MPC):
    """MPC whose first input meets the sampled-data barrier condition (Roque et al., 2022).

    The condition is the filter's: one hard row for each triggered barrier. A solver meets rows only
    to its tolerance, so each input, a fallback too, is last projected on them by a SafetyFilter.

    Examples:
        >>> from safe_corridor_baselines import CorridorMPC
        >>> env = gym.make("SafeCorridor-v0")
        >>> observation, _ = env.reset(seed=0, options={"state": [-0.44]})
        >>> CorridorMPC(env).act(observation[None]).round(2)
        array([[2.]])
    """

    def reset(self) -> None:
        super().reset()
        self._filter.reset()

    def _prepare_rows(self) -> int:
        super()._prepare_rows()
        certificate, problem = self._barrier_certificate(), self._env.problem
        no_input = dict.fromkeys(problem.inputs, sympy.S.Zero)
        table = [
            [each.levels[-1] - each.a, each.row, *(each.row.diff(u) for u in problem.inputs)]
            for each in certificate.conditions
        ]
        table = [[entry.xreplace(no_input) for entry in row] for row in table]
        self._require([entry for row in table for entry in row], "the barrier condition")
        self._rows = ArrayFunction(self._env.task.variables, table)
        self._filter = scg.SafetyFilter(certificate)
        return len(table)

    def _barrier_certificate(self) -> Any:
        if self._certificate is None:
            recovers = bool(self._env.recovery_hint or self._env.problem.needs_recovery)
        else:
            recovers = self._certificate.method == "recovery"
        if recovers:
            raise scg.InputError(
                f"CorridorMPC needs a barrier condition, and {self.task} is filtered by the "
                "recovery method, which has none. Run MPC under a SafetyWrapper instead."
            )
        return self._certified(self.settings.lift)

    def _first_rows(self, variables: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rows = self._rows(variables)
        length = np.maximum(np.linalg.norm(rows[..., 2:], axis=2), 1e-12)
        # A little to spare, or the solver's tolerance would leave the filter work to do.
        least = 10 * self.settings.tolerance - rows[..., 1] / length
        return rows[..., 2:] / length[..., None], np.where(rows[..., 0] <= 0, least, -np.inf)

    def _finish(self, variables: np.ndarray, actions: np.ndarray) -> np.ndarray:
        problem = self._env.problem
        count = column = len(problem.states)
        signals = {}
        for name, bounds in problem.signal_bounds.items():
            # Rounding the observation to float32 can carry a signal just past its bound.
            values = variables[:, column : column + len(bounds)]
            clipped = np.clip(values, *bounds.T)
            rounded = np.abs(values - clipped) <= 1e-6 * np.abs(bounds).max(axis=1)
            signals[name] = np.where(rounded | ~self._told[column:][: len(bounds)], clipped, values)
            column += len(bounds)
        time = {"t": variables[:, column]} if problem.time else {}
        return self._filter(variables[:, :count], actions, signals=signals or None, **time).action

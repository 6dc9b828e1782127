"""Resets and advances a batch of episodes."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from safe_corridor_gym.envs.arguments import finite_array
from safe_corridor_gym.envs.simulation import buffers
from safe_corridor_gym.envs.simulation.actuator import Actuator
from safe_corridor_gym.envs.simulation.buffers import REWARD, TERMINATED, Outcome, Push, Report
from safe_corridor_gym.envs.simulation.codegen import kernels_for
from safe_corridor_gym.envs.simulation.coverage import Coverage
from safe_corridor_gym.envs.simulation.disturbances import call_disturbance, mean_sine
from safe_corridor_gym.envs.simulation.scenario import Scenario
from safe_corridor_gym.envs.simulation.starts import Starts
from safe_corridor_gym.model.expressions import Expr
from safe_corridor_gym.model.kernels import without_dispatch
from safe_corridor_gym.support.errors import InputError, SafeCorridorError

_NEXT_SEED, _NEXT_EPISODE = 0xD1342543DE82EF95, np.uint64(0xA0761D6478BD642F)
_REDRAWS = 8
_CHUNK = 4096  # rows reset at once, which bounds the memory that candidates take


class Simulator:
    """`buffers.Episodes` describes its arrays."""

    def __init__(self, scenario: Scenario, count: int, time_limit: int) -> None:
        self.scenario, self.task, self.problem = scenario, scenario.task, scenario.task.problem
        self.points = np.zeros((count, len(self.problem.variables)))
        self.points[:, -1] = scenario.start
        self.truths = self.points.copy() if self.problem.sensor_error.any() else self.points
        self.parameters = np.tile(self.problem.uncertain_bounds.mean(axis=1), (count, 1))
        self.actions = np.zeros((count, len(self.problem.inputs)))
        self.resting = np.zeros(count, dtype=bool)
        self._counts, self._keys = np.zeros(count, np.int64), np.zeros(count, np.uint64)
        self._held = np.zeros((count, len(self.problem.states)))
        self._episodes = buffers.Episodes(
            *(self.points, self.truths, self.parameters, self.actions, self._held),
            *(self._counts, self._keys, self.resting),
        )
        self._actuator, curves = Actuator(self.problem, count), scenario.curves
        shapes = np.zeros((count, len(curves.layout), curves.width))
        self._paths = buffers.Paths(shapes, curves.layout, curves.table, curves.limits)
        push = Push[scenario.disturbance if isinstance(scenario.disturbance, str) else "none"]
        box, steps = scenario.observation_box, min(time_limit, self.task.steps)
        self._rules = buffers.Rules(box, push.value, steps, scenario.longest_substep)
        self._needs_python = not self._actuator.is_direct or callable(scenario.disturbance)
        self._appends = bool(self.task.queued or scenario.preview)
        self.limit_starts((), self.problem.domain)

    @cached_property
    def _kernels(self) -> ModuleType:
        """Compiled at first use, so that bad arguments and refusals are reported at once."""
        return kernels_for(self.task)

    @cached_property
    def _advance(self) -> Callable[[Report], int]:
        step = without_dispatch(self._kernels.step)
        return partial(step, self._episodes, self._paths, self._rules)

    def __getstate__(self) -> dict[str, Any]:
        return {k: value for k, value in vars(self).items() if k not in ("_kernels", "_advance")}

    def new_report(self) -> Report:
        count = len(self.points)
        return Report(
            np.empty((count, len(self.scenario.observation_box)), dtype=np.float32),
            np.empty((3, count)),
            np.empty((2, count), dtype=bool),
            np.empty(self._held.shape),
        )

    def limit_starts(self, levels: Sequence[Expr] | Callable[..., Any], extent: ArrayLike) -> None:
        covers, levels = (levels, ()) if callable(levels) else (None, levels)
        box, scenario = np.asarray(extent, dtype=np.float64), self.scenario
        self._starts = Starts(self.task, scenario.proposal, (*scenario.start_levels, *levels), box)
        tested = covers is not None or (len(levels) > 0 and self.truths is not self.points)
        self._coverage = Coverage(self.problem, self._starts, covers) if tested else None

    def start_like(self, other: "Simulator") -> None:
        self._starts, self._coverage = other._starts, other._coverage

    def move(self, states: np.ndarray) -> None:
        size = states.shape[1]
        self.truths[:, :size] = states
        self.points[:, :size] = states
        if self.truths is not self.points:
            for i, count in enumerate(self._counts.tolist()):
                self.points[i, :size] += self._sensor_errors(self._keys[i : i + 1], count)[0]

    def seed(self, rows: ArrayLike, seeds: Sequence[int]) -> None:
        keys = [seed * _NEXT_SEED % 2**64 for seed in seeds]
        self._keys[np.asarray(rows, dtype=np.intp)] = np.array(keys, dtype=np.uint64)

    def checked_states(self, states: Any, where: str) -> np.ndarray:
        """A start for every episode, from one state or from one for each."""
        problem, array = self.problem, finite_array(states, where)
        count, size = self._held.shape
        if array.shape not in ((size,), (count, size)) and not (size == 1 and array.ndim == 0):
            raise InputError(
                f"{where} has shape {array.shape}, but the states "
                f"({', '.join(problem.state_names)}) need ({size},)"
                + (f" or ({count}, {size})." if count > 1 else ".")
            )
        array = np.broadcast_to(array, (count, size))
        for i, j in np.argwhere((array < problem.domain[:, 0]) | (array > problem.domain[:, 1])):
            raise InputError(
                f"{where} puts {problem.state_names[j]} at {array[i, j]:g}, outside its "
                f"domain {problem.domain[j].tolist()}."
            )
        return array

    def reset(self, rows: np.ndarray, states: np.ndarray | None = None) -> None:
        """Begin the next episode in these rows. `states` has a row for every episode."""
        for first in range(0, len(rows), _CHUNK):
            waiting = rows[first : first + _CHUNK]
            for _ in range(_REDRAWS):  # the set may be empty for some values of the signals
                waiting = self._begin(waiting, states)
                if not waiting.size:
                    break
            else:
                raise InputError(
                    f"Found no {'covered ' * bool(self._coverage)}state in the domain at which "
                    "every barrier is positive. The set may be empty; if not, pass a start as "
                    'options={"state": ...}.'
                )

    def _begin(self, rows: np.ndarray, states: np.ndarray | None) -> np.ndarray:
        scenario, size = self.scenario, len(self.problem.states)
        self._keys[rows] += _NEXT_EPISODE
        keys = self._keys[rows]
        shapes = scenario.curves.draw(
            self._draw(keys, buffers.CURVE_ENTRIES, scenario.curves.draws)
        )
        variables, curves, orders = scenario.places
        values = np.zeros((len(rows), self._starts.width))
        if self.problem.uncertain:
            low, high = self.problem.uncertain_bounds.T
            shares = (1 + self._draw(keys, buffers.PARAMETER_ENTRIES, len(low))) / 2
            drawn = np.clip(low + shares * (high - low), low, high)
            self.parameters[rows] = values[:, len(self.task.variables) :] = drawn
        values[:, self.points.shape[1] - 1] = scenario.start
        jets = self._trace(shapes, np.full((len(rows), 1), scenario.start))
        values[:, variables] = jets[:, 0, curves, orders]

        def chance(some: np.ndarray, first: int, count: int) -> np.ndarray:
            return self._draw(keys[some], buffers.START_ENTRIES + first, count)

        goals, failed = scenario.goal_places, rows[:0]
        if states is None and self._coverage:
            failed = self._coverage.fill(values, chance, self._sensor_errors(keys, 0))
        elif states is None or goals:
            failed = self._starts.fill(values, chance)
        for variable, c in goals:
            shapes[:, c, 0] = values[:, variable]
        if states is not None:
            values[:, :size] = states[rows]
        self.points[rows] = self.truths[rows] = values[:, : self.points.shape[1]]
        if self.truths is not self.points:
            self.points[rows, :size] += self._sensor_errors(keys, 0)
        self._actuator.reset(rows)
        self._paths.shapes[rows], self._counts[rows] = shapes, 0
        return rows[failed]

    def _sensor_errors(self, keys: np.ndarray, steps_taken: int) -> np.ndarray:
        bounds = self.problem.sensor_error
        first = buffers.SENSOR_ENTRIES + steps_taken * len(bounds)
        return np.asarray(bounds * self._draw(keys, first, len(bounds)))

    def observe(self, report: Report) -> None:
        """Report on every episode as it stands."""
        self.resting[:] = True
        self._advance(report)
        if self._appends:
            self._append_columns(report)

    def step(self, report: Report) -> bool:
        """Apply `actions`, and return whether any episode ended."""
        if self._needs_python:
            self._prepare()
        moving = None if self.scenario.reward_function is None else np.flatnonzero(~self.resting)
        ended = self._advance(report)
        if ended and ended != Outcome.ENDED:
            raise self._failure(Outcome(ended))
        if self._appends:
            self._append_columns(report)
        if moving is not None:
            applied = np.clip(self.actions, *self.problem.input_limits.T)
            for i in moving[~report.ends[TERMINATED, moving]]:
                report.figures[REWARD, i] = self.scenario.call_reward(self.truths[i], applied[i])
        if ended and report.ends[TERMINATED].any():
            self._charge_for_leaving(report)
        return ended != 0

    def _append_columns(self, report: Report) -> None:
        columns, queued = report.observations[:, len(self.task.observation) :], self.task.queued
        if queued:
            columns[:, :queued] = self._actuator.waiting()[:, :queued]
        if self.scenario.preview:
            ahead = self.problem.dt * np.arange(1, self.scenario.preview + 1)
            values = self._trace(self._paths.shapes, self.points[:, -1:] + ahead)[..., 0]
            columns[:, queued:] = values.reshape(len(values), -1)

    def _prepare(self) -> None:
        moving = np.flatnonzero(~self.resting)
        if np.isnan(self.actions[moving]).any():
            raise self._failure(Outcome.NAN_ACTION)
        if callable(self.scenario.disturbance):
            self._hold_users_disturbance(moving)
        self._actuator.deliver(self.actions, moving)

    def _hold_users_disturbance(self, rows: Any) -> None:
        function: Any = self.scenario.disturbance
        for i in rows:
            state = self.truths[i, : self._held.shape[1]]
            self._held[i] = call_disturbance(function, float(self.points[i, -1]), state)

    def _charge_for_leaving(self, report: Report) -> None:
        """This step and all that would have followed earn the least that any step can."""
        left = report.ends[TERMINATED]
        remaining = np.maximum(self.task.steps - self._counts[left], 0) + 1
        report.figures[REWARD, left] = min(self.scenario.reward_floor, 0.0) * remaining

    def _failure(self, outcome: Outcome) -> SafeCorridorError:
        if outcome is Outcome.TOO_STIFF:
            return SafeCorridorError(
                f"The plant is too stiff to integrate over dt = {self.problem.dt:g}. Shorten dt, "
                "or leave its fastest dynamics out of the model."
            )
        row = int((np.isnan(self.actions).any(axis=1) & ~self.resting).argmax())
        which = f" of environment {row}" if len(self.points) > 1 else ""
        return InputError(
            f"The action{which} holds NaN: {self.actions[row].tolist()}. A bare environment "
            "cannot apply it; a safety wrapper replaces such an action and flags it."
        )

    def forecast(self, times: ArrayLike) -> dict[str, np.ndarray]:
        grid = finite_array(times, "times")
        if grid.ndim > 2 or (grid.ndim == 2 and len(grid) != len(self.points)):
            raise InputError(f"times must be a list, or one for each environment: {grid.shape}.")
        grid = np.broadcast_to(grid, (len(self.points), np.atleast_2d(grid).shape[1]))
        jets = self._trace(self._paths.shapes, grid)
        return {
            self.task.variables[variable].name: jets[:, :, c, order].copy()
            for variable, c, order in self.scenario.places.T
        }

    def disturbance_forecast(self) -> np.ndarray | None:
        kind, steps, (count, size) = self.scenario.disturbance, self.task.steps, self._held.shape
        if kind == "uniform":
            shares = self._draw(self._keys, 0, steps * size).reshape(count, steps, size)
        elif kind == "sine":
            times = self.scenario.start + self.problem.dt * np.arange(steps)
            shares = np.tile(mean_sine(times, self.problem)[:, None], (count, 1, size))
        elif kind == "none":
            shares = np.zeros((count, steps, size))
        else:
            return None
        return shares * self.problem.disturbance

    def next_disturbance(self) -> np.ndarray:
        kind = self.scenario.disturbance
        if kind == "sine":
            return mean_sine(self.points[:, -1:], self.problem) * self.problem.disturbance
        if callable(kind):
            self._hold_users_disturbance(range(len(self.points)))
        elif kind != "none":
            self._kernels.hold_disturbance(self._episodes, self._rules.push)
        return self._held.copy()

    def _draw(self, keys: np.ndarray, first: int, count: int) -> np.ndarray:
        chance = np.empty((len(keys), count))
        self._kernels.draw(keys, first, chance)
        return chance

    def _trace(self, shapes: np.ndarray, times: np.ndarray) -> np.ndarray:
        jets = np.empty((*times.shape, *self.scenario.curves.limits.shape[:2]))
        self._kernels.trace(self._paths._replace(shapes=shapes), np.array(times, order="C"), jets)
        return jets

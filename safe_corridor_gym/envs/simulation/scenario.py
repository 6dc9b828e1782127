"""Everything about an environment that does not change from one episode to the next."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete, MultiDiscrete, Space

from safe_corridor_gym.envs.arguments import UserFunction, finite_number, whole_number
from safe_corridor_gym.envs.simulation.codegen import start_time
from safe_corridor_gym.envs.simulation.curves import Course, Curves
from safe_corridor_gym.envs.simulation.disturbances import Disturbance, checked_disturbance
from safe_corridor_gym.envs.simulation.ranges import enclose
from safe_corridor_gym.envs.task import Task
from safe_corridor_gym.model.expressions import Expr, Symbol
from safe_corridor_gym.model.points import signals_at
from safe_corridor_gym.support.errors import InputError, shorten

MOST_STEPS = 10**9
MOST_PREVIEW = 1000
_FLOAT32_MAX = float(np.finfo(np.float32).max)


class Scenario:
    """A Task with its curves, disturbance and starts.

    `courses` covers the signals, then the targets. `Starts` explains `proposal`.
    """

    def __init__(
        self,
        task: Task,
        courses: Mapping[str, Course],
        disturbance: Disturbance,
        preview: int,
        *,
        proposal: Mapping[Symbol, Expr] | None = None,
        start_levels: Sequence[Expr] = (),
        reward_floor: float | None = None,
    ) -> None:
        self.task, problem = task, task.problem
        self.disturbance = checked_disturbance(disturbance)
        self.preview = whole_number(preview, "preview", 0, MOST_PREVIEW)
        self.proposal, self.start_levels = dict(proposal or {}), tuple(start_levels)
        self.start = start_time(problem)
        self.curves = Curves(courses, self.start, problem.dt, task.steps)
        self.reward_function = None
        if not isinstance(task.reward, Expr):
            names = ("state", "action", "signals", "t")
            self.reward_function = UserFunction(task.reward, "reward", names)
        if reward_floor is not None:
            self.reward_floor = finite_number(reward_floor, "reward_floor")

        bounds = {problem.t: (self.start, self.start + task.steps * problem.dt)}
        bounds.update(zip(problem.states, problem.domain, strict=True))
        # For each derivative of a signal or target: its variable, its curve and its order.
        places = []
        for c, (name, chain) in enumerate({**problem.signals, **task.targets}.items()):
            bounds.update(zip(chain, courses[name].bounds, strict=True))
            places += [(task.variables.index(z), c, order) for order, z in enumerate(chain)]
        self.places = np.array(places, dtype=np.int64).reshape(-1, 3).T
        self.goal_places = [(at, c) for at, c, _ in places if task.variables[at] in self.proposal]
        rows = (*(bounds[name] for name in task.variables), *problem.input_limits)
        self._box = np.array([*rows, *problem.uncertain_bounds])

        measured = self._box.copy()
        measured[: len(problem.states)] += problem.sensor_error[:, None] * [-1, 1]
        seen = enclose(problem.program(task.observation, task.variables), measured.tolist())
        queue = np.tile(problem.input_limits, (problem.delay, 1))[: task.queued]
        self._seen = np.vstack([seen, queue, *[self.curves.limits[:, 0]] * self.preview])
        self.observation_box = np.clip(self._seen, -_FLOAT32_MAX, _FLOAT32_MAX)

    def observation_space(self) -> Box:
        """A constant column gets a range too, since checkers and normalisers expect one."""
        with np.errstate(over="ignore"):
            low, high = self._seen.astype(np.float32).T
        room = np.where(low == high, np.maximum(np.abs(low), 1), 0).astype(np.float32)
        return Box(low - room, high + room, dtype=np.float32)

    def action_space(self) -> Space[Any]:
        """Indices into the choices, or else the input limits, rounded inward to float32."""
        if all(counts := [len(choices or ()) for choices in self.task.problem.choices]):
            return Discrete(counts[0]) if len(counts) == 1 else MultiDiscrete(counts)
        limits = self.task.problem.input_limits
        low, high = limits.astype(np.float32).T
        inner_low = np.where(low < limits[:, 0], np.nextafter(low, np.float32(np.inf)), low)
        inner_high = np.where(high > limits[:, 1], np.nextafter(high, np.float32(-np.inf)), high)
        return Box(np.minimum(inner_low, inner_high), inner_high, dtype=np.float32)

    @cached_property
    def longest_substep(self) -> float:
        """Short enough for a cubic to follow each barrier, however easy the state is to follow."""
        problem = self.task.problem
        last = [chain[-1] for chain in problem.signals.values()]
        gentle = all(
            _degree(h) <= 2 and not h.has(*last) and problem.variables_in(h) == h.free_symbols
            for h in problem.barriers
        )
        fastest = max(self.curves.fastest, 1.0 if self.disturbance == "sine" else 0.0)
        pieces = np.clip(np.ceil(4 * fastest * problem.dt - 1e-6), 1 if gentle else 16, 1024)
        return float(problem.dt / pieces)

    def call_reward(self, point: np.ndarray, action: np.ndarray) -> float:
        problem, function = self.task.problem, self.reward_function
        if function is None:
            raise TypeError("This reward is an expression.")
        signals, t = signals_at(problem, point), float(point[len(problem.variables) - 1])
        result = function(point[: len(problem.states)].copy(), action, signals, t)
        try:
            return float(np.asarray(result).item())
        except (TypeError, ValueError):
            raise InputError(f"The reward must return one number, not {shorten(result)}.") from None

    @cached_property
    def reward_floor(self) -> float:
        """No step inside the domain earns less. An estimate, if intervals give no bound."""
        task, problem = self.task, self.task.problem
        rewards: Any
        if isinstance(task.reward, Expr):
            program = problem.program(
                [task.reward], [*task.variables, *problem.inputs, *problem.uncertain]
            )
            floor = enclose(program, self._box.tolist())[0, 0]
            if np.isfinite(floor):
                return float(floor)
            with np.errstate(all="ignore"):
                rewards = program.evaluate(list(self._samples().T))[0]
        else:
            inputs = slice(len(task.variables), len(task.variables) + len(problem.inputs))
            rewards = [self.call_reward(row, row[inputs]) for row in self._samples()]
        finite = np.extract(np.isfinite(rewards), rewards)
        return float(finite.min() - np.ptp(finite)) if finite.size else 0.0

    def _samples(self) -> np.ndarray:
        """Points of the box, many on its faces. An open side is cut off far away."""
        lower, upper = self._box.T
        far = 100 * max(1.0, np.abs(self._box[np.isfinite(self._box)]).max())
        low, high = np.maximum(lower, -far), np.minimum(upper, far)
        shares = np.random.default_rng(0).uniform(-0.5, 1.5, (2048, len(low))).clip(0, 1)
        return np.clip(low + shares * (high - low), low, high)


def _degree(expression: Expr) -> float:
    if expression.is_number or expression.is_Symbol:
        return int(expression.is_Symbol)
    if expression.is_Add or expression.is_Mul:
        degrees = map(_degree, expression.args)
        return max(degrees) if expression.is_Add else sum(degrees)
    if expression.is_Pow and expression.exp.is_Integer and expression.exp > 0:
        return int(expression.exp) * _degree(expression.base)
    return np.inf

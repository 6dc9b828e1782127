"""The numbers behind one frame, read from the environment."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from safe_corridor_gym.envs.rendering.geometry import aims, columns, coupled_states, references
from safe_corridor_gym.envs.simulation.codegen import start_time
from safe_corridor_gym.model.expressions import Expr
from safe_corridor_gym.model.program import Program


class Scene:
    """Attributes after `update`:

    trail: Recent points, ending with the current one.
    readings, changed: What the sensor gave at each of them, and whether the filter had intervened.
    least: The least barrier at each of them.
    nearest: Which barrier is the least now.
    proposed, applied: The last step's inputs. Both None before it, and `proposed` without a filter.
    episode: Counts up when a new episode is seen.
    """

    def __init__(self, env: Any) -> None:
        self.env, self.problem = env, env.problem
        self.references = references(self.problem)
        self.has_depth = any(len(group) > 2 for group in coupled_states(self.problem))
        self.certificate: Any = None
        self.episode = 0
        self._barriers = self.program(self.problem.barriers)
        signal_rates = [rate for chain in self.problem.signals.values() for rate in (*chain[1:], 0)]
        self._rates = self.problem.program([*self.problem.dynamics, *signal_rates, 1])
        self.trail = np.empty((0, len(self.problem.variables)))
        self._oldest: np.ndarray | None = None

    def update(self) -> None:
        env, overlay = self.env, self.env.overlay or {}
        trail = np.array([*env.trail])
        trail[-1, : len(self.problem.states)] = env.state  # the user may have moved it since
        if not self._continues(trail):
            self.episode += 1
        self.trail, self.point, self._oldest = trail, trail[-1], env.trail[0]
        self.readings, self.changed = map(np.array, zip(*env.remarks, strict=True))
        barriers = self.evaluate(self._barriers, list(trail.T))
        self.least, self.nearest = barriers.min(axis=1), int(barriers[-1].argmin())
        self.certificate = overlay.get("certificate", self.certificate)
        self.applied: np.ndarray | None = env.last_action
        if self.problem.delay and "applied" in overlay:  # the answer to this proposal is queued
            self.applied = np.array(overlay["applied"], dtype=float).reshape(-1)
        proposed = None if self.applied is None else overlay.get("proposed")
        self.proposed = None if proposed is None else np.array(proposed, dtype=float).reshape(-1)
        self.triggered = bool(overlay.get("triggered"))
        self.intervened = bool(overlay.get("intervened"))

    def program(self, outputs: Sequence[Expr]) -> Program:
        return self.problem.program(outputs, (*self.problem.variables, *self.problem.uncertain))

    def evaluate(self, program: Program, values: Sequence[Any]) -> np.ndarray:
        """A `program` at these variables, with this episode's uncertain parameters."""
        return columns(program, [*values, *self.env.parameters.values()])

    def _continues(self, trail: np.ndarray) -> bool:
        if self.env.trail[0] is self._oldest:
            return True
        return len(self.trail) > 0 and bool((trail == self.trail[-1]).all(axis=1).any())

    def velocity(self, action: np.ndarray) -> np.ndarray:
        """The rate of each entry of the point under this action, without the disturbance."""
        rates, size = self.evaluate(self._rates, [*self.point, *action]), len(self.problem.states)
        if self.problem.discrete:
            rates[:size] = (rates[:size] - self.point[:size]) / self.problem.dt
        return rates

    def centred(self, points: np.ndarray) -> np.ndarray:
        """The points with their states at the reference, or where a task without a lure aims."""
        centred = points.copy()
        for name, path in ({} if self.env.task.targets else aims(self.env, points)).items():
            centred[:, self.problem.state_names.index(name)] = path
        for state, signal in self.references.items():
            centred[:, state] = points[:, signal]
        return centred

    def outlook(self, count: int, until: float = np.inf, since: float | None = None) -> np.ndarray:
        """Points at even times of this episode: the signals move on, and the state stays."""
        problem = self.problem
        first = self.start if since is None else since
        times = np.linspace(first, max(min(until, self.end), first), count)
        points = np.tile(self.point, (count, 1))
        points[:, -1] = times
        forecast = self.env.forecast(times)
        for index in range(len(problem.states), len(problem.variables) - 1):
            points[:, index] = forecast[problem.variables[index].name]
        return points

    @property
    def start(self) -> float:
        return start_time(self.problem)

    @property
    def end(self) -> float:
        return float(self.start + self.env.task.steps * self.problem.dt)

"""What the single and the vector environment both show of their plant."""

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from safe_corridor_gym.envs.simulation.scenario import Scenario
from safe_corridor_gym.envs.simulation.simulator import Simulator
from safe_corridor_gym.model.expressions import Expr
from safe_corridor_gym.model.points import signals_at
from safe_corridor_gym.proof.certificate import Certificate
from safe_corridor_gym.support.errors import InputError, shorten, suggest

_ALWAYS_FIXED = frozenset({"dt", "problem", "task", "point"})
_HONOURED = {"render_mode", "autoreset_mode"}


class Plant:
    """In a vector environment every array here has a leading axis, one entry an environment.

    Attributes:
        task: The reward, observation and episode length, as expressions.
        problem: The plant and its constraints.
        dt: The sample time.
        point: The current value of each of `problem.variables`. Steps change it in place.
            Its states are those that the sensor measures.
        certification_hint: What in this environment's arguments may keep it from being certified.
        recovery_hint: A saved recovery certificate, which a safety wrapper proves again and uses.
        given_certificate: The one that it was made from, which a safety wrapper uses by default.
    """

    point: np.ndarray
    recovery_hint: Path | None = None
    given_certificate: Certificate | None = None
    _fixed = _ALWAYS_FIXED

    def __init_subclass__(cls) -> None:
        """Assigning to a task's argument would do nothing. A user's subclass may use the name."""
        ours = cls.__module__.startswith(__name__.rpartition(".")[0])
        arguments = {*inspect.signature(cls.__init__).parameters} if ours else set()
        cls._fixed = _ALWAYS_FIXED | (arguments - _HONOURED)
        super().__init_subclass__()

    def _attach(self, scenario: Scenario, count: int, rows: int | slice, time_limit: int) -> None:
        vars(self).pop("_simulator", None)
        self.task, self.problem = scenario.task, scenario.task.problem
        self.dt = self.problem.dt
        self.certification_hint = scenario.curves.hint
        self._simulator, self._rows = Simulator(scenario, count, time_limit), rows
        self._make_views()

    def _make_views(self) -> None:
        vars(self)["point"] = self._simulator.points[self._rows]
        self._truth = self._simulator.truths[self._rows]
        self._indexed = all(self.problem.choices)
        self._action = self._simulator.actions[self._rows]

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self._fixed and "_simulator" in vars(self):
            current = vars(self).get(name)
            if not (value is current or (name == "dt" and value == current)):
                raise AttributeError(
                    f"{name} is fixed once the environment is made, since the simulator and any "
                    "proof depend on it. Make another environment with the value you want."
                )
        super().__setattr__(name, value)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._make_views()  # copying turns a view into an array of its own

    @property
    def state(self) -> np.ndarray:
        """A copy of the true state, in the Problem's order. Assigning to it moves the plant."""
        return self._truth[..., : len(self.problem.states)].copy()

    @state.setter
    def state(self, state: ArrayLike) -> None:
        self._simulator.move(self._simulator.checked_states(state, "state"))

    @property
    def parameters(self) -> dict[str, Any]:
        """This episode's value of each uncertain parameter. Agents and filters are not told."""
        values = self._simulator.parameters[self._rows].T.copy()
        return dict(zip(map(str, self.problem.uncertain), values, strict=True))

    @property
    def signals(self) -> dict[str, np.ndarray]:
        """For each signal, its value and then its derivatives."""
        return signals_at(self.problem, self.point)

    @property
    def time(self) -> Any:
        return self.point[:, -1].copy() if self.point.ndim > 1 else float(self.point[-1])

    def limit_starts(self, levels: Sequence[Expr] | Callable[..., Any], extent: ArrayLike) -> None:
        """Draw random starts where all `levels` are positive: a set within the box `extent`.

        In their place may stand a test of rows of states, such as a Certificate's `contains`.
        """
        self._simulator.limit_starts(levels, extent)

    def forecast(self, times: ArrayLike) -> dict[str, np.ndarray]:
        """Each signal, target and derivative of one (such as "r'") at times of this episode."""
        return {name: rows[self._rows] for name, rows in self._simulator.forecast(times).items()}

    def disturbance_forecast(self) -> np.ndarray | None:
        """The mean w of each step of this episode, (steps, n). None for "worst" or a function."""
        forecast = self._simulator.disturbance_forecast()
        return None if forecast is None else forecast[self._rows]

    def next_disturbance(self) -> np.ndarray:
        """The mean w of the coming step."""
        return self._simulator.next_disturbance()[self._rows]

    def _given_states(self, options: Any, known: Iterable[str]) -> np.ndarray | None:
        if options is None:
            return None
        if not isinstance(options, Mapping):
            raise InputError(f"options must be a dict, not {shorten(options)}.")
        for name in options:
            if name not in known:
                raise InputError(f"Unknown reset option {shorten(name)}.{suggest(name, known)}")
        if options.get("state") is None:
            return None
        return self._simulator.checked_states(options["state"], 'options["state"]')

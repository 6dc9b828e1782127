"""Steps a real environment, records what it does, and sets its state where that is possible."""

import contextlib
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from safe_corridor_gym.fitting.flow import Steps
from safe_corridor_gym.model.points import PointLayout
from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.support.errors import InputError
from safe_corridor_gym.wrappers.agreement import (
    check_action_space,
    check_inner_wrappers,
    check_kind,
)
from safe_corridor_gym.wrappers.choices import INDEXED, Choices
from safe_corridor_gym.wrappers.task import find_task


class Driver:
    """`point` is the latest reading. An episode that ends is reset, and then `age` is 0."""

    def __init__(self, env: Any, problem: Problem, readers: dict[str, Any], seed: int) -> None:
        check_kind(env, is_vector=False)
        self._env, self._problem, self._task = env, problem, find_task(env.unwrapped)
        check_inner_wrappers(env, is_task=self._task is not None)
        if not (callable(readers["state"]) or (self._task and readers["state"] is None)):
            raise InputError(
                "Say how to read the state, as in state=lambda env: env.state. It is called with "
                f"the unwrapped environment, and returns ({', '.join(problem.state_names)})."
            )
        space = env.action_space
        self._choices = Choices(space, problem) if isinstance(space, INDEXED) else None
        if self._choices is None:
            check_action_space(space, problem)
        used = set().union(*map(problem.variables_in, (*problem.dynamics, *problem.barriers)))
        self._layout, self._readers = PointLayout(problem, list(used)), readers
        self._rows: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        self.touched: list[bool] = []  # for each step, whether MuJoCo had a contact or a stop
        self.reset(seed)

    def __len__(self) -> int:
        return len(self._rows)

    def steps(self) -> Steps:
        return Steps(*map(np.array, zip(*self._rows, strict=True)))

    def reset(self, seed: int | None = None) -> None:
        self._env.reset(seed=seed)
        self._queue = deque([self._problem.resting_input] * self._problem.delay)
        self.point, self.age = self._read(), 0

    def step(self, inputs: np.ndarray) -> None:
        if self._choices is None:
            action = inputs.astype(self._env.action_space.dtype)
            inputs = action.astype(np.float64)
        else:
            action = self._choices.indices(inputs)
        self._queue.append(inputs)
        _, _, terminated, truncated, _ = self._env.step(action)
        before, self.point, self.age = self.point, self._read(), self.age + 1
        self._rows.append((before, self._queue.popleft(), self.point))
        self.touched.append(bool(getattr(getattr(self._env.unwrapped, "data", None), "nefc", 0)))
        if terminated or truncated or not np.isfinite(self.point).all():
            self.reset()

    def place(self, state: np.ndarray, set_state: Callable[[Any, np.ndarray], Any]) -> None:
        set_state(self._env.unwrapped, state.copy())
        self.point = self._read()

    def find_setter(self, inputs: np.ndarray) -> Callable[[Any, np.ndarray], Any] | None:
        """A way to set the state, if each of its numbers is one of MuJoCo's or of `env.state`.

        It takes a step with each of the inputs, to tell the numbers apart.
        """
        env, size, pairs = self._env.unwrapped, len(self._problem.states), []
        is_mujoco = hasattr(env, "set_state") and hasattr(env, "state_vector")

        def whole() -> np.ndarray:
            return np.array(env.state_vector() if is_mujoco else env.state, dtype=np.float64)

        def set_state(env: Any, state: np.ndarray) -> None:
            values = whole()
            values.flat[places] = state
            if is_mujoco:
                env.set_state(*np.split(values, [env.model.nq]))
            else:
                env.state = values.astype(np.asarray(env.state).dtype)[()]

        for row in inputs:
            self.step(row)
            with contextlib.suppress(AttributeError, TypeError, ValueError):
                pairs.append(np.isclose(self.point[:size, None], whole().ravel(), 1e-6, 0))
        if len(pairs) < len(inputs):
            return None
        places: list[int] = []
        with contextlib.suppress(AttributeError, TypeError, ValueError):  # no match, or read-only
            for i in range(size):
                alike = np.flatnonzero(np.all([pair[i] for pair in pairs], axis=0))
                places.append(min(set(alike.tolist()) - set(places)))
            self.place(self.point[:size], set_state)
            return set_state
        return None

    def forget_since(self, count: int) -> None:
        del self._rows[count:], self.touched[count:]

    def _read(self) -> np.ndarray:
        env = self._env.unwrapped
        state, signals, time = (
            reader(env) if reader else getattr(self._task, name, None)
            for name, reader in self._readers.items()
        )
        point = self._layout.pack(state, signals, time)
        if point.ndim > 1:
            raise InputError(
                f"state= returned shape {np.asarray(state).shape}: expected one state."
            )
        return point

"""The filter around one Gymnasium environment."""

from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np

from safe_corridor_gym.filtering.shortcuts import outcome_table
from safe_corridor_gym.methods import AlphaArgument, PerBarrier
from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.proof.certificate import Certificate
from safe_corridor_gym.support.errors import InputError
from safe_corridor_gym.wrappers.binding import Binding, Pickled, Reader

_OUTCOMES = outcome_table(np.int64)


class SafetyWrapper(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Filters every action, so that the state stays safe at samples and between them.

    Args:
        env: Its action space must be the Problem's input limits, in physical units.
        problem: A Problem, which is certified here, or a Certificate. A task supplies its own.
        state, signals, time: Functions of `env.unwrapped`. They return the state in the Problem's
            order, each signal's value and derivatives by name, and t. A task supplies its own.
        margin, alpha, a, b, k: Passed to `certify`. Refused beside a Certificate.
        smoothing, solver, on_failure: As for SafetyFilter.
        penalty: This multiple of the correction is subtracted from the reward.

    Each step adds to `info`:
        safe_action: The action that the environment got.
        triggered: Some barrier was at or below its trigger level.
        intervened: The action was changed.
        correction: The Euclidean distance from the proposed action to the applied one.
        status: A Status, as a NumPy integer.
        guaranteed: The theorem covered this step, and the step agreed with the model.
    """

    def __init__(
        self,
        env: gym.Env[Any, Any],
        problem: Problem | Certificate | None = None,
        *,
        state: Reader | None = None,
        signals: Reader | None = None,
        time: Reader | None = None,
        margin: str | None = None,
        alpha: AlphaArgument = None,
        a: PerBarrier = None,
        b: PerBarrier = None,
        k: PerBarrier = None,
        smoothing: float = 0.0,
        penalty: float = 0.0,
        solver: str = "daqp",
        on_failure: str = "warn",
    ) -> None:
        arguments = {name: value for name, value in locals().items() if name not in ("self", "env")}
        if not isinstance(env, gym.Env):
            raise InputError("SafetyWrapper takes one gymnasium.Env. See VectorSafetyWrapper.")
        gym.utils.RecordConstructorArgs.__init__(self, _disable_deepcopy=True, **arguments)
        gym.Wrapper.__init__(self, env)
        self._plant = Binding(env, arguments)
        self._is_drawn = self._plant.task is not None and env.render_mode is not None
        self._has_reset = False

    @property
    def certificate(self) -> Certificate:
        return self._plant.engine.certificate

    @property
    def point(self) -> np.ndarray:
        """What the filter sees now, in the order of `problem.variables`."""
        return self._plant.read()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        result = self.env.reset(seed=seed, options=options)
        self._plant.engine.forget()
        self._has_reset = True
        if self._is_drawn:
            self._plant.env.overlay = {"certificate": self.certificate}
        return result

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        plant, engine = self._plant, self._plant.engine
        if not self._has_reset:
            self._check_started()
        engine.point[:] = plant.read()
        applied, code, correction = engine.filter_one(action)
        if self._is_drawn:
            self._show(action, applied, code)

        observation, reward, terminated, truncated, info = self.env.step(applied.copy())

        code = engine.check_one(plant.read(), code)
        triggered, intervened, status, guaranteed = _OUTCOMES[code]
        info = {
            **info,
            "safe_action": applied,
            "triggered": triggered,
            "intervened": intervened,
            "correction": correction,
            "status": status,
            "guaranteed": guaranteed,
        }
        if plant.penalty:
            reward = float(reward) - plant.penalty * correction
        return observation, reward, terminated, truncated, info

    def _check_started(self) -> None:
        """The environment may have been reset before it was wrapped."""
        if self.has_wrapper_attr("has_reset") and not self.get_wrapper_attr("has_reset"):
            raise gym.error.ResetNeeded("Call reset() before step().")
        self._has_reset = True

    def _show(self, proposed: Any, applied: np.ndarray, code: int) -> None:
        triggered, intervened, _, _ = _OUTCOMES[code]
        self._plant.env.overlay = {
            "proposed": self._plant.engine.actions(proposed, ()).copy(),
            "applied": applied.copy(),
            "triggered": triggered,
            "intervened": intervened,
            "certificate": self.certificate,
        }

    def __getstate__(self) -> dict[str, Any]:
        # The spec and the recorded arguments hold the user's functions, which may be lambdas.
        recorded = Pickled(self._saved_kwargs)
        return vars(self) | {"_cached_spec": None, "_saved_kwargs": recorded}

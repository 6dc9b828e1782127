"""The filter around one Gymnasium environment."""

import math
from functools import partial
from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np

from safe_corridor_gym.filtering.engine import UNFINISHED, checked_weight
from safe_corridor_gym.filtering.status import LOST, Alarm, outcome, outcome_table
from safe_corridor_gym.methods import AlphaArgument, PerBarrier
from safe_corridor_gym.model.kernels import without_dispatch
from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.proof.certificate import Certificate
from safe_corridor_gym.support.errors import InputError
from safe_corridor_gym.wrappers.plant import Pickled, Plant, Reader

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
        if not isinstance(env, gym.Env):
            raise InputError("SafetyWrapper takes one gymnasium.Env. See VectorSafetyWrapper.")
        readers = {"state": state, "signals": signals, "time": time}
        parameters = {"margin": margin, "alpha": alpha, "a": a, "b": b, "k": k}
        options = {"smoothing": smoothing, "penalty": penalty, "solver": solver}
        recorded: dict[str, Any] = {"problem": problem, "on_failure": on_failure}
        gym.utils.RecordConstructorArgs.__init__(
            self, _disable_deepcopy=True, **recorded, **readers, **parameters, **options
        )
        gym.Wrapper.__init__(self, env)
        self._penalty, self._alarm = checked_weight(penalty, "penalty"), Alarm(on_failure)
        self._plant = Plant(env, problem, readers, parameters, smoothing, solver)
        self._is_drawn = self._plant.is_task and env.render_mode is not None
        self._has_reset = False
        self._prepare()

    def _prepare(self) -> None:
        """Buffers and entry points for `step`. Beside a network, each NumPy call is slow."""
        engine = self._plant.engine
        before, after = np.zeros((2, 1, len(engine.point)))
        code = np.zeros(1, dtype=np.int64)
        self._hot: tuple[Any, ...] = (
            *(array.data for array in (engine.point, before[0], after[0], code, engine.work)),
            without_dispatch(engine.kernels.filter_one),
            partial(
                without_dispatch(engine.kernels.check_model),
                engine.work,
                before,
                engine.applied[None],
                after,
                code,
            ),
        )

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
        self._plant.engine.previous[:] = math.nan
        result = self.env.reset(seed=seed, options=options)
        self._has_reset = True
        if self._is_drawn:
            self._plant.env.overlay = {"certificate": self.certificate}
        return result

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        plant, engine = self._plant, self._plant.engine
        point, before, after, codes, work, filter_one, check_model = self._hot
        if not self._has_reset:
            self._check_started()
        if not (type(action) is np.ndarray and action.shape == engine.action.shape) or (
            action.dtype.kind != "f"
        ):
            action = engine.actions(action, ())
        as_float32 = action.dtype == np.float32
        point[:] = plant.read()
        before[:] = point
        engine.action[:] = action
        code = filter_one(engine.work, engine.smoothing, as_float32)
        if code & UNFINISHED:
            code = engine.settle(code, as_float32)
        if code & LOST:
            self._alarm.sound(code)
        applied = engine.applied.astype(np.float32 if as_float32 else np.float64)
        correction, codes[0] = work[engine.kernels.CORRECTION], code
        if self._is_drawn:
            self._show(action, applied, code)

        observation, reward, terminated, truncated, info = self.env.step(applied.copy())

        after[:] = plant.read()
        if found := check_model():
            code |= found
            self._alarm.sound(code)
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
        if self._penalty:
            reward = float(reward) - self._penalty * correction
        return observation, reward, terminated, truncated, info

    def _check_started(self) -> None:
        """The environment may have been reset before it was wrapped."""
        if self.has_wrapper_attr("has_reset") and not self.get_wrapper_attr("has_reset"):
            raise gym.error.ResetNeeded("Call reset() before step().")
        self._has_reset = True

    def _show(self, proposed: np.ndarray, applied: np.ndarray, code: int) -> None:
        triggered, intervened, _, _ = outcome(code)
        self._plant.env.overlay = {
            "proposed": proposed.copy(),
            "applied": applied.copy(),
            "triggered": triggered,
            "intervened": intervened,
            "certificate": self.certificate,
        }

    def __getstate__(self) -> dict[str, Any]:
        # The spec and the recorded arguments hold the user's functions, which may be lambdas.
        recorded = Pickled(self._saved_kwargs)
        return vars(self) | {"_cached_spec": None, "_saved_kwargs": recorded, "_hot": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._prepare()

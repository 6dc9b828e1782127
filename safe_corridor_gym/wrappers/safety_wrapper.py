"""The filter around one Gymnasium environment."""

import copy
from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np
from gymnasium.wrappers import Autoreset

from safe_corridor_gym.filtering.shortcuts import outcome_table
from safe_corridor_gym.methods import AlphaArgument, PerBarrier
from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.proof.certificate import Certificate
from safe_corridor_gym.wrappers.agreement import check_kind, layers, wrong_step
from safe_corridor_gym.wrappers.binding import Binding, Reader
from safe_corridor_gym.wrappers.rebuilding import Pickled, recorded
from safe_corridor_gym.wrappers.starts import rows_to_draw_again, start_codes

_OUTCOMES = outcome_table(np.int64)
_ONLY_ROW = np.ones(1, dtype=bool)


class SafetyWrapper(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Filters every action, so that the state stays safe at samples and between them.

    Args:
        env: Its action space must be the Problem's input limits, in physical units, or a
            Discrete or MultiDiscrete space of indices into the inputs' choices.
        problem: A Problem, which is certified here, or a Certificate. A task supplies its own.
        state, signals, time: Functions of `env.unwrapped`. They return the state in the Problem's
            order, each signal's value and derivatives by name, and t. A task supplies its own.
        method, lift, margin, alpha, a, b, k: Passed to `certify`. Refused beside a Certificate.
        smoothing, solver, on_failure: As for SafetyFilter.
        penalty: This multiple of the correction is subtracted from the reward.
        start: "certified" repeats each reset until the Certificate covers the start.

    Each step adds to `info`:
        safe_action: The action that the environment got.
        triggered: The filter was active: see FilterResult.
        intervened: The action was changed.
        correction: The Euclidean distance from the proposed action to the applied one, in
            physical units.
        status: A Status, as a NumPy integer.
        guaranteed: The theorem covered this step, and the step agreed with the model.

    A reset adds the same keys. Its `status` and `guaranteed` say whether the start is covered.

    Examples:
        >>> env = scg.SafetyWrapper(gym.make("SafeCorridor-v0"))
        >>> _ = env.reset(seed=0)
        >>> for _ in range(100):
        ...     info = env.step([2.0])[4]
        >>> info["intervened"], info["guaranteed"]
        (True, True)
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
        method: str | None = None,
        lift: str | None = None,
        start: str | None = None,
    ) -> None:
        arguments = {name: value for name, value in locals().items() if name not in ("self", "env")}
        check_kind(env, is_vector=False)
        gym.utils.RecordConstructorArgs.__init__(
            self, _disable_deepcopy=True, **recorded(arguments)
        )
        gym.Wrapper.__init__(self, env)
        self._plant = Binding(env, arguments)
        self._is_drawn = self._plant.task is not None and env.render_mode is not None
        self._has_reset = False
        self._autoresets = [layer for layer in layers(env) if isinstance(layer, Autoreset)]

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
        with self._plant.engine.lock:
            self._plant.engine.forget()
            again = copy.copy(options)  # an environment may take entries out
            return self._begin(*self.env.reset(seed=seed, options=options), again)

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        plant, engine = self._plant, self._plant.engine
        with engine.lock:
            if not self._has_reset:
                self._check_started()
            if self._autoresets and any(layer.autoreset for layer in self._autoresets):
                return self._step_into_reset()
            choices = plant.choices
            proposed = action if choices is None else choices.values(action, ())
            engine.point[:] = plant.read()
            applied, code = engine.filter_one(proposed)
            if self._is_drawn:
                self._show(proposed, applied, code)
            if choices is not None:
                applied = choices.indices(applied)

            result = self.env.step(applied.copy())

            try:
                observation, reward, terminated, truncated, info = result
                info = {**info}
            except (TypeError, ValueError):
                raise wrong_step(result) from None
            _report(info, engine.check_one(plant.read(), code), applied, engine.corrections[0])
        if plant.penalty:
            reward = _lowered(reward, plant.penalty * float(info["correction"]))
        return observation, reward, terminated, truncated, info

    def _step_into_reset(self) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        """An inner Autoreset spends this step on a reset, and no action reaches the plant."""
        self._plant.engine.forget()
        observation, reward, terminated, truncated, info = self.env.step(self._plant.no_action())
        observation, info = self._begin(observation, info, None)
        return observation, reward, terminated, truncated, info

    def _begin(self, observation: Any, info: Any, options: Any) -> tuple[Any, dict[str, Any]]:
        plant = self._plant
        for _ in rows_to_draw_again(plant, _ONLY_ROW):
            observation, info = self.env.reset(options=copy.copy(options))
        self._has_reset, info = True, {**info}
        if self._is_drawn:
            plant.env.overlay = {"certificate": self.certificate}
        _report(info, start_codes(plant, _ONLY_ROW)[0], plant.no_action(), np.float64(0))
        return observation, info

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
        return vars(self) | {"_cached_spec": None, "_saved_kwargs": Pickled(self._saved_kwargs)}


def _lowered(reward: Any, amount: float) -> Any:
    is_number = isinstance(reward, float) or not np.ndim(reward)
    return (float(reward) if is_number else np.asarray(reward)) - amount


def _report(info: dict[str, Any], code: int, applied: Any, correction: float) -> None:
    info["triggered"], info["intervened"], info["status"], info["guaranteed"] = _OUTCOMES[code]
    info["safe_action"], info["correction"] = applied, correction

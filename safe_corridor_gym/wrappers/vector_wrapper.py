"""The filter around a Gymnasium vector environment."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode

from safe_corridor_gym.filtering.status import SKIPPED, outcome
from safe_corridor_gym.methods import AlphaArgument, PerBarrier
from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.proof.certificate import Certificate
from safe_corridor_gym.support.errors import InputError
from safe_corridor_gym.wrappers.binding import Binding, Reader


class VectorSafetyWrapper(gym.vector.VectorWrapper):
    """SafetyWrapper for many environments at once, with the same arguments and `info` keys.

    `state`, `signals` and `time` get the unwrapped vector environment, and return one row for each
    environment. Under next-step autoreset, nothing is reported of a row being reset: its masks
    (`info["_triggered"]` and so on) are False. Under same-step autoreset, the keys of a row that
    ended are in `info["final_info"]` too, and the model is not checked on that last step.
    """

    def __init__(
        self,
        env: gym.vector.VectorEnv[Any, Any, Any],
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
        if not isinstance(env, gym.vector.VectorEnv):
            raise InputError("VectorSafetyWrapper takes a gymnasium VectorEnv. See SafetyWrapper.")
        gym.vector.VectorWrapper.__init__(self, env)
        self._plant = Binding(env, arguments)
        # Gymnasium's vector environments can share one metadata dict, so the attribute comes first.
        mode = getattr(env.unwrapped, "autoreset_mode", env.metadata.get("autoreset_mode"))
        self._mode = None if mode is None else AutoresetMode(mode)
        self._ended = np.zeros(self.num_envs, dtype=bool)

    @property
    def certificate(self) -> Certificate:
        return self._plant.engine.certificate

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, Any]:
        # Read first: Gymnasium takes the mask out of the options.
        rows = (options or {}).get("reset_mask", np.ones(self.num_envs, dtype=bool))
        result = self.env.reset(seed=seed, options=options)
        self._plant.engine.forget(rows)
        self._ended[rows] = False
        return result

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        plant, engine = self._plant, self._plant.engine
        ignored = self._ended & (self._mode == AutoresetMode.NEXT_STEP)
        points = np.array(plant.read(), order="C")
        applied, batch = engine.filter_many(points, actions, ignored if ignored.any() else None)

        observations, rewards, terminations, truncations, info = self.env.step(applied.copy())

        ended = np.logical_or(terminations, truncations)
        any_ended = ended.any()
        # Across a reset, the state that is read now is not the one that the step reached.
        if any_ended and self._mode in (AutoresetMode.SAME_STEP, None):
            batch.codes[ended] |= SKIPPED
        if self._mode is None:
            batch.codes[self._ended] |= SKIPPED
            engine.forget(self._ended)
        if any_ended and self._mode != AutoresetMode.DISABLED:
            engine.forget(ended)
        self._ended = ended
        engine.check_many(batch, plant.read())

        names = ("triggered", "intervened", "status", "guaranteed")
        added = dict(zip(names, outcome(batch.codes), strict=True))
        added |= {"safe_action": applied, "correction": batch.corrections}
        info = _with_rows(info, added, ~ignored)
        if any_ended and "final_info" in info:
            info["final_info"] = _with_rows(info["final_info"], added, ended)
        if plant.penalty:
            rewards = rewards - plant.penalty * batch.corrections
        return observations, rewards, terminations, truncations, info


def _with_rows(info: dict[str, Any], added: dict[str, Any], rows: np.ndarray) -> dict[str, Any]:
    return info | added | {f"_{key}": rows.copy() for key in added}

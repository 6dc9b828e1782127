"""The filter around a Gymnasium vector environment."""

import math
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode

from safe_corridor_gym.filtering.engine import checked_weight
from safe_corridor_gym.filtering.status import LOST, SKIPPED, Alarm, outcome
from safe_corridor_gym.methods import AlphaArgument, PerBarrier
from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.proof.certificate import Certificate
from safe_corridor_gym.support.errors import InputError
from safe_corridor_gym.wrappers.plant import Plant, Reader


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
        if not isinstance(env, gym.vector.VectorEnv):
            raise InputError("VectorSafetyWrapper takes a gymnasium VectorEnv. See SafetyWrapper.")
        super().__init__(env)
        self._penalty, self._alarm = checked_weight(penalty, "penalty"), Alarm(on_failure)
        readers = {"state": state, "signals": signals, "time": time}
        parameters = {"margin": margin, "alpha": alpha, "a": a, "b": b, "k": k}
        self._plant = Plant(env, problem, readers, parameters, smoothing, solver)
        # Gymnasium's vector environments can share one metadata dict, so the attribute comes first.
        mode = getattr(env.unwrapped, "autoreset_mode", env.metadata.get("autoreset_mode"))
        self._mode = None if mode is None else AutoresetMode(mode)
        engine = self._plant.engine
        self._before = np.zeros((self.num_envs, len(engine.point)))
        self._applied = np.full((self.num_envs, len(engine.action)), math.nan)
        self._ended = np.zeros(self.num_envs, dtype=bool)

    @property
    def certificate(self) -> Certificate:
        return self._plant.engine.certificate

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, Any]:
        # Read first: Gymnasium takes the mask out of the options.
        rows = (options or {}).get("reset_mask", slice(None))
        result = self.env.reset(seed=seed, options=options)
        self._applied[rows], self._ended[rows] = math.nan, False
        return result

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        plant, engine = self._plant, self._plant.engine
        proposed = engine.actions(actions, (self.num_envs,))
        self._before[:] = plant.read()
        skipped = self._ended & (self._mode == AutoresetMode.NEXT_STEP)
        codes = skipped * np.int64(SKIPPED)
        applied, corrections, everything = engine.filter_many(
            self._before, proposed, self._applied, codes
        )
        # An action that autoreset will ignore is filtered all the same, but nothing is reported.
        if skipped.any():
            codes[skipped], corrections[skipped] = SKIPPED, 0.0
            everything = int(np.bitwise_or.reduce(codes))
        if everything & LOST:
            self._alarm.sound(everything)

        observations, rewards, terminations, truncations, info = self.env.step(applied.copy())

        ended = np.logical_or(terminations, truncations)
        any_ended = ended.any()
        # Across a reset, the state that is read now is not the one that the step reached.
        if any_ended and self._mode in (AutoresetMode.SAME_STEP, None):
            codes[ended] |= SKIPPED
        if self._mode is None:
            codes[self._ended] |= SKIPPED
        found = engine.kernels.check_model(
            engine.work, self._before, self._applied, plant.read(), codes
        )
        self._ended = ended
        if engine.smoothing:
            self._applied[ended | skipped] = math.nan
        if found:
            self._alarm.sound(found)

        names = ("triggered", "intervened", "status", "guaranteed")
        added = dict(zip(names, outcome(codes), strict=True))
        added |= {"safe_action": applied, "correction": corrections}
        info = _with_rows(info, added, ~skipped)
        if any_ended and "final_info" in info:
            info["final_info"] = _with_rows(info["final_info"], added, ended)
        if self._penalty:
            rewards = rewards - self._penalty * corrections
        return observations, rewards, terminations, truncations, info


def _with_rows(info: dict[str, Any], added: dict[str, Any], rows: np.ndarray) -> dict[str, Any]:
    return info | added | {f"_{key}": rows.copy() for key in added}

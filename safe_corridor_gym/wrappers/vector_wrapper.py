"""The filter around a Gymnasium vector environment."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode

from safe_corridor_gym.filtering.engine import Batch
from safe_corridor_gym.filtering.status import outcome
from safe_corridor_gym.methods import AlphaArgument, PerBarrier
from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.proof.certificate import Certificate
from safe_corridor_gym.proof.status import SKIPPED
from safe_corridor_gym.support.errors import InputError
from safe_corridor_gym.wrappers.agreement import check_kind, wrong_step
from safe_corridor_gym.wrappers.binding import Binding, Reader
from safe_corridor_gym.wrappers.rebuilding import Pickled, inner_vector, vector_spec
from safe_corridor_gym.wrappers.starts import rows_to_draw_again, start_codes
from safe_corridor_gym.wrappers.task import CONTAINERS


class VectorSafetyWrapper(gym.vector.VectorWrapper):
    """SafetyWrapper for many environments at once, with the same arguments and `info` keys.

    `state`, `signals` and `time` get the unwrapped vector environment, and return one row for each
    environment. Under next-step autoreset, nothing is reported of a row being reset: its masks
    (`info["_triggered"]` and so on) are False. Under same-step autoreset, the keys of a row that
    ended are in `info["final_info"]` too, and the model is not checked on that last step.
    `start="certified"` resets single rows again, so the environment must honour `reset_mask`.

    Examples:
        >>> envs = scg.VectorSafetyWrapper(gym.make_vec("SafeCorridor-v0", num_envs=3))
        >>> _ = envs.reset(seed=0)
        >>> envs.step(np.full((3, 1), 2.0))[4]["guaranteed"].tolist()
        [True, True, True]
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
        method: str | None = None,
        lift: str | None = None,
        start: str | None = None,
    ) -> None:
        arguments = {name: value for name, value in locals().items() if name not in ("self", "env")}
        check_kind(env, is_vector=True)
        gym.vector.VectorWrapper.__init__(self, env)
        self._plant = Binding(env, arguments)
        # Gymnasium's vector environments can share one metadata dict, so the attribute comes first.
        mode = getattr(env.unwrapped, "autoreset_mode", env.metadata.get("autoreset_mode"))
        self._mode = None if mode is None else AutoresetMode(mode)
        if self._mode is None and (start or self.certificate.problem.delay):
            raise InputError(
                'A delay, or start="certified", needs to know when rows are reset. Set the '
                "environment's metadata['autoreset_mode']."
            )
        self._ended = np.zeros(self.num_envs, dtype=bool)
        self._spec = vector_spec(env, arguments)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_spec": Pickled(self._spec)}

    @property
    def spec(self) -> EnvSpec | None:  # type: ignore[override]
        """`gymnasium.make_vec(spec)` makes the unwrapped environment again, behind this filter."""
        return self._spec

    @property
    def autoreset_mode(self) -> AutoresetMode | None:
        return self._mode

    @property
    def certificate(self) -> Certificate:
        return self._plant.engine.certificate

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, Any]:
        with self._plant.engine.lock:
            again = dict(options or {})  # Gymnasium takes the mask out of the options
            result = self.env.reset(seed=seed, options=options)
            mask = again.pop("reset_mask", None)
            rows = np.full(self.num_envs, True) if mask is None else np.array(mask, dtype=bool)
            self._plant.engine.forget(rows)
            self._ended[rows] = False
            observations, info = self._draw_again(rows, *result, again)
            codes, nothing = start_codes(self._plant, rows), np.zeros(self.num_envs)
            added = _report(codes, self._plant.no_action(), nothing)
            return observations, _with_rows(info, added, rows)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        plant, engine, choices = self._plant, self._plant.engine, self._plant.choices
        with engine.lock:
            ignored = self._ended & (self._mode == AutoresetMode.NEXT_STEP)
            proposed = actions if choices is None else choices.values(actions, plant.batch)
            points = np.array(plant.read(), order="C")
            applied, batch = engine.filter_many(
                points, proposed, ignored if ignored.any() else None
            )
            if choices is not None:
                applied = choices.indices(applied)

            result = self.env.step(applied.copy())

            if len(result) != 5 or not isinstance(result[4], dict):
                raise wrong_step(result)
            observations, rewards, terminations, truncations, info = result
            ended = np.logical_or(terminations, truncations)
            self._check_and_forget(batch, ended)
            if plant.starts_certified:
                fresh = ended if self._mode == AutoresetMode.SAME_STEP else ignored
                observations, info = self._draw_again(fresh, observations, info, {})

        added = _report(batch.codes, applied, batch.corrections)
        info = _with_rows(info, added, ~ignored)
        if "final_info" in info and ended.any():
            info["final_info"] = _with_rows(info["final_info"], added, ended)
        if plant.penalty:
            rewards = (np.transpose(rewards) - plant.penalty * batch.corrections).T
        return observations, rewards, terminations, truncations, info

    def _check_and_forget(self, batch: Batch, ended: np.ndarray) -> None:
        """Across a reset, the state that is read now is not the one that the step reached."""
        # With no declared mode, either this step or the last may have held the reset.
        over = ended | self._ended if self._mode is None else ended
        self._ended, any_over = ended, self._mode != AutoresetMode.DISABLED and over.any()
        if any_over and self._mode != AutoresetMode.NEXT_STEP:
            batch.codes[over] |= SKIPPED
        try:
            self._plant.engine.check_many(batch, self._plant.read())  # it needs the memory
        finally:
            if any_over:
                self._plant.engine.forget(over)

    def _draw_again(
        self, rows: np.ndarray, observations: Any, info: Any, options: dict[str, Any]
    ) -> tuple[Any, Any]:
        plant = self._plant
        is_trusted = plant.task is not None or isinstance(plant.env, CONTAINERS)
        for mask in rows_to_draw_again(plant, rows):
            others = None if is_trusted else _pick(observations, ~mask)
            observations, fresh = self.env.reset(options=options | {"reset_mask": mask.copy()})
            if not (is_trusted or data_equivalence(others, _pick(observations, ~mask))):
                raise InputError(
                    f'start="certified" must reset single rows, but {plant.env} ignores '
                    'reset_mask. Make it with vectorization_mode="sync".'
                )
            info = _overlaid(info, fresh, mask)
        return observations, info


def rebuild(safety: dict[str, Any], **arguments: Any) -> VectorSafetyWrapper:
    """The entry point in a VectorSafetyWrapper's spec."""
    return VectorSafetyWrapper(inner_vector(**arguments), **safety)


def _report(codes: np.ndarray, applied: np.ndarray, corrections: np.ndarray) -> dict[str, Any]:
    names = ("triggered", "intervened", "status", "guaranteed", "safe_action", "correction")
    return dict(zip(names, (*outcome(codes), applied, corrections), strict=True))


def _with_rows(info: dict[str, Any], added: dict[str, Any], rows: np.ndarray) -> dict[str, Any]:
    return info | added | {f"_{key}": rows.copy() for key in added}


def _pick(observations: Any, rows: np.ndarray) -> Any:
    if isinstance(observations, dict):
        return {key: _pick(part, rows) for key, part in observations.items()}
    if isinstance(observations, tuple):
        return tuple(_pick(part, rows) for part in observations)
    return np.asarray(observations)[rows]


def _overlaid(info: dict[str, Any], fresh: dict[str, Any], rows: np.ndarray) -> dict[str, Any]:
    """A vector `info`, with these rows taken from another."""
    merged = fresh | info
    for key in fresh.keys() & info.keys():
        if isinstance(info[key], dict):
            merged[key] = _overlaid(info[key], fresh[key], rows)
        elif np.shape(info[key])[:1] == rows.shape:
            merged[key] = np.array(info[key])
            merged[key][rows] = np.asarray(fresh[key])[rows]
    return merged

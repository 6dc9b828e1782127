"""A Gymnasium vector environment presented as a Stable-Baselines3 `VecEnv`."""

from collections.abc import Iterable, Iterator
from copy import deepcopy
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from safe_corridor_gym import InputError

Info = dict[str, Any]


class Step(NamedTuple):
    """One step of all environments, after which those that ended have been reset."""

    observations: np.ndarray
    rewards: np.ndarray
    terminated: np.ndarray
    truncated: np.ndarray
    info: Info
    final_observations: np.ndarray  # read only in rows that ended


class SB3VecEnv(VecEnv):
    """Train Stable-Baselines3 on a Gymnasium vector environment, which it otherwise rejects.

    It follows Stable-Baselines3's conventions under any autoreset mode: an environment that ends
    is reset in the same step, and its info, which describes the step that ended the episode,
    holds `terminal_observation` and `TimeLimit.truncated`.

    Args:
        envs: The vector environment, with array observations. Unless its autoreset mode is
            same-step, it must honour `reset(options={"reset_mask": ...})`, as this package's
            tasks, `SyncVectorEnv` and `AsyncVectorEnv` do.
        info_keys: The keys to copy into each environment's info, where present; by default all.
            Stable-Baselines3 wants one dict per environment and step, so fewer keys are faster.

    Examples:
        >>> from safe_corridor_baselines import SB3VecEnv
        >>> envs = scg.VectorSafetyWrapper(gym.make_vec("SafeCorridor-v0", num_envs=2))
        >>> env = SB3VecEnv(envs, info_keys=["cost"])
        >>> env.reset().shape
        (2, 4)
        >>> env.step(np.ones((2, 1)))[3][0]
        {'cost': 0.0, 'TimeLimit.truncated': False}
    """

    def __init__(self, envs: VectorEnv, info_keys: Iterable[str] | None = None) -> None:
        if not isinstance(envs, VectorEnv):
            raise InputError(
                f"SB3VecEnv needs a Gymnasium vector environment, not {type(envs).__name__}. "
                "Make one with gymnasium.make_vec; Stable-Baselines3 takes a single one as it is."
            )
        if envs.single_observation_space.shape is None:
            raise InputError(
                f"SB3VecEnv needs array observations, not {envs.single_observation_space}. "
                "Apply gymnasium.wrappers.vector.FlattenObservation first."
            )
        if isinstance(info_keys, str):
            info_keys = [info_keys]
        self.vector_env = envs
        self._info_keys = None if info_keys is None else frozenset(info_keys)
        # SyncVectorEnv's metadata is shared with other instances, so its attribute comes first.
        mode = getattr(envs.unwrapped, "autoreset_mode", envs.metadata.get("autoreset_mode"))
        self._resets_itself = mode in (AutoresetMode.SAME_STEP, AutoresetMode.SAME_STEP.value)
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> np.ndarray:
        # Both libraries give row i the first seed plus i.
        seed, options = self._seeds[0], self._shared_options()
        observations, info = self.vector_env.reset(seed=seed, options=options)
        self.reset_infos = self._split(info)
        self._reset_seeds()
        self._reset_options()
        return np.array(observations)

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        step = self._advance(self._actions)
        dones = step.terminated | step.truncated
        infos = self._split({**step.info, "TimeLimit.truncated": step.truncated & ~step.terminated})
        for row in np.flatnonzero(dones):
            if self._resets_itself:
                fresh = self.reset_infos[row] = infos[row]
                infos[row] = _row(self._wanted(step.info.get("final_info", {})), row)
                # These are about the episode that ended, though they are not in final_info.
                for key in fresh.keys() & {"TimeLimit.truncated", "episode"}:
                    infos[row][key] = fresh.pop(key)
            infos[row]["terminal_observation"] = np.array(step.final_observations[row])
        # Copies: Stable-Baselines3 keeps the observations and adds to the rewards in place.
        return np.array(step.observations), np.array(step.rewards, np.float32), dones, infos

    def close(self) -> None:
        self.vector_env.close()

    def get_images(self) -> list[np.ndarray | None]:
        frames: Any = self.vector_env.render()
        return [None] * self.num_envs if frames is None else list(frames)

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """Return the vector environment's attribute, once for each index."""
        return [getattr(self._owner(attr_name), attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Set an attribute of the vector environment, which all its rows share."""
        self._require_all(indices)
        setattr(self._owner(attr_name), attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Call a method of the vector environment once, and repeat its result for each row."""
        self._require_all(indices)
        return [getattr(self._owner(method_name), method_name)(*args, **kwargs)] * self.num_envs

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None
    ) -> list[bool]:
        wrapped = any(isinstance(layer, wrapper_class) for layer in self._layers())
        return [wrapped for _ in self._get_indices(indices)]

    def _advance(self, actions: np.ndarray) -> Step:
        result = self.vector_env.step(actions)
        step = Step(*result, final_observations=result[0])
        ended = step.terminated | step.truncated
        if not ended.any():
            return step
        if self._resets_itself:
            return step._replace(final_observations=step.info["final_obs"])
        step = deepcopy(step)  # a reset may write into what the step returned
        return step._replace(observations=self._reset_rows(ended, step.final_observations))

    def _reset_rows(self, rows: np.ndarray, before: np.ndarray) -> np.ndarray:
        observations, info = self.vector_env.reset(options={"reset_mask": rows.copy()})
        if not np.array_equal(observations[~rows], before[~rows], equal_nan=True):
            raise InputError(
                f"{self.vector_env} changed environments that 'reset_mask' left out. Make it with "
                "vectorization_mode='sync' and vector_kwargs={'autoreset_mode': 'SameStep'}."
            )
        for row in np.flatnonzero(rows):
            self.reset_infos[row] = _row(self._wanted(info), row)
        return observations

    def _wanted(self, info: Info) -> Info:
        keys = self._info_keys
        return {
            key: value
            for key, value in info.items()
            if key not in ("final_obs", "final_info")
            and (keys is None or key.removeprefix("_") in keys or key == "TimeLimit.truncated")
        }

    def _split(self, info: Info) -> list[Info]:
        """Turn a dict of arrays into a list of dicts, a column at a time for speed."""
        info = self._wanted(info)
        infos: list[Info] = [{} for _ in range(self.num_envs)]
        for key, column in info.items():
            if key.startswith("_"):
                continue
            present = info.get("_" + key)
            if isinstance(column, np.ndarray) and (present is None or present.all()):
                values = column.tolist() if column.ndim == 1 else column.copy()
                for target, value in zip(infos, values, strict=True):
                    target[key] = value
            else:
                for row in range(self.num_envs) if present is None else np.flatnonzero(present):
                    infos[row][key] = _entry(column, row)
        return infos

    def _shared_options(self) -> Info | None:
        first = self._options[0]
        for options in self._options[1:]:
            if options.keys() != first.keys() or not all(
                np.array_equal(options[key], first[key]) for key in first
            ):
                raise InputError(
                    "A vector environment takes one dict of reset options for all its rows. "
                    "For different starts, use set_options({'state': one_row_per_environment})."
                )
        return first or None

    def _layers(self) -> Iterator[VectorEnv]:
        layer = self.vector_env
        while isinstance(layer, VectorWrapper):
            yield layer
            layer = layer.env
        yield layer

    def _owner(self, name: str) -> VectorEnv:
        for layer in self._layers():
            if hasattr(layer, name):
                return layer
        raise AttributeError(f"{self.vector_env} has no attribute {name!r}.")

    def _require_all(self, indices: VecEnvIndices) -> None:
        if set(self._get_indices(indices)) != set(range(self.num_envs)):
            raise InputError("The rows of a vector environment are one object: leave out indices.")


def _row(info: Info, row: int | np.integer) -> Info:
    """One environment's share of a vector info, in which `_key` marks the rows that have `key`."""
    return {
        key: _entry(column, row)
        for key, column in info.items()
        if not key.startswith("_") and ("_" + key not in info or info["_" + key][row])
    }


def _entry(column: Any, row: int | np.integer) -> Any:
    if isinstance(column, dict):
        return _row(column, row)
    if not isinstance(column, np.ndarray) or column.ndim == 0:
        return column
    return column.item(int(row)) if column.ndim == 1 else column[row].copy()

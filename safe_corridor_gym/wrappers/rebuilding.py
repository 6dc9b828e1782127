"""What lets a wrapper be pickled, and be made again from its `spec`, even through JSON."""

import copy
import dataclasses
import json
from collections.abc import Mapping
from typing import Any, NoReturn

import cloudpickle
import gymnasium as gym
from gymnasium.envs.registration import EnvSpec

from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.proof import certificate as certificates
from safe_corridor_gym.support.errors import InputError


class Pickled:
    """Stands in for a value while it is pickled, so that lambdas survive, and unpickles as it."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __reduce__(self) -> tuple[Any, ...]:
        return cloudpickle.loads, (cloudpickle.dumps(self.value),)

    def __deepcopy__(self, memo: dict[int, Any]) -> Any:
        return copy.deepcopy(self.value, memo)


class _Described(dict[str, Any]):
    """Plain data for JSON. Short of that it keeps the object, which need not be proved again."""

    source: Any = None


def recorded(arguments: dict[str, Any]) -> dict[str, Any]:
    """A wrapper's arguments, as a spec holds them."""
    source = arguments["problem"]
    if not isinstance(source, Problem | certificates.Certificate):
        return arguments
    described = _Described(source.to_dict())
    described.source = source
    return arguments | {"problem": described}


def restored(source: Any) -> Any:
    """The Problem or Certificate that `recorded` described. Anything else passes."""
    if isinstance(source, _Described) and source.source is not None:
        return source.source
    if not isinstance(source, Mapping):
        return source
    if source.get("format") == certificates.FORMAT:
        return certificates.from_dict(source, "The wrapper's certificate")
    return Problem.from_dict(source)


def vector_spec(env: Any, arguments: dict[str, Any]) -> EnvSpec | None:
    """Gymnasium records no vector wrapper, so this spec has an entry point that adds ours."""
    if env.spec is None:
        return None
    inner = dataclasses.replace(env.spec, kwargs=dict(env.spec.kwargs))
    inner.kwargs.pop("num_envs", None)
    kwargs = {"num_envs": env.num_envs, "inner": inner, "safety": recorded(arguments)}
    while isinstance(env, gym.vector.VectorWrapper):
        if isinstance(env, gym.vector.VectorActionWrapper):
            kwargs["lost_wrapper"] = type(env).__name__
        env = env.env
    return dataclasses.replace(
        inner,
        entry_point=f"{__name__}:refuse_single",
        vector_entry_point="safe_corridor_gym.wrappers.vector_wrapper:rebuild",
        kwargs=kwargs | {"vectorization_mode": "vector_entry_point"},
        additional_wrappers=(),
    )


def inner_vector(inner: Any, lost_wrapper: str = "", **changes: Any) -> gym.vector.VectorEnv:
    """The environment that `vector_spec` describes, before it was wrapped."""
    if lost_wrapper:
        raise InputError(f"A spec cannot hold the inner {lost_wrapper}. Wrap a new one by hand.")
    if not isinstance(inner, EnvSpec):
        fields = {field.name for field in dataclasses.fields(EnvSpec) if field.init}
        inner = EnvSpec.from_json(json.dumps({k: v for k, v in inner.items() if k in fields}))
    if changes.get("max_episode_steps") == inner.max_episode_steps:
        changes.pop("max_episode_steps", None)
    return gym.make_vec(inner, **changes)


def refuse_single(**_: Any) -> NoReturn:
    raise InputError("This is the spec of a VectorSafetyWrapper. Pass it to gymnasium.make_vec.")

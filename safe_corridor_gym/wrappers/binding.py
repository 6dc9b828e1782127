"""Ties an environment to a Certificate: checks that they agree, and reads the state."""

import copy
from collections.abc import Callable
from typing import Any

import cloudpickle
import gymnasium as gym
import numpy as np

from safe_corridor_gym.filtering.engine import checked_weight
from safe_corridor_gym.filtering.engines import engine_for
from safe_corridor_gym.filtering.status import Alarm
from safe_corridor_gym.methods import certify
from safe_corridor_gym.model.points import as_numbers
from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.proof.certificate import Certificate
from safe_corridor_gym.proof.refusal import NotCertified
from safe_corridor_gym.support.errors import InputError, shorten
from safe_corridor_gym.wrappers.agreement import (
    check_action_space,
    check_inner_wrappers,
    check_same_plant,
    check_sample_time,
)
from safe_corridor_gym.wrappers.task import each_attribute, find_task

Reader = Callable[[Any], Any]
_FOR_CERTIFY = ("margin", "alpha", "a", "b", "k")


class Pickled:
    """Stands in for a value while it is pickled, so that lambdas survive, and unpickles as it."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __reduce__(self) -> tuple[Any, ...]:
        return cloudpickle.loads, (cloudpickle.dumps(self.value),)

    def __deepcopy__(self, memo: dict[int, Any]) -> Any:
        return copy.deepcopy(self.value, memo)


class Binding:
    """An environment, single or vector, as the filter sees it. `arguments` are a wrapper's."""

    def __init__(self, env: Any, arguments: dict[str, Any]) -> None:
        self.env, self.task = env.unwrapped, find_task(env.unwrapped)
        self.readers = readers = {name: arguments[name] for name in ("state", "signals", "time")}
        self.batch = (env.num_envs,) if isinstance(env, gym.vector.VectorEnv) else ()
        self.penalty = checked_weight(arguments["penalty"], "penalty")
        alarm, source = Alarm(arguments["on_failure"]), arguments["problem"]
        for name, reader in readers.items():
            if reader is not None and not callable(reader):
                raise InputError(f"{name}= must be a function of the unwrapped environment.")
        own = self.task.problem if self.task else None
        source = own if source is None else source
        if not isinstance(source, Problem | Certificate):
            raise InputError(
                "The second argument must be a Problem or a Certificate, unless the environment "
                f"has a Problem of its own. Got {shorten(source)}."
            )
        problem = source if isinstance(source, Problem) else source.problem
        check_action_space(env.single_action_space if self.batch else env.action_space, problem)
        check_inner_wrappers(env, is_task=own is not None)
        check_sample_time(each_attribute(self.env, "dt"), problem)
        if readers["state"] is None:
            check_same_plant(own, problem, same_barriers=isinstance(source, Certificate))

        given = {name: arguments[name] for name in _FOR_CERTIFY if arguments[name] is not None}
        if given and isinstance(source, Certificate):
            raise InputError(
                f"A Certificate fixes {', '.join(given)}. Pass the Problem, or certify again."
            )
        try:
            certificate = certify(source, **given) if isinstance(source, Problem) else source
        except NotCertified as no:
            hint = self.task.certification_hint if self.task else ""
            reason = f"{no.reason}\n{hint}" if hint else no.reason
            raise NotCertified(no.verdict, reason, no.counterexample, no.remedies) from None
        self.engine = engine_for(certificate, arguments["smoothing"], arguments["solver"], alarm)
        self._check_readers()
        self._point_source = None
        if self.task and self.task.problem.variables == problem.variables:
            self.task.limit_starts(self.engine.start_limits(), self.engine.certificate.extent)
            self._point_source = None if any(readers.values()) else self.task

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"readers": Pickled(self.readers)}

    def read(self) -> np.ndarray:
        """The current point or points. It may be the environment's own array: do not keep it."""
        if self._point_source is not None:
            return self._point_source.point
        state, signals, time = map(self._ask, self.readers)
        if self.batch and np.shape(state) == self.batch:
            state = np.reshape(state, (-1, 1))
        if as_numbers(state, "state").shape[:-1] != self.batch:
            expected = f"one row for each of {self.batch[0]} environments" if self.batch else "one"
            raise InputError(f"state= returned shape {np.shape(state)}: expected {expected}.")
        return self.engine.pack(state, signals, time)

    def _ask(self, name: str) -> Any:
        reader = self.readers[name]
        if reader is not None:
            return reader(self.env)
        return getattr(self.task, name) if self.task else None

    def _check_readers(self) -> None:
        layout = self.engine.layout
        needed = {
            "signals": any(count for _, _, count, _ in layout.signals),
            "time": layout.needs_time,
        }
        for name, is_needed in needed.items():
            if is_needed and self.readers[name] is None and not self.task:
                raise InputError(f"The Problem needs {name}=, a function of the environment.")

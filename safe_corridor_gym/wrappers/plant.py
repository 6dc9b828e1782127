"""Ties an environment to a Certificate: checks that they agree, and reads the state."""

import copy
import math
import numbers
from collections.abc import Callable
from typing import Any

import cloudpickle
import gymnasium as gym
import numpy as np

from safe_corridor_gym.filtering.engine import Engine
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
)

Reader = Callable[[Any], Any]


class Pickled:
    """Stands in for a value while it is pickled, so that lambdas survive, and unpickles as it."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __reduce__(self) -> tuple[Any, ...]:
        return cloudpickle.loads, (cloudpickle.dumps(self.value),)

    def __deepcopy__(self, memo: dict[int, Any]) -> Any:
        return copy.deepcopy(self.value, memo)


class Plant:
    """An unwrapped environment, single or vector, as the filter sees it."""

    def __init__(
        self,
        env: Any,
        source: Problem | Certificate | None,
        readers: dict[str, Reader | None],
        parameters: dict[str, Any],
        smoothing: float,
        solver: str,
    ) -> None:
        self.env, self.readers = env.unwrapped, readers
        self.batch = (env.num_envs,) if isinstance(env, gym.vector.VectorEnv) else ()
        for name, reader in readers.items():
            if reader is not None and not callable(reader):
                raise InputError(f"{name}= must be a function of the unwrapped environment.")
        own = self._own_problem()
        source = own if source is None else source
        if not isinstance(source, Problem | Certificate):
            raise InputError(
                "The second argument must be a Problem or a Certificate, unless the environment "
                f"has a Problem of its own. Got {shorten(source)}."
            )
        problem = source if isinstance(source, Problem) else source.problem
        check_action_space(env.single_action_space if self.batch else env.action_space, problem)
        check_inner_wrappers(env, is_task=own is not None)
        self._check_sample_time(problem)
        if readers["state"] is None:
            check_same_plant(own, problem, same_barriers=isinstance(source, Certificate))

        given = {name: value for name, value in parameters.items() if value is not None}
        if given and isinstance(source, Certificate):
            raise InputError(
                f"A Certificate fixes {', '.join(given)}. Pass the Problem, or certify again."
            )
        try:
            certificate = certify(source, **given) if isinstance(source, Problem) else source
        except NotCertified as no:
            reason = "\n".join([no.reason, *filter(None, self._each("certification_hint")[:1])])
            raise NotCertified(no.verdict, reason, no.counterexample, no.remedies) from None
        self.engine = Engine(certificate, smoothing, solver)
        self.is_task = own is not None
        same_layout = own is not None and own.variables == problem.variables
        self.has_point = same_layout and not any(readers.values())
        self._check_readers()
        if same_layout:
            levels = [level for c in self.engine.certificate.conditions for level in c.levels]
            if self._is_container:
                self.env.call("limit_starts", levels, self.engine.certificate.extent)
            else:
                self.env.limit_starts(levels, self.engine.certificate.extent)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"readers": Pickled(self.readers)}

    def read(self) -> np.ndarray:
        """The current point or points. It may be the environment's own array: do not keep it."""
        if self.has_point:
            point: np.ndarray = self._attribute("point")
            return point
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
        return self._attribute(name) if self.is_task else None

    def _attribute(self, name: str) -> Any:
        if not self._is_container:
            return getattr(self.env, name)
        rows = self.env.get_attr(name)
        if isinstance(rows[0], dict):
            return {key: np.array([row[key] for row in rows]) for key in rows[0]}
        return np.array(rows)

    def _own_problem(self) -> Problem | None:
        self._is_container = isinstance(
            self.env, gym.vector.SyncVectorEnv | gym.vector.AsyncVectorEnv
        )
        problems = self._each("problem") if self._each("limit_starts", fetch=False) else []
        if any(problem != problems[0] for problem in problems):
            raise InputError("The environments have different Problems. Wrap each on its own.")
        return problems[0] if problems else None

    def _each(self, name: str, fetch: bool = True) -> list[Any]:
        """An attribute of every environment, or an empty list if any lacks it."""
        if not self._is_container:
            return [getattr(self.env, name)] if hasattr(self.env, name) else []
        # Asking an AsyncVectorEnv for a missing attribute kills its workers.
        if not all(self.env.call("has_wrapper_attr", name)):
            return []
        return list(self.env.get_attr(name)) if fetch else [True]

    def _check_sample_time(self, problem: Problem) -> None:
        for dt in self._each("dt"):
            if isinstance(dt, numbers.Real) and not math.isclose(dt, problem.dt, rel_tol=1e-7):
                raise InputError(
                    f"The environment's dt is {dt}, but the Problem's is {problem.dt}."
                )

    def _check_readers(self) -> None:
        layout = self.engine.layout
        needed = {
            "signals": any(count for _, _, count, _ in layout.signals),
            "time": layout.needs_time,
        }
        for name, is_needed in needed.items():
            if is_needed and self.readers[name] is None and not self.is_task:
                raise InputError(f"The Problem needs {name}=, a function of the environment.")

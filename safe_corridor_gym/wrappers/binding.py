"""Ties an environment to a Certificate: checks that they agree, and reads the state."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from safe_corridor_gym.filtering.engine import checked_weight
from safe_corridor_gym.filtering.engines import engine_for
from safe_corridor_gym.filtering.status import Alarm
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
from safe_corridor_gym.wrappers.choices import INDEXED, Choices
from safe_corridor_gym.wrappers.hints import certify_with_hint
from safe_corridor_gym.wrappers.rebuilding import Pickled, restored
from safe_corridor_gym.wrappers.task import each_attribute, find_task

Reader = Callable[[Any], Any]
_FOR_CERTIFY = ("method", "lift", "margin", "alpha", "a", "b", "k")


class Binding:
    """An environment, single or vector, as the filter sees it. `arguments` are a wrapper's."""

    def __init__(self, env: Any, arguments: dict[str, Any]) -> None:
        self.env, self.task = env.unwrapped, find_task(env.unwrapped)
        self.readers = readers = {name: arguments[name] for name in ("state", "signals", "time")}
        self.batch = (env.num_envs,) if isinstance(env, gym.vector.VectorEnv) else ()
        self.penalty = checked_weight(arguments["penalty"], "penalty")
        alarm, source = Alarm(arguments["on_failure"]), restored(arguments["problem"])
        if arguments["start"] not in (None, "certified"):
            raise InputError(
                f'start must be None or "certified", not {shorten(arguments["start"])}.'
            )
        self.starts_certified = arguments["start"] is not None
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
        check_inner_wrappers(env, is_task=own is not None)
        self.space = env.single_action_space if self.batch else env.action_space
        self.choices = Choices(self.space, problem) if isinstance(self.space, INDEXED) else None
        if self.choices is None:
            check_action_space(self.space, problem)
        check_sample_time(self.env, problem)
        if readers["state"] is None:
            check_same_plant(own, problem, same_barriers=isinstance(source, Certificate))

        given = {name: arguments[name] for name in _FOR_CERTIFY if arguments[name] is not None}
        if arguments["problem"] is None:
            source = self._given_certificate(given) or source
        if isinstance(source, Certificate) and given.get("method") in ("auto", source.method):
            del given["method"]
        if given and isinstance(source, Certificate):
            raise InputError(
                f"A Certificate fixes {', '.join(given)}. Pass the Problem, or certify again."
            )
        certificate = self._certified(source, given) if isinstance(source, Problem) else source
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
        shape = as_numbers(state, "state").shape
        if self.batch and shape == self.batch:
            state = [[x] for x in state] if isinstance(state, list | tuple) else np.c_[state]
        elif shape[:-1] != self.batch:
            expected = f"one row for each of {self.batch[0]} environments" if self.batch else "one"
            hint = " Transpose it." if self.batch and shape[1:] == self.batch else ""
            raise InputError(f"state= returned shape {shape}: expected {expected}.{hint}")
        return self.engine.pack(state, signals, time)

    def no_action(self) -> Any:
        """What `safe_action` holds where the plant got nothing."""
        values = np.tile(self.engine.problem.resting_input, (*self.batch, 1))
        return self.choices.indices(values) if self.choices else values.astype(self.space.dtype)

    def _given_certificate(self, given: dict[str, Any]) -> Certificate | None:
        """The one that the environment was made from, unless the caller asks for another."""
        found = next(iter(each_attribute(self.env, "given_certificate")), None)
        if not isinstance(found, Certificate) or given.keys() - {"method"}:
            return None
        return found if given.get("method", "auto") in ("auto", found.method) else None

    def _certified(self, problem: Problem, given: dict[str, Any]) -> Certificate:
        saved = next(iter(each_attribute(self.env, "recovery_hint")), None) if self.task else None
        try:
            return certify_with_hint(problem, given, saved)
        except NotCertified as no:
            hint = self.task.certification_hint if self.task else ""
            reason = f"{no.reason}\n{hint}" if hint else no.reason
            raise NotCertified(no.verdict, reason, no.counterexample, no.remedies) from None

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

"""The filter as a function, for any control loop."""

import math
import struct
from typing import Any, NamedTuple

import numpy as np

from safe_corridor_gym.filtering.engine import UNFINISHED, Engine
from safe_corridor_gym.filtering.status import (
    LOST,
    Alarm,
    Status,
    outcome,
    outcome_table,
)
from safe_corridor_gym.model.kernels import without_dispatch
from safe_corridor_gym.model.points import Signals
from safe_corridor_gym.proof.certificate import Certificate

_FLOAT32, _FLOAT64 = np.dtype(np.float32), np.dtype(np.float64)
_Array = np.ndarray


class FilterResult(NamedTuple):
    """For a batch, each field has one row for each state, and `status` holds integers.

    Attributes:
        action: The input to apply: float32 if the proposed one was, and float64 otherwise.
        triggered: Some barrier was at or below its trigger level.
        intervened: The action differs from the proposed one.
        status: What was unusual about the step.
        guaranteed: The theorem covers the step.
    """

    action: np.ndarray
    triggered: Any
    intervened: Any
    status: Any
    guaranteed: Any


_OUTCOMES = outcome_table(Status)


class SafetyFilter:
    """Returns the input nearest the proposed one that keeps the state safe for the whole step.

    Args:
        certificate: From `certify`. One that was read from a file is first proved again.
        smoothing: The weight of |u_k - u_(k-1)|^2 in the projection, on triggered steps. The
            filter remembers its last result: call `reset` between runs.
        solver: "daqp" or "osqp", for steps on which coupled rows bind together.
        on_failure: When an assumption fails, "warn" once or "raise" GuaranteeLost.

    One filter serves one thread.
    """

    def __init__(
        self,
        certificate: Certificate,
        *,
        smoothing: float = 0.0,
        solver: str = "daqp",
        on_failure: str = "warn",
    ) -> None:
        self._alarm = Alarm(on_failure)
        self._engine = Engine(certificate, smoothing, solver)
        self._batch_previous: np.ndarray = np.empty((0, 0))
        self._prepare()

    @property
    def certificate(self) -> Certificate:
        return self._engine.certificate

    def reset(self) -> None:
        """Forget the previous input, which `smoothing` uses."""
        self._engine.previous[:] = self._batch_previous[:] = math.nan

    def __call__(
        self, state: Any, action: Any, signals: Signals | None = None, t: Any = None
    ) -> FilterResult:
        """Filter one action, or one for each row of states. The arguments are never changed.

        Args:
            state: Shape (states,) or (N, states), in the Problem's order.
            action: Shape (inputs,) or (N, inputs).
            signals: For each name, its value and derivatives: shape (orders,) or (N, orders).
            t: The time, if the Problem has one.
        """
        engine, buffer, as_float32 = self._engine, self._buffer, False
        # The common case, kept short: memory views and `struct` check counts and types as they
        # copy. What they refuse takes the general path, which has the error messages.
        try:
            if type(state) is _Array and state.dtype is _FLOAT64:
                self._state_view[:] = state
            elif type(state) is _Array and state.ndim == 1 and state.dtype in self._state_types:
                self._put_state(buffer, 0, *state.tolist())
            elif type(state) is list and type(state[-1]) is float:
                self._put_state(buffer, 0, *state)
            else:
                raise TypeError
            if type(action) is _Array and action.dtype is _FLOAT64:
                self._action_view[:] = action
            elif type(action) is _Array:
                as_float32 = action.dtype is _FLOAT32
                self._put_action(buffer, self._action_at, *action.tolist())
            else:
                self._put_action(buffer, self._action_at, *action)
            for name, view, start, writers in self._signals:
                values = signals[name]  # type: ignore[index]
                if type(values) is _Array:
                    if len(values) == len(view) and values.dtype is _FLOAT64:
                        view[:] = values
                        continue
                    if values.itemsize < _FLOAT32.itemsize:
                        raise TypeError
                    values = values.tolist()
                put, blanks = writers[len(values)]
                put(buffer, start, *values, *blanks)
            if t is not None or self._is_timed:
                if not isinstance(t, float):
                    raise TypeError
                engine.point[-1] = t
        except (TypeError, ValueError, KeyError, IndexError, struct.error):
            points = engine.pack(state, signals, t)
            actions = engine.actions(action, points.shape[:-1])
            if points.ndim > 1:
                return self._filter_batch(points, actions)
            engine.point[:], engine.action[:] = points, actions
            as_float32 = actions.dtype == _FLOAT32

        code = self._filter_one(engine.work, engine.smoothing, as_float32)
        if code & _UNUSUAL:
            if code & UNFINISHED:
                code = engine.settle(code, as_float32)
            if code & LOST:
                self._alarm.sound(code)
        applied = engine.applied.astype(_FLOAT32) if as_float32 else engine.applied.copy()
        triggered, intervened, status, guaranteed = _OUTCOMES[code]
        return _new(FilterResult, (applied, triggered, intervened, status, guaranteed))

    def _filter_batch(self, points: np.ndarray, actions: np.ndarray) -> FilterResult:
        if self._batch_previous.shape != actions.shape:
            self._batch_previous = np.full(actions.shape, math.nan)
        codes = np.zeros(len(points), dtype=np.int64)
        applied, _, everything = self._engine.filter_many(
            points, actions, self._batch_previous, codes
        )
        if everything & LOST:
            self._alarm.sound(everything)
        return FilterResult(applied, *outcome(codes))

    def _prepare(self) -> None:
        def writer(count: int, ignored: int = 0) -> Any:
            pack_into = struct.Struct(f"{count}d").pack_into
            return (lambda *arguments: pack_into(*arguments[:-ignored])) if ignored else pack_into

        engine = self._engine
        self._buffer = engine.work.data.cast("B")
        self._filter_one = without_dispatch(engine.kernels.filter_one)
        self._state_view: Any = engine.point[: engine.kernels.N_STATES].data
        self._action_view: Any = engine.action.data
        self._state_types = (_FLOAT64,) if engine.needs_float64 else (_FLOAT64, _FLOAT32)
        self._put_state = writer(engine.kernels.N_STATES)
        self._put_action, self._action_at = writer(len(engine.action)), 8 * engine.kernels.ACTION
        self._is_timed = engine.certificate.problem.time is not None
        self._signals: list[tuple[Any, ...]] = []
        for name, start, needed, declared in engine.layout.signals:
            blanks = engine.layout.blank[start : start + declared].tolist()
            writers = {
                count: (writer(declared, max(count - declared, 0)), blanks[count:])
                for count in range(needed, declared + 4)
            }
            self._signals.append(
                (name, engine.point[start : start + declared].data, 8 * start, writers)
            )

    def __getstate__(self) -> tuple[Any, ...]:
        return self._alarm, self._engine, self._batch_previous

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self._alarm, self._engine, self._batch_previous = state
        self._prepare()


_UNUSUAL = UNFINISHED | LOST
_new = tuple.__new__

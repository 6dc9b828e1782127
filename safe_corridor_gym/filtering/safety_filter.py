"""The filter as a function, for any control loop."""

from typing import Any, NamedTuple

import numpy as np

from safe_corridor_gym.filtering.engine import Engine
from safe_corridor_gym.filtering.engines import engine_for
from safe_corridor_gym.filtering.shortcuts import outcome_table, point_writer
from safe_corridor_gym.filtering.status import Alarm, outcome
from safe_corridor_gym.model.points import Signals
from safe_corridor_gym.proof.certificate import Certificate
from safe_corridor_gym.proof.status import Status

_OUTCOMES, _new = outcome_table(Status), tuple.__new__


class FilterResult(NamedTuple):
    """What the filter did. In a batch each field has a row a state, and `status` is integers.

    Attributes:
        action: The input to apply: float32 if the proposed one was, and float64 otherwise.
        triggered: Some barrier was at or below its trigger level or, under the recovery method,
            no plan passed that begins with the proposed action.
        intervened: The action differs from the proposed one.
        status: What was unusual about the step.
        guaranteed: The theorem covers the step.
    """

    action: np.ndarray
    triggered: Any
    intervened: Any
    status: Any
    guaranteed: Any


class SafetyFilter:
    """Returns an input that keeps the state safe, as near the proposed one as its method allows.

    Args:
        certificate: From `certify`. One that was read from a file is first proved again.
        smoothing: The weight of |u_k - u_(k-1)|^2 in the projection, on triggered steps.
        solver: "daqp" or "osqp", for steps on which coupled rows bind together. The recovery
            method does not use it.
        on_failure: When an assumption fails, "warn" once or "raise" GuaranteeLost.

    With smoothing, a delay or the recovery method, a filter remembers one plant (or one for each
    row of a batch): call `reset` between runs. Threads may share a filter, and then take turns. A
    recovery batch of 64 rows or more runs on NUMBA_NUM_THREADS threads. Calls are quickest with
    float64 arrays that hold every derivative that the Problem declares.

    Examples:
        >>> problem = scg.Problem(
        ...     dt=0.1,
        ...     barriers=["abs(x) <= 1"],
        ...     states={"x": {"derivative": "x + u", "domain": [-2, 2], "disturbance": 0.3}},
        ...     inputs={"u": [-2, 2]},
        ... )
        >>> safety_filter = scg.SafetyFilter(scg.certify(problem))
        >>> safety_filter([0.0], [2.0]).intervened
        False
        >>> safety_filter([[0.0], [0.9]], [[2.0], [2.0]]).action.round(2)
        array([[ 2.  ],
               [-0.37]])
    """

    def __init__(
        self,
        certificate: Certificate,
        *,
        smoothing: float = 0.0,
        solver: str = "daqp",
        on_failure: str = "warn",
    ) -> None:
        self.__setstate__(engine_for(certificate, smoothing, solver, Alarm(on_failure)))

    @property
    def certificate(self) -> Certificate:
        return self._engine.certificate

    def reset(self) -> None:
        """Begin a new run: forget whatever the filter remembers of the last one."""
        with self._engine.lock:
            self._engine.forget()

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
        engine = self._engine
        with engine.lock:
            if not self._write_point(state, signals, t):
                points = engine.pack(state, signals, t)
                if points.ndim > 1:
                    applied, batch = engine.filter_many(points, action)
                    return FilterResult(applied, *outcome(batch.codes))
                engine.point[:] = points
            applied, code = engine.filter_one(action)
        triggered, intervened, status, guaranteed = _OUTCOMES[code]
        return _new(FilterResult, (applied, triggered, intervened, status, guaranteed))

    def __getstate__(self) -> Engine:
        return self._engine

    def __setstate__(self, engine: Engine) -> None:
        self._engine = engine
        self._write_point = point_writer(engine.layout, engine.point, engine.needs_float64)

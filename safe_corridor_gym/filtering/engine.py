"""The one path of a step through the filter, whichever method proved the Certificate."""

import math
import numbers
import threading
from abc import ABC, abstractmethod
from array import array
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from safe_corridor_gym.filtering.shortcuts import FLOAT32, FLOAT64, copy_floats
from safe_corridor_gym.filtering.solvers import SOLVERS
from safe_corridor_gym.filtering.status import Alarm
from safe_corridor_gym.model.expressions import Expr
from safe_corridor_gym.model.points import PointLayout, Signals, as_numbers, unpack
from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.proof.certificate import Certificate
from safe_corridor_gym.proof.status import LOST, NOT_FINITE, SKIPPED, UNSOLVED, UNUSUAL
from safe_corridor_gym.support.errors import InputError, shorten, suggest


class Batch(NamedTuple):
    """One step of N plants. Each array is C-contiguous, with a row for each plant."""

    points: np.ndarray  # in the order of `problem.variables`
    actions: np.ndarray  # as proposed, so perhaps not finite
    applied: np.ndarray  # exactly what the plant gets
    corrections: np.ndarray  # the distance between those two
    codes: np.ndarray  # int64, where the rest are float64: see status.py
    memory: np.ndarray  # whatever the method keeps between steps; all NaN once forgotten


class Engine(ABC):
    """Filters one plant, or many with a memory for each. A method supplies the last three members.

    A step is `filter_one` or `filter_many`, the plant's own step, then `check_one` or `check_many`
    if the caller sees the result, all under `lock`. Filtering that raises leaves the memory alone.
    """

    def __init__(self, certificate: Certificate, smoothing: float, solver: str, alarm: Alarm):
        if not isinstance(solver, str) or solver not in SOLVERS:
            raise InputError(f"Unknown solver {shorten(solver)}.{suggest(solver, SOLVERS)}")
        self.smoothing, self.solver = checked_weight(smoothing, "smoothing"), solver
        self.certificate = certificate if certificate.proved_here else certificate.verify()
        self.problem, self._alarm, self.lock = certificate.problem, alarm, threading.RLock()
        self.needs_float64 = not np.isfinite(self.problem.domain).all()
        self._is_delayed = self.problem.delay > 0
        needed, memory_size = self._prepare()
        self.layout = PointLayout(self.problem, [*needed, *_clock(self.problem)])
        self._memory = np.empty((0, memory_size))
        self._one, self._try_one = self._shortcut()
        self.point, self._applied = self._one.points[0], self._one.applied[0]
        self.point[:], self._after = self.layout.blank, np.empty_like(self._one.points)
        self._action_view, self._after_view = self._one.actions[0].data, self._after[0].data
        self.corrections, self._code_view = self._one.corrections, self._one.codes.data

    def __reduce__(self) -> tuple[Any, ...]:
        arguments = (self.certificate, self.smoothing, self.solver, self._alarm)
        return type(self), arguments, (self._one.memory, self._memory)

    def __setstate__(self, memories: tuple[np.ndarray, np.ndarray]) -> None:
        self._one.memory[:], self._memory = memories[0], memories[1].copy()

    def pack(self, state: Any, signals: Signals | None, t: Any) -> np.ndarray:
        """Lay points out, refusing numbers that are coarser than the proof allows."""
        points = self.layout.pack(state, signals, t)
        _check_precision(state, "state", self.needs_float64, ", since a state is unbounded")
        for name, *_ in self.layout.signals:
            _check_precision((signals or {}).get(name), f"signal {name!r}", False)
        _check_precision(t if self.layout.needs_time else None, "time", True)
        return points

    def actions(self, action: Any, batch: tuple[int, ...]) -> np.ndarray:
        """The proposed action as an array of the right shape, in its own type."""
        given, names = as_numbers(action, "action"), self.problem.input_names
        shape = (*batch, len(names))
        if given.shape != shape and (given.shape != batch or len(names) > 1):
            raise InputError(
                f"The action has shape {given.shape}, but {shape} is needed ({', '.join(names)})."
            )
        return given.reshape(shape)

    def filter_one(self, action: Any) -> tuple[np.ndarray, int]:
        """The input to apply at `self.point`, and its code. `corrections[0]` is then set."""
        if self._is_delayed:
            self._check_unused(self._memory)
        dtype = copy_floats(action, self._action_view)
        if dtype is None:
            self._one.actions[0] = action = self.actions(action, ())
            dtype = FLOAT32 if action.dtype == FLOAT32 else FLOAT64
        code = self._try_one(dtype is FLOAT32)
        if code & UNUSUAL:
            code = self._filter_or_undo(self._one, dtype is FLOAT32, None)
        applied = self._applied.copy() if dtype is FLOAT64 else self._applied.astype(dtype)
        return applied, code

    def filter_many(
        self, points: np.ndarray, actions: Any, ignored: np.ndarray | None = None
    ) -> tuple[np.ndarray, Batch]:
        """The inputs to apply, and the step's record. Another number of rows starts afresh.

        Rows whose input will be `ignored` are filtered all the same, but are only coded SKIPPED.
        """
        actions = self.actions(actions, (len(points),))
        if self._is_delayed:
            self._check_unused(self._one.memory)
        if len(self._memory) != len(points):
            self._check_unused(self._memory)
            self._memory = np.full((len(points), self._memory.shape[1]), math.nan)
        batch, as_float32 = _new_batch(points, actions, self._memory), actions.dtype == FLOAT32
        self._filter_or_undo(batch, as_float32, ignored)
        return batch.applied.astype(FLOAT32 if as_float32 else FLOAT64), batch

    def check_one(self, after: np.ndarray, code: int) -> int:
        """The last step's code, with what the point that it reached shows."""
        self._after_view[:], self._code_view[0] = after, code
        if found := self._check(self._one, self._after):
            self._alarm.sound(code | found)
        return code | found

    def check_many(self, batch: Batch, after: np.ndarray) -> None:
        """Add to the codes what the points reached show. Code a row SKIPPED to leave it out."""
        if found := self._check(batch, np.ascontiguousarray(after, FLOAT64)):
            self._alarm.sound(found)

    def forget(self, rows: np.ndarray | None = None) -> None:
        """These rows of a batch begin a new episode; by default, every plant does."""
        if rows is None:
            self._one.memory[:] = self._memory[:] = math.nan
        elif len(self._memory):
            self._memory[rows] = math.nan

    def covers(self, points: np.ndarray) -> np.ndarray:
        """For each row, whether an episode may start there."""
        return np.asarray(self.certificate.contains(*unpack(self.problem, points)))

    def start_limits(self) -> Sequence[Expr] | Callable[..., Any]:
        """The certified set, in a form that a task's `limit_starts` takes."""
        return self.certificate.contains

    def _check_unused(self, memory: np.ndarray) -> None:
        """Starting afresh would lose track of the inputs that are still on their way."""
        if self._is_delayed and len(memory) and not np.isnan(memory[:, -1]).all():
            raise InputError(
                "This plant has a delay, and the filter holds queued inputs for another number of "
                "states. Call reset() first, or use one filter for each."
            )

    def _filter_or_undo(self, batch: Batch, as_float32: bool, ignored: np.ndarray | None) -> int:
        remembered = batch.memory.copy() if self._may_fail(batch) else batch.memory
        try:
            everything = self._filter(batch, as_float32)
            if ignored is not None:
                if (lacking := ignored & (batch.codes & NOT_FINITE != 0)).any():
                    batch.applied[lacking] = self.problem.resting_input
                batch.codes[ignored], batch.corrections[ignored] = SKIPPED, 0.0
                batch.memory[ignored] = math.nan
                everything = int(np.bitwise_or.reduce(batch.codes))
            if everything & NOT_FINITE:
                point = batch.points[np.argmax(batch.codes & NOT_FINITE)]
                named = zip(self.problem.variables, point, strict=True)
                bad = ", ".join(f"{name} = {x}" for name, x in named if not math.isfinite(x))
                raise InputError(f"The filter cannot act on a state that is not finite: {bad}.")
            if everything & LOST:
                self._alarm.sound(everything)
        except BaseException:
            batch.memory[:] = remembered
            raise
        return everything

    def _may_fail(self, batch: Batch) -> bool:
        """False if no row can lose the guarantee, which spares a copy of a large memory."""
        return True

    def _shortcut(self) -> tuple[Batch, Callable[[bool], int]]:
        """The one plant's Batch, and a quicker `_filter` for it, if the method has one.

        That may decline a step: it returns an UNUSUAL code, and leaves the memory alone.
        """
        points, actions = [self.layout.blank], [self.problem.input_limits[:, 0]]
        memory = np.full((1, self._memory.shape[1]), math.nan)
        return _new_batch(np.array(points), np.array(actions), memory), lambda _: UNSOLVED

    @abstractmethod
    def _prepare(self) -> tuple[Sequence[Expr], int]:
        """Compile. Returns what a point must suffice to evaluate, and the size of a memory."""

    @abstractmethod
    def _filter(self, batch: Batch, as_float32: bool) -> int:
        """Fill `applied`, `corrections` and `codes`, advance `memory`, and return all codes ORed.

        A point that is not finite needs only the code NOT_FINITE.
        """

    @abstractmethod
    def _check(self, batch: Batch, after: np.ndarray) -> int:
        """Flag rows whose next point contradicts the model, unless they are coded LOST or SKIPPED.

        Returns the flags that it added, ORed.
        """


def _clock(problem: Problem) -> list[Expr]:
    """The time, if the proof ends with its range: sooner or later, any run gets there."""
    ends = problem.time is not None and math.isfinite(problem.time[1])
    is_read = ends and any(problem.t in problem.variables_in(law) for law in problem.dynamics)
    return [problem.t] if is_read else []


def _check_precision(value: Any, what: str, needs_float64: bool, why: str = "") -> None:
    """Look at each entry of a list, since NumPy would hide a coarse one among the rest."""
    if isinstance(value, Sequence) and not isinstance(value, memoryview | array):
        for item in value:
            if not isinstance(item, float):
                _check_precision(item, what, needs_float64, why)
    elif value is not None:
        dtype = np.asarray(value).dtype
        if dtype.kind == "f" and dtype.itemsize < (8 if needs_float64 else 4):
            needed = f"float64{why}" if needs_float64 else "float32"
            raise InputError(f"The {what} comes as {dtype}. The proof needs {needed}.")


def _new_batch(points: np.ndarray, actions: np.ndarray, memory: np.ndarray) -> Batch:
    proposed, codes = np.array(actions, FLOAT64, order="C"), np.zeros(len(points), np.int64)
    return Batch(points, proposed, np.empty_like(proposed), np.empty(len(points)), codes, memory)


def checked_weight(value: Any, name: str) -> float:
    number: Any = value
    if not isinstance(value, numbers.Real) or not 0 <= number < 1e100:
        raise InputError(f"{name} must be a finite number, zero or more, not {shorten(value)}.")
    return float(number)

"""Runs the filter's kernels, and settles the steps that need a solver."""

import math
import numbers
from typing import Any

import numpy as np

from safe_corridor_gym.barrier.lifting import least_drift
from safe_corridor_gym.filtering import status
from safe_corridor_gym.filtering.generate import filter_kernels
from safe_corridor_gym.filtering.solvers import SOLVERS
from safe_corridor_gym.filtering.status import Status
from safe_corridor_gym.model.input_set import InputSet
from safe_corridor_gym.model.points import PointLayout, Signals, as_numbers
from safe_corridor_gym.proof.certificate import Certificate
from safe_corridor_gym.support.errors import InputError, shorten, suggest

UNFINISHED = status.UNSOLVED | status.NOT_FINITE


class Engine:
    """One filter's buffers. `point`, `action`, `previous` and `applied` are views of `work`."""

    def __init__(self, certificate: Certificate, smoothing: float, solver: str) -> None:
        if not isinstance(certificate, Certificate):
            raise InputError(f"Expected a Certificate from certify, not {shorten(certificate)}.")
        if not isinstance(solver, str) or solver not in SOLVERS:
            raise InputError(f"Unknown solver {shorten(solver)}.{suggest(solver, SOLVERS)}")
        self.smoothing, self.solver = checked_weight(smoothing, "smoothing"), solver
        self.certificate = certificate if certificate.proved_here else certificate.verify()
        problem, conditions = certificate.problem, self.certificate.conditions
        needed = [
            e for c in conditions for e in (*c.levels, c.row, least_drift(problem, c.levels[-1]))
        ]
        self.layout = PointLayout(problem, needed)
        self.inputs = InputSet(problem)
        self.needs_float64 = not np.isfinite(problem.domain).all()

        self.kernels = k = filter_kernels(self.certificate)
        self.work = np.full(k.WORK_SIZE, math.nan)
        self.point = self.work[: k.N_POINT]
        self.action, self.previous, self.applied = (
            self.work[start : start + k.N_INPUTS] for start in (k.ACTION, k.PREVIOUS, k.APPLIED)
        )
        self.point[:] = self.layout.blank
        half_width = self.inputs.radius / k.SCALE
        self._cost, self._matrix = np.zeros(k.N_INPUTS), np.zeros((k.N_ROWS, k.N_INPUTS))
        self._lower = np.append(-half_width, np.zeros(k.N_ROWS))
        self._upper = np.append(half_width, np.full(k.N_ROWS, 1e30))

    def __reduce__(self) -> tuple[Any, ...]:
        return Engine, (self.certificate, self.smoothing, self.solver), self.work

    def __setstate__(self, work: np.ndarray) -> None:
        self.work[:] = work

    def pack(self, state: Any, signals: Signals | None, t: Any) -> np.ndarray:
        """Lay points out, refusing numbers that are coarser than the proof allows."""
        states = as_numbers(state, "state")
        if states.dtype.kind == "f" and states.dtype.itemsize < (8 if self.needs_float64 else 4):
            needed = "float64, since a state is unbounded" if self.needs_float64 else "float32"
            raise InputError(f"The state comes as {states.dtype}. The proof needs {needed}.")
        if self.layout.needs_time and getattr(t, "dtype", None) in (np.float32, np.float16):
            raise InputError(f"The time comes as {t.dtype}. The proof needs float64.")
        return self.layout.pack(states, signals, t)

    def actions(self, action: Any, batch: tuple[int, ...]) -> np.ndarray:
        """The proposed action as an array of the right shape, in its own type."""
        array, names = as_numbers(action, "action"), self.certificate.problem.input_names
        shape = (*batch, len(names))
        if array.shape != shape and (array.shape != batch or len(names) > 1):
            raise InputError(
                f"The action has shape {array.shape}, but {shape} is needed ({', '.join(names)})."
            )
        return array.reshape(shape)

    def filter_many(
        self,
        points: np.ndarray,
        actions: np.ndarray,
        applied: np.ndarray,
        codes: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray, int]:
        """Safe actions, corrections, and all codes together. Fills `applied` and `codes`."""
        as_float32 = actions.dtype == np.float32
        proposed, corrections = np.array(actions, np.float64, order="C"), np.empty(len(points))
        everything = self.kernels.filter_many(
            self.work, points, proposed, applied, corrections, codes, self.smoothing, as_float32
        )
        for n in np.flatnonzero(codes & UNFINISHED) if everything & UNFINISHED else ():
            self.point[:], self.action[:], self.previous[:] = points[n], proposed[n], applied[n]
            code = self.kernels.filter_one(self.work, self.smoothing, as_float32)
            codes[n] = code = self.settle(code, as_float32)
            applied[n], corrections[n] = self.applied, self.work[self.kernels.CORRECTION]
            everything |= code
        return applied.astype(np.float32 if as_float32 else np.float64), corrections, everything

    def settle(self, code: int, as_float32: bool) -> int:
        """Finish a step that the kernel left unfinished, and return its code."""
        if code & status.NOT_FINITE:
            named = zip(self.certificate.problem.variables, self.point, strict=True)
            bad = ", ".join(
                f"{name} = {value}" for name, value in named if not math.isfinite(value)
            )
            raise InputError(f"The filter cannot act on a state that is not finite: {bad}.")
        if not self._solve(0.0):
            code |= self._rescue()
        return int(code & ~status.UNSOLVED | self.kernels.finish(self.work, as_float32))

    def _solve(self, level: float) -> bool:
        """Project onto the rows lowered to `level`. False unless the answer passes the check."""
        self.kernels.pose(self.work, level, self._cost, self._matrix, self._lower)
        try:
            answer = SOLVERS[self.solver](self._cost, self._matrix, self._lower, self._upper)
            if answer is None or answer.shape != self._cost.shape:
                return False
            return bool(self.kernels.accept(self.work, level, answer))
        except Exception:  # however a solver fails, the plant still needs an input
            return False

    def _rescue(self) -> int:
        """The rows conflict, or the solver failed. A linear program tells which."""
        k, count = self.kernels, len(self.certificate.conditions)
        offsets = self.work[k.OFFSET : k.OFFSET + count]
        gains = self.work[k.GAIN : k.GAIN + count * k.N_INPUTS].reshape(count, -1)
        offsets, gains = offsets[offsets < math.inf], gains[offsets < math.inf]
        best = self.inputs.best_for_worst(gains, offsets) if len(offsets) else None
        if best is None:
            best = self.inputs.inner_point()
        level = float((gains @ best + offsets).min(initial=0.0))
        if not self._accept(best):
            # Among the inputs that do best by the worst row, take the one nearest the policy's.
            if not self._solve(level * (1 + 1e-9)):
                self.applied[:] = best
            return int(Status.INFEASIBLE)

        # Walk from this input toward the policy's for as long as the rows hold.
        wanted = np.clip(self.work[k.TARGET : k.TARGET + k.N_INPUTS], *k.LIMITS.T)
        for _ in range(30):
            between = (best + wanted) / 2
            best, wanted = (between, wanted) if self._accept(between) else (best, between)
        self._accept(best)
        return int(Status.SOLVER_FALLBACK)

    def _accept(self, u: Any) -> bool:
        unit = (u - self.inputs.centre) / self.kernels.SCALE
        return bool(self.kernels.accept(self.work, 0.0, unit))


def checked_weight(value: Any, name: str) -> float:
    number: Any = value
    if not isinstance(value, numbers.Real) or not 0 <= number < 1e100:
        raise InputError(f"{name} must be a finite number, zero or more, not {shorten(value)}.")
    return float(number)

"""Runs the barrier method's kernels, and settles the steps that need a solver."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from safe_corridor_gym.barrier.lifting import least_drift
from safe_corridor_gym.barrier.prediction import velocities
from safe_corridor_gym.filtering.barrier.generate import filter_kernels
from safe_corridor_gym.filtering.engine import Batch, Engine
from safe_corridor_gym.filtering.solvers import SOLVERS
from safe_corridor_gym.model.expressions import Expr
from safe_corridor_gym.model.input_set import InputSet
from safe_corridor_gym.model.kernels import without_dispatch
from safe_corridor_gym.proof.status import UNSOLVED, Status


class BarrierEngine(Engine):
    """Its memory is the last input, which `smoothing` uses, and under delay the queue of inputs."""

    def start_limits(self) -> Sequence[Expr]:
        return [level for c in self.certificate.conditions for level in c.starts]

    def _prepare(self) -> tuple[Sequence[Expr], int]:
        self.inputs = InputSet(self.problem)
        self.kernels = k = filter_kernels(self.certificate)
        self.work, self._check_model = np.empty(k.WORK_SIZE), without_dispatch(k.check_model)
        self._part = {name: self.work[span] for name, span in k.PARTS.items()}
        half_width = self.inputs.radius / k.SCALE / k.STRETCH
        self._cost, self._matrix = np.zeros(k.N_INPUTS), np.zeros((k.N_ROWS, k.N_INPUTS))
        self._lower = np.append(-half_width, np.zeros(k.N_ROWS))
        self._upper = np.append(half_width, np.full(k.N_ROWS, 1e30))
        conditions = self.certificate.conditions
        drifts = [least_drift(self.problem, c.levels[-1]) for c in conditions]
        predicted = velocities(self.problem, self.problem.barriers) if self.problem.delay else ()
        return [*self.start_limits(), *(c.row for c in conditions), *drifts, *predicted], k.N_MEMORY

    def _shortcut(self) -> tuple[Batch, Callable[[bool], int]]:
        work = np.full_like(self.work, math.nan)
        names = ("POINT", "ACTION", "APPLIED", "CORRECTION", "MEMORY")
        point, action, applied, correction, memory = (work[self.kernels.PARTS[n]] for n in names)
        code = np.zeros(1, np.int64)
        one = Batch(point[None], action[None], applied[None], correction, code, memory[None])
        return one, partial(without_dispatch(self.kernels.try_one), work, self.smoothing)

    def _filter(self, batch: Batch, as_float32: bool) -> int:
        k, work = self.kernels, self.work
        everything: int = k.filter_many(work, *batch, self.smoothing, as_float32)
        for n in (batch.codes & UNSOLVED).nonzero()[0].tolist() if everything & UNSOLVED else ():
            k.load_row(work, batch.points, batch.actions, batch.memory, n)
            code = k.filter_one(work, self.smoothing, as_float32) & ~UNSOLVED
            code |= 0 if self._solve(0.0) else self._rescue()
            batch.codes[n] = code = code | k.finish(work, as_float32)
            k.store_row(work, batch.applied, batch.corrections, batch.memory, n)
            everything |= code
        return everything & ~UNSOLVED

    def _check(self, batch: Batch, after: np.ndarray) -> int:
        inputs = batch.memory if self.problem.delay else batch.applied
        found: int = self._check_model(self.work, batch.points, inputs, after, batch.codes)
        return found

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
        k, part = self.kernels, self._part
        offsets = part["OFFSET"][: k.N_BARRIERS]
        gains = part["GAIN"].reshape(k.N_ROWS, -1)[: k.N_BARRIERS]
        offsets, gains = offsets[offsets < math.inf], gains[offsets < math.inf]
        # A solver's tolerance would swallow a small row beside a large one: give each its own unit.
        sizes = np.abs(gains) @ self.inputs.radius
        moves = sizes > 0
        with np.errstate(over="ignore"):
            in_units = np.clip(offsets[moves] / sizes[moves], -1e30, 1e30)
        best = self._best_for_worst(gains[moves] / sizes[moves, None], in_units)
        if not self._accept(best):
            best = self._best_for_worst(gains, offsets)
            level = float((gains @ best + offsets).min(initial=0.0))
            # Among the inputs that do best by the worst row, take the one nearest the policy's.
            if not self._solve(level * (1 + 1e-9)):
                part["APPLIED"][:] = best
            return int(Status.INFEASIBLE)

        # Walk from this input toward the policy's for as long as the rows hold.
        wanted = np.clip(part["TARGET"], k.LOW, k.HIGH)
        for _ in range(30):
            between = (best + wanted) / 2
            best, wanted = (between, wanted) if self._accept(between) else (best, between)
        self._accept(best)
        return int(Status.SOLVER_FALLBACK)

    def _best_for_worst(self, gains: np.ndarray, offsets: np.ndarray) -> Any:
        best = self.inputs.best_for_worst(gains, offsets) if len(offsets) else None
        return self.inputs.inner_point() if best is None else best

    def _accept(self, u: Any) -> bool:
        unit = (u - self.inputs.centre) / self.kernels.SCALE / self.kernels.STRETCH
        return bool(self.kernels.accept(self.work, 0.0, unit))

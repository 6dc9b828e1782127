"""Runs the recovery method's kernels, on several threads if the batch is large."""

import importlib
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np

from safe_corridor_gym.filtering.engine import Batch, Engine
from safe_corridor_gym.model.expressions import Expr
from safe_corridor_gym.model.kernels import without_dispatch
from safe_corridor_gym.proof.certificate import prover_version
from safe_corridor_gym.recovery.compiled import AS_FLOAT32, DECLINE_TROUBLE
from safe_corridor_gym.recovery.workspace import Workspace

ROWS_IN_A_SHARE = 8


class RecoveryEngine(Engine):
    """Its memory is the last plan that passed, the last input, and the queue of delayed inputs."""

    certificate: Any

    def __reduce__(self) -> tuple[Any, ...]:
        kind, arguments, memories = super().__reduce__()
        return kind, arguments, (*memories, prover_version())

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        """A plan that another release checked is dropped. The inputs under way are kept."""
        *memories, version = state
        if version != prover_version():
            tail = self.work.memory_size - len(self.work.scratch)
            for index, old in enumerate(memories):
                memories[index] = np.full((len(old), self.work.memory_size), np.nan)
                memories[index][:, -tail:] = old[:, -tail:]
        super().__setstate__((memories[0], memories[1]))

    def _prepare(self) -> tuple[Sequence[Expr], int]:
        self.work = work = self.certificate.workspace()
        self._workspaces: list[Workspace] = [work]
        self._filter_rows = without_dispatch(work.kernels.filter_rows)
        self._audit_rows = partial(without_dispatch(work.kernels.audit_rows), work.tubes)
        self.threads: int = importlib.import_module("numba").config.NUMBA_NUM_THREADS
        return work.compiled.lowered.needed, work.memory_size

    def _shortcut(self) -> tuple[Batch, Callable[[bool], int]]:
        one, _ = super()._shortcut()
        run = partial(self._filter_rows, *self.work.arrays, *one, self.smoothing)
        return one, lambda as_float32: run(DECLINE_TROUBLE | AS_FLOAT32 * as_float32)

    def _may_fail(self, batch: Batch) -> bool:
        codes = np.zeros(len(batch.codes), np.int64)
        return bool(self._audit_rows(batch.points, codes, batch.memory, False))

    def _filter(self, batch: Batch, as_float32: bool) -> int:
        rows, options = len(batch.codes), (self.smoothing, AS_FLOAT32 * as_float32)
        threads = min(self.threads, rows // (4 * ROWS_IN_A_SHARE))
        if threads < 2:
            return int(self._filter_rows(*self.work.arrays, *batch, *options))
        while len(self._workspaces) < threads:
            self._workspaces.append(self.certificate.workspace())
        size = max(ROWS_IN_A_SHARE, rows // (32 * threads))
        starts = iter(range(0, rows, size))  # rows differ in cost, so each thread takes the next

        def run(work: Workspace) -> None:
            for start in starts:
                share = (array[start : start + size] for array in batch)
                self._filter_rows(*work.arrays, *share, *options)

        # A pool for each call: one that was kept would not survive a fork.
        with ThreadPoolExecutor(threads - 1) as pool:
            others = pool.map(run, self._workspaces[1:threads])
            run(self.work)
            list(others)
        return int(np.bitwise_or.reduce(batch.codes))

    def _check(self, batch: Batch, after: np.ndarray) -> int:
        found: int = self._audit_rows(after, batch.codes, batch.memory, True)
        return found

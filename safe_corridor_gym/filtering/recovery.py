"""Runs the recovery method's kernels, on several threads if the batch is large."""

import importlib
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache, partial
from itertools import pairwise
from typing import Any

import numpy as np

from safe_corridor_gym.filtering.engine import Batch, Engine
from safe_corridor_gym.model.expressions import Expr
from safe_corridor_gym.model.kernels import without_dispatch
from safe_corridor_gym.proof.certificate import prover_version
from safe_corridor_gym.recovery.compiled import AS_FLOAT32, DECLINE_TROUBLE
from safe_corridor_gym.recovery.workspace import Workspace

ROWS_FOR_A_THREAD = 32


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
        threads = min(self.threads, rows // ROWS_FOR_A_THREAD)
        if threads < 2:
            return int(self._filter_rows(*self.work.arrays, *batch, *options))
        while len(self._workspaces) < threads:
            self._workspaces.append(self.certificate.workspace())
        # Rows differ in cost, so each thread takes the next share, and the shares shrink.
        ends = [0]
        while ends[-1] < rows:
            ends.append(ends[-1] + max(2, (rows - ends[-1]) // (2 * threads)))
        spans = iter([slice(*pair) for pair in pairwise(ends)])

        def run(work: Workspace) -> None:
            for span in spans:
                self._filter_rows(*work.arrays, *(array[span] for array in batch), *options)

        others = [_pool(os.getpid()).submit(run, work) for work in self._workspaces[1:threads]]
        try:
            run(self.work)
        finally:
            wait(others)  # they write to the memory, which an interrupted step puts back
        for other in others:
            other.result()
        return int(np.bitwise_or.reduce(batch.codes))

    def _check(self, batch: Batch, after: np.ndarray) -> int:
        found: int = self._audit_rows(after, batch.codes, batch.memory, True)
        return found


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """Kept, since a new thread takes milliseconds to reach a free core. A fork needs its own."""
    return ThreadPoolExecutor(os.cpu_count())

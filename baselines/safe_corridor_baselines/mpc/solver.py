"""One episode's solver for: minimise z'Pz/2 + q'z subject to lower <= Az <= upper."""

import contextlib
import ctypes
import functools
import signal
from collections.abc import Callable
from typing import Any

import daqp
import numpy as np
import osqp
import scipy.sparse

from safe_corridor_baselines.mpc.settings import MPCSettings


class Pattern:
    """The entries of a matrix that may be other than zero, in OSQP's order."""

    def __init__(self, mask: np.ndarray) -> None:
        self._shape = mask.shape
        self._columns, self._rows = np.nonzero(mask.T)

    def entries(self, matrices: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(matrices[..., self._rows, self._columns])

    def matrix(self, entries: np.ndarray) -> scipy.sparse.csc_matrix:
        """Unlike a converted dense matrix, this keeps the entries that are zero for now."""
        starts = np.searchsorted(self._columns, np.arange(self._shape[1] + 1))
        return scipy.sparse.csc_matrix((entries, self._rows, starts), shape=self._shape)

    def dense(self, entries: np.ndarray) -> np.ndarray:
        matrix = np.zeros(self._shape)
        matrix[self._rows, self._columns] = entries
        return matrix


class Solver:
    """Solves one episode's programs in turn, each warm-started from the one before."""

    def __init__(self, cost: Pattern, constraints: Pattern, settings: MPCSettings) -> None:
        self._cost, self._constraints, self._settings = cost, constraints, settings
        self._osqp: osqp.OSQP | None = None

    def __getstate__(self) -> dict[str, object]:
        return self.__dict__ | {"_osqp": None}

    def solve(
        self, P: np.ndarray, q: np.ndarray, A: np.ndarray, lower: np.ndarray, upper: np.ndarray
    ) -> np.ndarray | None:
        """Return the answer, or None. P and A are the entries of their patterns, all finite."""
        if self._osqp is None:
            self._osqp = osqp.OSQP(algebra="builtin")
            try:
                self._osqp.setup(
                    *(self._cost.matrix(P), q, self._constraints.matrix(A), lower, upper),
                    verbose=False,
                    eps_abs=self._settings.tolerance,
                    eps_rel=self._settings.tolerance,
                    max_iter=self._settings.iterations,
                    check_termination=5,
                    adaptive_rho_interval=25,  # a count, so that answers do not depend on timing
                    scaling=3,
                )
            except osqp.OSQPException:
                self._osqp = None
                return None
        else:
            self._osqp.update(Px=P, q=q, Ax=A, l=lower, u=upper)
        result = _solve_interruptibly(self._osqp)
        if result.info.status_val == osqp.SolverStatus.OSQP_SOLVED and np.isfinite(result.x).all():
            return np.array(result.x)
        self._osqp = None  # what a failure leaves behind would spoil the next warm start
        return None


class DenseSolver(Solver):
    """The same by DAQP, an active-set method, which a badly conditioned P does not slow."""

    _multipliers: np.ndarray | None = None

    def solve(
        self, P: np.ndarray, q: np.ndarray, A: np.ndarray, lower: np.ndarray, upper: np.ndarray
    ) -> np.ndarray | None:
        half = self._cost.dense(P)
        answer, _, flag, info = daqp.solve(
            *(half + np.triu(half, 1).T, q, self._constraints.dense(A), upper, lower),
            dual_start=self._multipliers,
            primal_tol=self._settings.tolerance,
            iter_limit=self._settings.iterations,
        )
        solved = flag > 0 and np.isfinite(answer).all()
        self._multipliers = np.array(info["lam"]) if solved else None
        return np.array(answer) if solved else None


SOLVERS = {"osqp": Solver, "daqp": DenseSolver}


def _solve_interruptibly(solver: osqp.OSQP) -> Any:
    """OSQP takes Ctrl-C for itself while it solves. Hand it on, and if it is ignored, go on."""
    while True:
        result = solver.solve(raise_error=False)
        stopped = result.info.status_val == osqp.SolverStatus.OSQP_SIGINT
        if stopped or _interrupt_flag(solver.ext.__file__)():
            signal.raise_signal(signal.SIGINT)
        if not stopped:
            return result


@functools.cache
def _interrupt_flag(library: str) -> Callable[[], int]:
    """The status misses a signal that comes after the last iteration. This flag does not."""
    with contextlib.suppress(OSError, AttributeError):  # not every build exports it
        return ctypes.CDLL(library).osqp_is_interrupted
    return lambda: 0

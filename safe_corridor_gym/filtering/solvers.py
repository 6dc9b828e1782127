"""The QP solvers, behind one signature. No answer is trusted: the caller checks each one.

    minimise |v|^2 / 2 + cost . v   subject to   lower <= (v, matrix @ v) <= upper

Each solve starts afresh, so that an answer never depends on earlier ones, and nothing is held
that cannot be pickled.
"""

import signal
from collections.abc import Callable
from functools import cache

import daqp
import numpy as np

Solver = Callable[[np.ndarray, np.ndarray, np.ndarray, np.ndarray], np.ndarray | None]
_identity = cache(np.eye)


def solve_with_daqp(
    cost: np.ndarray, matrix: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> np.ndarray | None:
    # At its default singularity tolerance, DAQP gives up on inputs of very different scales.
    answer, _, flag, _ = daqp.solve(
        _identity(len(cost)), cost, matrix, upper, lower, primal_tol=1e-11, sing_tol=1e-15
    )
    return answer if flag > 0 else None


def solve_with_osqp(
    cost: np.ndarray, matrix: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> np.ndarray | None:
    import osqp
    from scipy.sparse import csc_matrix

    identity = _identity(len(cost))
    solver = osqp.OSQP(algebra="builtin")
    solver.setup(
        csc_matrix(identity),
        cost,
        csc_matrix(np.vstack([identity, matrix])),
        lower,
        upper,
        eps_abs=1e-10,
        eps_rel=1e-12,
        max_iter=20_000,
        polishing=False,  # it prints even when told not to
        verbose=False,
    )
    result = solver.solve(raise_error=False)
    if result.info.status_val == osqp.SolverStatus.OSQP_SIGINT:  # it took Ctrl-C for itself
        signal.raise_signal(signal.SIGINT)
    solved = (osqp.SolverStatus.OSQP_SOLVED, osqp.SolverStatus.OSQP_SOLVED_INACCURATE)
    return np.array(result.x, dtype=float) if result.info.status_val in solved else None


SOLVERS: dict[str, Solver] = {"daqp": solve_with_daqp, "osqp": solve_with_osqp}

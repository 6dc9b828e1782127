"""The other filters, each set up as well as its documentation allows.

Every peer is a function of (point, proposed input), where a point holds the states and signals.

cbfpy is compiled with `jax.jit` and batched with `jax.vmap`, under the settings that its README
recommends on a CPU: float64, and one thread for Eigen and for BLAS. In the speed table its arrays
are in JAX before the clock starts and stay there, whereas our call takes and returns NumPy arrays.
Each target is judged against its default back end, and again against its fastest.

OSQP, DAQP and cvxpy are solvers, not filters, so they get our rows, computed in plain Python. None
checks its answer or the state, as our call does.
"""

import warnings
from collections.abc import Callable
from typing import Any

import daqp
import numpy as np
import osqp
import scipy.sparse
import sympy

import safe_corridor_gym as scg
from safe_corridor_gym.support.extras import require

cbfpy, cvxpy, jax = (require(name, "peers") for name in ("cbfpy", "cvxpy", "jax"))

Peer = Callable[[np.ndarray, np.ndarray], np.ndarray]

CBFPY_BACKENDS: dict[str, dict[str, Any]] = {
    "cbfpy, qpax (its default)": {},
    "cbfpy, qpax without slack": {"relax_qp": False},
    "cbfpy, ElastiQP": {"backend": "elastiqp", "solver_tol": 1e-5},
}


def cbfpy_filter(
    problem: scg.Problem, alpha: float, k: float | None = None, **settings: Any
) -> Any:
    """dh/dt >= -alpha h, with the signals as further states, so that it sees the walls move.

    With a gain `k`, the barriers have relative degree two, and cbfpy lifts them with it.
    """
    names, inputs = problem.variables, problem.inputs
    signal_rates = [rate for chain in problem.signals.values() for rate in (*chain[1:], 0)]
    rates = sympy.Matrix([*problem.dynamics, *signal_rates, 1])

    def compiled(nested: list[Any]) -> Callable[[Any], Any]:
        function = sympy.lambdify([names], nested, "jax")
        return lambda z: jax.numpy.array(function(z), dtype=float)

    drift = compiled(list(rates.subs(dict.fromkeys(inputs, 0))))
    gain, barriers = compiled(rates.jacobian(inputs).tolist()), compiled(list(problem.barriers))

    class Config(cbfpy.CBFConfig):  # type: ignore[name-defined]
        def f(self, z: Any) -> Any:
            return drift(z)

        def g(self, z: Any) -> Any:
            return gain(z)

        def h_1(self, z: Any) -> Any:
            return super().h_1(z) if k else barriers(z)

        def h_2(self, z: Any) -> Any:
            return barriers(z) if k else super().h_2(z)

        def alpha_2(self, h: Any) -> Any:
            return (k or 1.0) * h

        def alpha(self, h: Any) -> Any:
            return alpha * h

    lower, upper = problem.input_limits.T
    with warnings.catch_warnings():
        # It tries the point (1, 1, ...), which is the corridor's centre.
        warnings.filterwarnings("ignore", ".*Lgh is zero")
        cbf = cbfpy.CBF.from_config(Config(len(names), len(inputs), lower, upper, **settings))
    return jax.jit(lambda point, action: cbf.safety_filter(point, action))


def rows_of(certificate: Any) -> Callable[[np.ndarray], np.ndarray]:
    """Our own rows, as an array [G, g] with G u + g >= 0, computed in plain Python."""
    problem = certificate.problem
    no_input = dict.fromkeys(problem.inputs, 0)
    entries = [
        [*(condition.row.diff(u) for u in problem.inputs), condition.row.subs(no_input)]
        for condition in certificate.conditions
    ]
    floats = sympy.Matrix(entries).evalf(17).tolist()
    function = sympy.lambdify([problem.variables], floats, "math")
    return lambda point: np.array(function(point.tolist()))


def osqp_filter(certificate: Any) -> Peer:
    """Set up once; each call updates the data and starts warm, at the default tolerance."""
    rows_at, count = rows_of(certificate), len(certificate.conditions)
    lower, upper = certificate.problem.input_limits.T
    matrix = np.vstack([np.ones((count, len(lower))), np.eye(len(lower))])
    below = np.concatenate([np.zeros(count), lower])
    above = np.concatenate([np.full(count, np.inf), upper])
    solver = osqp.OSQP()
    cost = scipy.sparse.identity(len(lower), format="csc")
    solver.setup(cost, 0 * lower, scipy.sparse.csc_matrix(matrix), below, above, verbose=False)
    entries = np.ones((len(lower), count + 1))  # column by column, each ending in the box's 1

    def project(point: np.ndarray, action: np.ndarray) -> np.ndarray:
        rows = rows_at(point)
        entries[:, :count], below[:count] = rows[:, :-1].T, -rows[:, -1]
        solver.update(q=-action, l=below, u=above, Ax=entries.ravel())
        return np.asarray(solver.solve(raise_error=False).x)

    return project


def daqp_filter(certificate: Any) -> Peer:
    rows_at, count = rows_of(certificate), len(certificate.conditions)
    lower, upper = certificate.problem.input_limits.T
    cost, matrix = np.eye(len(lower)), np.zeros((count, len(lower)))
    below = np.concatenate([lower, np.zeros(count)])
    above = np.concatenate([upper, np.full(count, 1e30)])

    def project(point: np.ndarray, action: np.ndarray) -> np.ndarray:
        rows = rows_at(point)
        matrix[:], below[-count:] = rows[:, :-1], -rows[:, -1]
        return np.asarray(daqp.solve(cost, -action, matrix, above, below)[0])

    return project


def cvxpy_filter(certificate: Any) -> Peer:
    """Built once, with parameters. Its warm-started OSQP rejects some updates and goes stale."""
    rows_at, count = rows_of(certificate), len(certificate.conditions)
    lower, upper = certificate.problem.input_limits.T
    u, wish = cvxpy.Variable(len(lower)), cvxpy.Parameter(len(lower))
    rows = cvxpy.Parameter((count, len(lower) + 1))
    program = cvxpy.Problem(
        cvxpy.Minimize(cvxpy.sum_squares(u - wish)),
        [rows[:, :-1] @ u + rows[:, -1] >= 0, u >= lower, u <= upper],
    )

    def project(point: np.ndarray, action: np.ndarray) -> np.ndarray:
        rows.value, wish.value = rows_at(point), action
        program.solve(cvxpy.CLARABEL)
        return np.asarray(u.value)

    return project


SOLVERS = {"OSQP, prepared": osqp_filter, "DAQP": daqp_filter, "cvxpy": cvxpy_filter}

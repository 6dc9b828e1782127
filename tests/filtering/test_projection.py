"""The projection against cvxpy, through the real kernels, with both solvers."""

import warnings

import cvxpy
import numpy as np
import pytest

import safe_corridor_gym as scg
from safe_corridor_gym.barrier.certificate import BarrierCertificate
from safe_corridor_gym.barrier.condition import Condition
from safe_corridor_gym.filtering import solvers

LIMITS = np.array([[-1.0, 2.0], [0.5, 1.5], [-3.0, 0.25]])
FACE, SLACK = np.array([-1.0, -1.0, 0.5]), 1e-8
pytestmark = pytest.mark.filterwarnings("ignore::safe_corridor_gym.GuaranteeWarning")


@pytest.fixture(scope="module")
def arbitrary_rows():
    """Not a proof: three rows and a face, whose coefficients are signals that the test sets."""
    names = [f"{kind}{j}" for j in range(3) for kind in "cpqr"]
    states = {
        f"x{j}": {"derivative": f"c{j} + p{j}*u + q{j}*v + r{j}*w", "domain": [-9, 9]}
        for j in range(3)
    }
    problem = scg.Problem(
        dt=1.0,
        barriers=list(states),
        states=states,
        inputs=dict(zip("uvw", LIMITS, strict=True)),
        input_constraints=["2.2 - u - v + w/2"],
        signals={name: [[-1e9, 1e9]] for name in names},
    )
    conditions = [
        Condition(problem, "taylor", j, 1.0, 0.5, 1.0, None, (), slack=SLACK) for j in range(3)
    ]
    everywhere = np.tile([-np.inf, np.inf], (3, 1))
    certificate = BarrierCertificate(
        problem,
        everywhere,
        1.0,
        1,
        margin="taylor",
        conditions=tuple(conditions),
        guards=everywhere,
    )._as_proved()

    def run(gains, offsets, action, solver="daqp"):
        """Rows past those given are not triggered."""
        table = np.zeros((3, 4))
        table[: len(gains)] = np.column_stack([offsets + SLACK, gains])
        state = (np.arange(3) >= len(gains)).astype(float)
        signals = dict(zip(names, table.reshape(-1, 1), strict=True))
        return scg.SafetyFilter(certificate, solver=solver)(state, action, signals)

    scg.SafetyFilter(certificate)  # a slow compile prints a notice, and a test listens for output
    return run


def solve(objective, u, constraints):
    inputs = [u >= LIMITS[:, 0], u <= LIMITS[:, 1], FACE @ u + 2.2 >= 0]
    problem = cvxpy.Problem(objective, inputs + constraints)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        problem.solve(solver="CLARABEL", tol_gap_abs=1e-11, tol_gap_rel=1e-11, tol_feas=1e-11)
    return problem.value, u.value


def nearest(gains, offsets, action):
    u, norms = cvxpy.Variable(3), np.linalg.norm(gains, axis=1)
    rows = [(g @ u + c) / n >= 0 for g, c, n in zip(gains, offsets, norms, strict=True) if n]
    return solve(cvxpy.Minimize(cvxpy.sum_squares(u - action)), u, rows)[1]


def random_case(random, kind):
    gains = random.normal(size=(1 if kind == "one" else 3, 3))
    if kind == "parallel":
        gains[1], gains[2] = 3 * gains[0], -gains[0]
    elif kind == "tiny":
        gains *= [[1e-7], [1e-3], [1.0]]
    elif kind == "zero":
        gains[0] = 0
    elif kind == "apart":
        gains *= np.eye(3)
    inside = random.uniform([-1, 0.5, -1], [0.1, 1.5, 0.25])
    room = random.uniform(0.01, 0.3, len(gains)) * np.linalg.norm(gains, axis=1)
    return gains, room - gains @ inside + (kind == "zero") * 1e-3, random.normal(size=3) * 3


@pytest.mark.parametrize("solver", solvers.SOLVERS)
@pytest.mark.parametrize("kind", ["one", "general", "parallel", "tiny", "zero", "apart"])
def test_the_result_is_cvxpys(arbitrary_rows, solver, kind, capfd, monkeypatch):
    monkeypatch.setattr("safe_corridor_gym.model.kernels.QUIET_SECONDS", 3600)
    random = np.random.default_rng(0)
    for _ in range(25):
        gains, offsets, action = random_case(random, kind)
        result = arbitrary_rows(gains, offsets, action, solver)
        assert result.status == scg.Status.OK
        assert (
            gains @ result.action + offsets >= -SLACK / 4
        ).all() and FACE @ result.action >= -2.2
        expected = nearest(gains, offsets, action)
        # A tiny row is met to the same absolute tolerance as any other.
        if not (kind == "tiny" and gains[0] @ result.action + offsets[0] < -1e-13):
            assert result.action == pytest.approx(expected, abs=2e-4)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("solver", solvers.SOLVERS)
@pytest.mark.parametrize("kind", ["one", "general", "parallel", "zero", "apart"])
def test_rows_that_cannot_be_met_get_the_input_that_does_best_by_the_worst(
    arbitrary_rows, solver, kind
):
    random = np.random.default_rng(1)
    for _ in range(8):
        gains, offsets, action = random_case(random, kind)
        offsets -= 20
        result, u = arbitrary_rows(gains, offsets, action, solver), cvxpy.Variable(3)
        best, _ = solve(cvxpy.Maximize(cvxpy.min(gains @ u + offsets)), u, [])
        assert result.status == scg.Status.INFEASIBLE and not result.guaranteed
        assert (gains @ result.action + offsets).min() == pytest.approx(best, abs=1e-4)


def test_ties_go_to_the_policy(arbitrary_rows):
    opposed = np.array([[1.0, 0, 0], [-1.0, 0, 0]])
    result = arbitrary_rows(opposed, np.array([-1.0, -1.0]), np.array([1.0, 0.7, -0.2]))
    assert result.action == pytest.approx([0.0, 0.7, -0.2], abs=1e-6)
    result = arbitrary_rows(opposed[1:], np.array([-5.0]), np.array([1.0, 0.7, -0.2]))
    assert result.action.tolist() == [-1.0, 0.7, -0.2]


def explode(*_):
    raise RuntimeError("the solver broke")


@pytest.mark.parametrize(
    "liar",
    [
        lambda cost, *_: -cost,
        lambda cost, *_: cost * np.nan,
        lambda cost, *_: cost * 0 + 2e9,
        lambda *_: None,
        lambda *_: np.zeros(1),
        explode,
    ],
)
def test_no_unchecked_solver_answer_is_applied(arbitrary_rows, liar, monkeypatch):
    monkeypatch.setitem(solvers.SOLVERS, "daqp", liar)
    gains, offsets = np.array([[-1.0, 0, -1.0], [-1.0, 0, 1.0]]), np.array([-1.0, 1.0])
    result = arbitrary_rows(gains, offsets, np.array([1.0, 5.0, -1.0]))
    assert (gains @ result.action + offsets >= -SLACK / 4).all()
    assert result.status == scg.Status.SOLVER_FALLBACK and result.guaranteed


@pytest.mark.parametrize("size", [1e8, 1e30, 1e308])
def test_an_absurd_action_still_meets_the_rows(arbitrary_rows, size):
    random = np.random.default_rng(2)
    for kind in ("one", "general", "apart") * 10:
        gains, offsets, action = random_case(random, kind)
        result = arbitrary_rows(gains, offsets, np.tanh(action) * size)
        assert result.guaranteed and (gains @ result.action + offsets >= -SLACK / 4).all()


def test_a_float32_result_stays_in_the_polytope(arbitrary_rows):
    for action in np.random.default_rng(3).normal(2, 1, (50, 3)).astype(np.float32):
        applied = arbitrary_rows(np.zeros((0, 3)), np.zeros(0), action).action
        assert applied.dtype == np.float32 and FACE @ applied + 2.2 >= 0

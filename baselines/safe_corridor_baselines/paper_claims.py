"""The paper's figures for its example, beside those that the prover computes."""

import math

import gymnasium as gym
import numpy as np

import safe_corridor_gym as scg

ALPHA, A, B = 0.5, 0.03, 1e-5
PAPER_GLOBAL_ALPHA, PAPER_GLOBAL_LIMIT = 41.0, 4.973
EPSILON = 0.2


def report() -> str:
    problem: scg.Problem = gym.make("SafeCorridor-v0").get_wrapper_attr("problem")
    certificate = scg.certify(problem, margin="lipschitz", alpha=ALPHA, a=A, b=B)
    sections = (_constants(certificate), _backup(certificate), _original_barrier(problem))
    return "\n\n".join("\n".join(lines) for lines in sections)


def _constants(certificate: scg.Certificate) -> list[str]:
    condition = certificate.conditions[0]
    default = scg.certify(certificate.problem).conditions[0]
    constants = condition.constants
    listed = ", ".join(f"{name} = {value:.4g}" for name, value in constants.items())
    paper_floor = constants["hx"] * constants["eta"] * certificate.problem.dt
    return [
        f"The paper's parameters (alpha = {ALPHA}, a = {A}, b = {B}) are proved.",
        f"  Its constants: {listed}; right-hand side {condition.requirement:.4g}.",
        f"  Its bound on a, hx*eta*dt, is {paper_floor:.4g}. That ignores the set's motion; the",
        "  proof here includes it.",
        f"  Our default margin: alpha = {default.alpha:g}, a = {default.a:g}, M = {default.M:.4g}; "
        f"right-hand side {default.requirement:.4g}.",
    ]


def backup_bound(problem: scg.Problem, alpha: float, right_side: float) -> float:
    """The paper's bound on its closed-form backup input, for one dimension and A = 1."""
    reference, speed = np.abs(problem.signal_bounds["r"][:2]).max(axis=1)
    correction = (right_side + alpha * max(A, B)) / (2 * math.sqrt(EPSILON - A))
    return float(speed + math.sqrt(EPSILON + B) + reference + correction)


def check_backup(certificate: scg.Certificate) -> tuple[float, float]:
    """On a grid over the annulus: the largest backup input, and its largest error in the row."""
    problem, condition = certificate.problem, certificate.conditions[0]
    values, rates = (np.linspace(low, high, 11) for low, high in problem.signal_bounds["r"][:2])
    h, side, r, rate = np.meshgrid(np.linspace(-B, A, 101), (-1.0, 1.0), values, rates)
    error = side * np.sqrt(EPSILON - h)
    x = r + error
    backup = rate - x - (condition.requirement - ALPHA * h) / (2 * error)
    program = scg.Program((*problem.variables, *problem.inputs), [condition.row])
    (row,) = program.evaluate([x, r, rate, 0.0, 0.0, backup])
    return float(np.abs(backup).max()), float(np.abs(row + condition.slack).max())


def _backup(certificate: scg.Certificate) -> list[str]:
    bound = backup_bound(certificate.problem, ALPHA, certificate.conditions[0].requirement)
    largest, residual = check_backup(certificate)
    return [
        f"The paper's closed-form backup input is at most {bound:.4g} by its own bound; the limit "
        f"is {certificate.problem.input_limits.max():g}.",
        f"  On a grid over the annulus (sampled) it reaches {largest:.4g}, and meets the condition",
        f"  with equality to within {residual:.1g}.",
    ]


def global_proof(problem: scg.Problem, alpha: float | None, limit: float) -> scg.Certificate | None:
    try:
        widened = problem.replace(inputs={"u": [-limit, limit]})
        return scg.certify(widened, margin="global", alpha=alpha, b=B, remedies=False)
    except scg.NotCertified:
        return None


def least_input_limit(problem: scg.Problem, alpha: float) -> float | None:
    """The least limit, to 0.01, at which the original barrier is proved. None if not up to 16."""
    failing, passing = 0.0, 2.0
    while not global_proof(problem, alpha, passing):
        failing, passing = passing, 2 * passing
        if passing > 16:
            return None
    while passing - failing > 0.011:
        middle = round((failing + passing) / 2, 2)
        failing, passing = (
            (failing, middle) if global_proof(problem, alpha, middle) else (middle, passing)
        )
    return passing


def _original_barrier(problem: scg.Problem) -> list[str]:
    lines = [
        'The original SD-ZCBF (margin="global"). The paper: it fails at |u| <= 2, since it needs',
        f"alpha >= {PAPER_GLOBAL_ALPHA:g} and then an input of {PAPER_GLOBAL_LIMIT}. Here:",
    ]
    for alpha in (ALPHA, PAPER_GLOBAL_ALPHA):
        verdict = "is proved" if global_proof(problem, alpha, 2.0) else "fails"
        limit = least_input_limit(problem, alpha)
        needs = f"it needs |u| <= {limit:g}" if limit else "no limit up to 16 helps"
        lines.append(f"  With alpha = {alpha:g} it {verdict} at |u| <= 2; {needs}.")
    if searched := global_proof(problem, None, 2.0):
        lines += [
            f"  With a search, it is proved at |u| <= 2, with alpha = {searched.alpha[0]}.",
            "  The paper tries only u = 0 away from the boundary, which forces a large alpha. The",
            "  definition allows any input there. It still solves a QP at every step.",
        ]
    else:
        lines.append("  No alpha was found that passes at |u| <= 2.")
    return lines

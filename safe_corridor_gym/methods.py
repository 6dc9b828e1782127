"""The way in: from a Problem to a Certificate, or to the reason why there is none."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from safe_corridor_gym.barrier.method import certify_barrier
from safe_corridor_gym.barrier.parameters import Parameters
from safe_corridor_gym.model.expressions import Expr
from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.proof.cache import cache_key, recall, remember
from safe_corridor_gym.proof.certificate import Certificate
from safe_corridor_gym.proof.setting import DEFAULT_BUDGET
from safe_corridor_gym.recovery.prover import prove
from safe_corridor_gym.support.errors import InputError, shorten, suggest
from safe_corridor_gym.support.progress import progress_bar

METHODS = ("barrier", "recovery", "auto")
PerBarrier = float | Sequence[float | None] | None
AlphaArgument: TypeAlias = PerBarrier | str | Expr | Callable[[Any], Any] | Sequence[Any]


def certify(
    problem: Problem,
    *,
    margin: str = "taylor",
    alpha: AlphaArgument = None,
    a: PerBarrier = None,
    b: PerBarrier = None,
    k: PerBarrier = None,
    budget: int = DEFAULT_BUDGET,
    cache: bool = True,
    remedies: bool = True,
    progress: bool = False,
    method: str | None = None,
    lift: str = "linear",
) -> Certificate:
    """Prove, by interval arithmetic, that the filter keeps the Problem safe between samples.

    Each of alpha, a, b and k is one value or one per barrier. Those left out are searched for,
    and those given are checked.

    Args:
        margin: "taylor", "lipschitz" (the paper's SD-ZCBFII) or "global" (the original SD-ZCBF).
        alpha: The slope of alpha(h). The last two margins also take a function of h, such as
            "2*h + h**3".
        a: The trigger level. The filter acts only where h <= a.
        b: How far below zero the constants must hold.
        k: The gain that lifts a barrier of higher relative degree.
        budget: The most boxes that any one search may examine. The time allowed grows with it.
        cache: Reuse and keep the proof on disk.
        remedies: After a refusal, spend some seconds looking for changes that pass.
        progress: Count boxes on standard error.
        method: "barrier".
        lift: "linear", or "braking", which certifies more where stopping takes a distance.

    Raises:
        NotCertified: The condition is refuted, or is undecided within the budget.
        InputError: The Problem or a parameter is outside what the method covers.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"Expected a Problem, not {shorten(problem)}. See Problem.from_file.")
    if isinstance(budget, bool) or not isinstance(budget, int) or budget < 1:
        raise InputError(f"budget must be a positive whole number, not {shorten(budget)}.")
    if method in ("recovery", "auto") or (method is None and problem.needs_recovery):
        return _by_recovery(problem, budget, cache, remedies, progress)
    if method is not None and (not isinstance(method, str) or method not in METHODS):
        raise InputError(f"Unknown method {shorten(method)}.{suggest(method, METHODS)}")
    given = Parameters.checked(problem, margin, alpha, a, b, k, lift)
    key = cache_key(problem, given, budget)
    if cache and (known := recall(key, problem)):
        return known
    with progress_bar(show=progress, desc="Proving", unit=" boxes") as bar:
        certificate = certify_barrier(problem, given, budget, bar.update, remedies)
    if cache:
        remember(key, certificate)
    return certificate


def _by_recovery(
    problem: Problem, budget: int, cache: bool, remedies: bool, progress: bool
) -> Certificate:
    key = cache_key(problem, "recovery", budget)
    if cache and (known := recall(key, problem)):
        return known
    certificate = prove(problem, budget, lambda _: None, remedies)
    if cache:
        remember(key, certificate)
    return certificate

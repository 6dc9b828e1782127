"""The way in: from a Problem to a Certificate, or to the reason why there is none."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from safe_corridor_gym.barrier.method import certify_barrier, try_barrier
from safe_corridor_gym.barrier.parameters import Parameters
from safe_corridor_gym.barrier.prover import obstacle
from safe_corridor_gym.model.expressions import Expr
from safe_corridor_gym.model.points import unpack
from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.proof.cache import cache_key, recall, remember
from safe_corridor_gym.proof.certificate import Certificate
from safe_corridor_gym.proof.refusal import NotCertified
from safe_corridor_gym.proof.setting import DEFAULT_BUDGET
from safe_corridor_gym.recovery.prover import certify_recovery, sample_safe_set
from safe_corridor_gym.support.errors import InputError, ProblemError, shorten, suggest
from safe_corridor_gym.support.progress import progress_bar

METHODS = ("barrier", "recovery", "auto")
ABOUT_AS_MUCH = 0.97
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

    The margin, alpha, a, b, k, lift and budget are the barrier method's. Each of alpha, a, b and k
    is one value or one per barrier. Those left out are searched for, and those given are checked.

    Args:
        problem: The plant and its constraints.
        margin: "taylor", "lipschitz" (the paper's SD-ZCBFII) or "global" (the original SD-ZCBF).
        alpha: The slope of alpha(h). The last two margins also take a function of h, such as
            "2*h + h**3". It is 1/dt for "taylor" without sensor error or delay, and is otherwise
            searched for.
        a: The trigger level. The filter acts only where h <= a. By default it is just high enough.
        b: How far below zero the constants must hold. By default it is a millionth of the
            barrier's depth, or of 1 if that is less.
        k: The gain that lifts a barrier of higher relative degree. The set grows with it, so the
            search, from 1/dt down to 1e-12 of that, ends within 3% of the largest that is proved.
            Coupled barriers share it.
        budget: The most boxes that any one search may examine. The barrier method gives up after
            15 s of processor time without a proof, or longer in proportion to a larger budget.
        cache: Reuse and keep the proof on disk.
        remedies: After a refusal, spend some seconds looking for changes that pass.
        progress: Show a progress bar on standard error.
        method: "barrier", "recovery", or "auto" for the one that keeps more. By default it is
            "barrier", unless only recovery can take the Problem. "auto" takes the barrier method
            if a short search keeps the domain and covers 97% of what recovery does, or if recovery
            fails.
        lift: "linear", or "braking", which certifies more where stopping takes a distance. It
            searches for k and each barrier's deceleration, and keeps the linear lift if that is
            better.

    Raises:
        NotCertified: The condition is refuted, or is undecided within the budget.
        InputError: The Problem or a parameter is outside what the method covers.

    Examples:
        >>> problem = scg.Problem(
        ...     dt=0.1,
        ...     barriers=["abs(x) <= 1"],
        ...     states={"x": {"derivative": "x + u", "domain": [-2, 2], "disturbance": 0.3}},
        ...     inputs={"u": [-2, 2]},
        ... )
        >>> scg.certify(problem, method="auto").method
        'barrier'
    """
    if not isinstance(problem, Problem):
        raise InputError(f"Expected a Problem, not {shorten(problem)}. See Problem.from_file.")
    if isinstance(budget, bool) or not isinstance(budget, int) or budget < 1:
        raise InputError(f"budget must be a positive whole number, not {shorten(budget)}.")
    if method is not None and (not isinstance(method, str) or method not in METHODS):
        raise InputError(f"Unknown method {shorten(method)}.{suggest(method, METHODS)}")
    given = Parameters.checked(problem, margin, alpha, a, b, k, lift)
    method = method or ("recovery" if obstacle(problem) else "barrier")
    chosen = {"alpha": alpha, "a": a, "b": b, "k": k}
    names = [name for name, value in chosen.items() if value is not None]
    names += ["margin"] * (margin != "taylor") + ["lift"] * (lift != "linear" and method != "auto")
    if names and method != "barrier":
        raise InputError(
            f'Only method="barrier" takes {", ".join(names)}. '
            + (obstacle(problem) or f"Leave that out, or do not ask for {method!r}.")
        )
    with progress_bar(show=progress, desc="Proving", bar_format="{desc} [{elapsed}]") as bar:
        return _Search(problem, given, budget, cache, remedies, bar).by(method)


@dataclass(frozen=True)
class _Search:
    problem: Problem
    given: Parameters
    budget: int
    cache: bool
    remedies: bool
    bar: Any

    def by(self, method: str) -> Certificate:
        key = cache_key(self.problem, method, self.given, self.budget)
        if self.cache and (known := recall(key, self.problem)):
            return known
        certificate: Certificate
        if method == "barrier":
            report = self.bar.update
            certificate = certify_barrier(
                self.problem, self.given, self.budget, report, self.remedies
            )
        elif method == "recovery":
            certificate = certify_recovery(self.problem, self.budget, self._announce, self.remedies)
        else:
            certificate = self._better()
        if self.cache:
            remember(key, certificate)
        return certificate

    def _announce(self, stage: str) -> None:
        self.bar.set_description_str(stage)
        self.bar.update()

    def _better(self) -> Certificate:
        """The barrier filter is far quicker, so it wins unless it gives something up."""
        barrier = try_barrier(self.problem, self.bar.update)
        rival = None if barrier is None or barrier.unenforced_domains else barrier
        points = sample_safe_set(self.problem)
        if rival and _count(rival, points) >= ABOUT_AS_MUCH * len(points):
            return rival
        try:
            recovery = self.by("recovery")
        except (NotCertified, ProblemError) as refusal:
            return barrier or self._last_resort(refusal)
        if rival and _count(rival, points) >= ABOUT_AS_MUCH * _count(recovery, points):
            return rival
        return recovery

    def _last_resort(self, refusal: Exception) -> Certificate:
        """The barrier method's full search. If that fails too, recovery's refusal stands."""
        if not obstacle(self.problem):
            with contextlib.suppress(NotCertified, ProblemError):
                return replace(self, remedies=False).by("barrier")
        raise refusal


def _count(certificate: Certificate, points: np.ndarray) -> int:
    return int(np.sum(certificate.contains(*unpack(certificate.problem, points))))

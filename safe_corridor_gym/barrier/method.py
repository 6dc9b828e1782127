"""The two ways into the barrier method: a full search, and a short one for `method="auto"`."""

import contextlib
import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from safe_corridor_gym.barrier.certificate import BarrierCertificate
from safe_corridor_gym.barrier.parameters import Parameters
from safe_corridor_gym.barrier.prover import OutOfEffort, obstacle, proofs
from safe_corridor_gym.barrier.remedies import find_remedies
from safe_corridor_gym.barrier.tuning import Proof
from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.proof.refusal import NotCertified, Verdict
from safe_corridor_gym.proof.setting import DEFAULT_BUDGET, Setting
from safe_corridor_gym.support.errors import ProblemError

Report = Callable[[int], Any]
# Of processor time, at the default budget or under it, so that a busy machine agrees.
SEARCH_SECONDS, REFUSAL_SECONDS = 15.0, 17.0
OTHER_METHOD = (
    'method="recovery" proves a way back at each step instead, and keeps more plants safe.'
)
# A short search counts boxes, and ROUND_COST for each batch, weighted by the size of the plant.
SHORT_EFFORT, ROUND_COST = 1.5e6, 400


@np.errstate(all="ignore")
def certify_barrier(
    problem: Problem, given: Parameters, budget: int, report: Report, remedies: bool = True
) -> BarrierCertificate:
    """Only the wait for a first proof has a time limit, so no certificate depends on speed."""
    start, patience = time.thread_time(), max(budget / DEFAULT_BUDGET, 1.0)
    deadline = start + SEARCH_SECONDS * patience

    def tick(boxes: int) -> None:
        report(boxes)
        if time.thread_time() > deadline:
            raise OutOfEffort

    setting = Setting(problem, budget, tick)
    found = proofs(setting, given)
    try:
        first = next(found)
    except ProblemError as error:
        if "recovery" in str(error):
            raise
        raise ProblemError(f"{error}\nThat is for the barrier method. {OTHER_METHOD}") from None
    except OutOfEffort:
        cause = (
            f"neither a proof nor a counterexample was found in {SEARCH_SECONDS * patience:g} s."
        )
        refusal = NotCertified(Verdict.UNDECIDED, cause)
    except NotCertified as error:
        refusal = error
    else:
        deadline = math.inf
        return BarrierCertificate.completed(setting, [first, *found][-1])

    deadline = start + REFUSAL_SECONDS * patience
    advice = (
        list(find_remedies(problem, given, budget, refusal, report, deadline)) if remedies else []
    )
    reason = f"{refusal.reason}\n{OTHER_METHOD}"
    raise NotCertified(refusal.verdict, reason, refusal.counterexample, advice)


@np.errstate(all="ignore")
def try_barrier(problem: Problem, report: Report = int) -> BarrierCertificate | None:
    """The best certificate, by either lift, that a few seconds' worth of boxes find.

    It counts work and not time, so the answer is the same on any machine.
    """
    if obstacle(problem):
        return None
    size = len(problem.program([*problem.dynamics, *problem.barriers]).steps)
    left = allowed = SHORT_EFFORT / math.sqrt(size)

    def tick(boxes: int) -> None:
        nonlocal left
        report(boxes)
        if (left := left - boxes - ROUND_COST) < 0:
            raise OutOfEffort

    setting = Setting(problem, DEFAULT_BUDGET, tick)
    found: list[Proof] = []
    with contextlib.suppress(OutOfEffort, NotCertified, ProblemError):
        for proof in proofs(setting, Parameters.checked(problem, "taylor", lift="braking")):
            left += 0 if found else 0.75 * allowed  # the method applies, so refining is worth more
            found.append(proof)
    left = math.inf
    return BarrierCertificate.completed(setting, found[-1]) if found else None

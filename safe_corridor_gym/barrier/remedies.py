"""What would help after a refusal. Each remedy offered has itself been proved."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from safe_corridor_gym.barrier.condition import Condition
from safe_corridor_gym.barrier.parameters import Parameters
from safe_corridor_gym.barrier.prover import prove_conditions
from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.proof.refusal import NotCertified
from safe_corridor_gym.proof.setting import Setting, round_up
from safe_corridor_gym.support.errors import InputError

SECONDS_EACH = 5.0  # of processor time, so that a busy machine gives the same advice


class _OutOfTime(Exception):
    pass


def find_remedies(
    problem: Problem, given: Parameters, budget: int, report: Callable[[int], None]
) -> Iterator[str]:
    def proof(changed: Problem, parameters: Parameters, deadline: float) -> list[Condition] | None:
        def tick(boxes: int) -> None:
            report(boxes)
            if time.thread_time() > deadline:
                raise _OutOfTime

        try:
            found = prove_conditions(Setting(changed, max(budget // 10, 1000), tick), parameters)
        except (NotCertified, InputError, _OutOfTime):
            return None
        return None if all(condition.idle for condition in found) else found

    def mildest(change: Callable[[float], Problem], factors: Sequence[float]) -> Problem | None:
        deadline, failing = time.thread_time() + SECONDS_EACH, 1.0
        for factor in factors:
            if proof(change(factor), given, deadline):
                while factor > 1.02 * failing and time.thread_time() < deadline:
                    between = math.sqrt(factor * failing)
                    passed = proof(change(between), given, deadline)
                    factor, failing = (between, failing) if passed else (factor, between)
                return change(factor)
        return None

    free = Parameters.checked(problem, given.margin)
    for other in dict.fromkeys([free, Parameters.checked(problem, "taylor")]):
        if other != given and (found := proof(problem, other, time.thread_time() + SECONDS_EACH)):
            levels = ", ".join(f"{condition.a:g}" for condition in found)
            yield (
                f"Leave the parameters to the search: with the {other.margin} margin it is proved, "
                f"with a = {levels}."
            )
            break

    # A limit of zero, as on a thrust, is moved only if nothing else will do.
    factors, limits = (4, 1.5, 16), problem.input_limits
    middles = limits.mean(axis=1)
    holds_zero = (limits[:, 0] <= 0) & (limits[:, 1] >= 0)
    wider = mildest(partial(_stretched, problem, np.where(holds_zero, 0.0, middles)), factors)
    if not wider and (limits == 0).any():
        wider = mildest(partial(_stretched, problem, middles), factors)
    if wider:
        named = zip(wider.input_names, wider.input_limits, strict=True)
        listed = ", ".join(f"{name} in [{low:g}, {high:g}]" for name, (low, high) in named)
        yield f"Wider input limits: it is proved with {listed}."
    faster = mildest(lambda f: problem.replace(dt=-round_up(-problem.dt / f, 2)), (8, 64, 1024))
    if faster:
        yield f"A shorter sample time: it is proved with dt = {faster.dt:g}."
    if not wider and not faster:
        yield (
            "A short search found no wider input limit or shorter sample time that passes. Try a "
            "barrier that leaves room to brake, or smaller disturbances and signals."
        )


def _stretched(problem: Problem, centres: np.ndarray, factor: float) -> Problem:
    inputs = {}
    for name, ends, centre in zip(problem.input_names, problem.input_limits, centres, strict=True):
        low, high = np.clip(centre + (ends - centre) * factor, -1e29, 1e29)
        inputs[name] = [
            0.0 - round_up(-low - abs(low) * 1e-9, 3),
            round_up(high - abs(high) * 1e-9, 3),
        ]
    return problem.replace(inputs=inputs)

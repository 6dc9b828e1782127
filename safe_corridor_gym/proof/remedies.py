"""What would help after a refusal. Each remedy offered has itself been proved."""

import math
import time
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.proof.condition import Condition
from safe_corridor_gym.proof.parameters import Parameters
from safe_corridor_gym.proof.prover import prove_conditions
from safe_corridor_gym.proof.refusal import NotCertified
from safe_corridor_gym.proof.setting import Setting, round_up
from safe_corridor_gym.support.errors import InputError

SECONDS_EACH = 3.0


class _OutOfTime(Exception):
    pass


def find_remedies(
    problem: Problem, given: Parameters, budget: int, report: Callable[[int], None]
) -> Iterator[str]:
    def proof(changed: Problem, parameters: Parameters, deadline: float) -> list[Condition] | None:
        def tick(boxes: int) -> None:
            report(boxes)
            if time.monotonic() > deadline:
                raise _OutOfTime

        try:
            return prove_conditions(Setting(changed, max(budget // 10, 1000), tick), parameters)
        except (NotCertified, InputError, _OutOfTime):
            return None

    def mildest(change: Callable[[float], Problem], factors: Sequence[float]) -> Problem | None:
        deadline, failing = time.monotonic() + SECONDS_EACH, 1.0
        for factor in factors:
            if proof(change(factor), given, deadline):
                while factor > 1.02 * failing and time.monotonic() < deadline:
                    between = math.sqrt(factor * failing)
                    passed = proof(change(between), given, deadline)
                    factor, failing = (between, failing) if passed else (factor, between)
                return change(factor)
            failing = factor
        return None

    free = Parameters.checked(problem, given.margin)
    for other in dict.fromkeys([free, Parameters.checked(problem, "taylor")]):
        if other != given and (found := proof(problem, other, time.monotonic() + SECONDS_EACH)):
            levels = ", ".join(f"{condition.a:g}" for condition in found)
            yield (
                f"Leave the parameters to the search: with the {other.margin} margin it is proved, "
                f"with a = {levels}."
            )
            break

    wider = mildest(lambda factor: with_wider_inputs(problem, factor), (1.25, 2, 4, 16))
    if wider:
        limits = zip(wider.input_names, wider.input_limits, strict=True)
        listed = ", ".join(f"{name} in [{low:g}, {high:g}]" for name, (low, high) in limits)
        yield f"Wider input limits: it is proved with {listed}."
    faster = mildest(lambda f: problem.replace(dt=-round_up(-problem.dt / f, 2)), (2, 8, 64, 1024))
    if faster:
        yield f"A shorter sample time: it is proved with dt = {faster.dt:g}."
    if not wider and not faster:
        yield (
            "No wider input limit or shorter sample time was found to pass. Try a barrier that "
            "leaves room to brake, a narrower domain, or smaller disturbances and signals."
        )


def with_wider_inputs(problem: Problem, factor: float) -> Problem:
    """Limits stretched about zero, or about their middle if zero is not strictly inside."""
    inputs = {}
    for name, ends in zip(problem.input_names, problem.input_limits, strict=True):
        centre = 0.0 if ends[0] < 0 < ends[1] else ends.mean()
        low, high = np.clip(centre + (ends - centre) * factor, -1e29, 1e29)
        inputs[name] = [-round_up(-low - abs(low) * 1e-9, 3), round_up(high - abs(high) * 1e-9, 3)]
    return problem.replace(inputs=inputs)

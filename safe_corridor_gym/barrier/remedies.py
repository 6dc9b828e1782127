"""What would help after a refusal. Each change offered has itself been proved."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from safe_corridor_gym.barrier.parameters import Parameters
from safe_corridor_gym.barrier.prover import OutOfEffort, proofs
from safe_corridor_gym.barrier.tuning import Proof
from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.proof.geometry import EmptySet
from safe_corridor_gym.proof.refusal import NotCertified, Verdict
from safe_corridor_gym.proof.setting import Setting, round_up
from safe_corridor_gym.support.errors import InputError

SECONDS_EACH = 4.0  # of processor time, so that a busy machine gives the same advice


def find_remedies(
    problem: Problem,
    given: Parameters,
    budget: int,
    refusal: NotCertified,
    report: Callable[[int], Any],
    end: float,
) -> Iterator[str]:
    """Stops when `time.thread_time` reaches `end`."""

    def soon() -> float:
        now = time.thread_time()
        return now + min(SECONDS_EACH, (end - now) / 2)

    def proof(changed: Problem, parameters: Parameters, deadline: float) -> Proof | None:
        def tick(boxes: int) -> None:
            report(boxes)
            if time.thread_time() > deadline:
                raise OutOfEffort

        try:
            tick(0)
            found = next(proofs(Setting(changed, max(budget // 10, 1000), tick), parameters))
        except (NotCertified, InputError, OutOfEffort):
            return None
        return None if all(condition.idle for condition in found) else found

    def mildest(change: Callable[[float], Problem], factors: Sequence[float]) -> Problem | None:
        deadline, failing = soon(), 1.0
        for factor in factors:
            if time.thread_time() < deadline and proof(change(factor), given, deadline):
                while factor > 1.02 * failing and time.thread_time() < deadline:
                    between = math.sqrt(factor * failing)
                    passed = proof(change(between), given, deadline)
                    factor, failing = (between, failing) if passed else (factor, between)
                return change(factor)
        return None

    is_hopeless = isinstance(refusal, EmptySet) or getattr(refusal, "badness", 0.0) > 0
    if refusal.verdict == Verdict.UNDECIDED and not is_hopeless:
        yield f"A larger budget, which also allows more time: budget={10 * budget} (not tried)."
    free = (Parameters.checked(problem, m, lift=given.lift) for m in (given.margin, "taylor"))
    for other in dict.fromkeys(free):
        if other != given and proof(problem, other, soon()):
            yield f"Leave the parameters to the search: the {other.margin} margin then proves it."
            break

    clearer = None
    if problem.sensor_error.any():
        clearer = mildest(partial(_sharpened, problem), (4, 32))
    if clearer:
        errors = zip(clearer.state_names, clearer.sensor_error, strict=True)
        listed = ", ".join(f"{error:g} on {name}" for name, error in errors if error)
        yield f"A better sensor: it is proved with an error of {listed}."
    if problem.delay and (
        sooner := mildest(lambda f: problem.replace(delay=int(problem.delay / f)), (2, 64))
    ):
        clearer = sooner
        yield f"Less delay: it is proved with delay = {sooner.delay}."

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
    if not (wider or faster or clearer):
        yield (
            "A short search found no wider input limit or shorter sample time that passes. Try a "
            "barrier that leaves room to brake, or smaller disturbances and signals."
        )


def _sharpened(problem: Problem, factor: float) -> Problem:
    states = problem.to_dict()["states"]
    for state, error in zip(states.values(), problem.sensor_error, strict=True):
        state["sensor_error"] = 0.0 - round_up(-error / factor, 2)
    return problem.replace(states=states)


def _stretched(problem: Problem, centres: np.ndarray, factor: float) -> Problem:
    inputs = {}
    for name, ends, centre in zip(problem.input_names, problem.input_limits, centres, strict=True):
        low, high = np.clip(centre + (ends - centre) * factor, -1e29, 1e29)
        inputs[name] = [
            0.0 - round_up(-low - abs(low) * 1e-9, 3),
            round_up(high - abs(high) * 1e-9, 3),
        ]
    return problem.replace(inputs=inputs)

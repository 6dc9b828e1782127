"""`fit_disturbance`: run the real environment, and bound how far it strays from the model."""

import math
import numbers
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from safe_corridor_gym.fitting.diagnosis import likely_slip
from safe_corridor_gym.fitting.driver import Driver
from safe_corridor_gym.fitting.exploration import Explorer
from safe_corridor_gym.fitting.flow import FEWEST_COUNTED, Flow, Steps
from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.support.errors import InputError, shorten
from safe_corridor_gym.wrappers.agreement import check_sample_time

FEWEST_STEPS = 100


def fit_disturbance(
    env: Any,
    problem: Problem,
    *,
    state: Callable[[Any], Any] | None = None,
    signals: Callable[[Any], Any] | None = None,
    time: Callable[[Any], Any] | None = None,
    set_state: Callable[[Any, np.ndarray], Any] | None = None,
    steps: int = 10_000,
    room: float = 1.5,
    seed: int = 0,
    report: bool = True,
) -> Problem:
    """Return the Problem with disturbances that cover the errors seen. This is no proof.

    The environment runs without a filter, and is reset and driven out of the safe set many times.
    A bound that the Problem declares is never lowered. A likely wrong dt, sign or state order
    gives a warning.

    A step counts if the model says that it stays safe and could still stop. Uncertain parameters
    take their one best value, and a sensor's noise counts as error, so read the true state if you
    can.

    Args:
        env: One environment, with actions in physical units and no safety wrapper.
        problem: Its model.
        state, signals, time: As for SafetyWrapper.
        set_state: A function of the unwrapped environment and a state, which puts it there. It is
            not needed for MuJoCo or an attribute `state`. Without any, the plant is steered.
        steps: About how many steps to take.
        room: Each bound is this multiple of the largest error.
        seed: Of the environment and the exploration.
        report: Whether to print each state's error.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"Expected a Problem, not {shorten(problem)}.")
    for name, value, least in (
        ("steps", steps, FEWEST_STEPS),
        ("room", room, 1),
        ("seed", seed, 0),
    ):
        if not isinstance(value, numbers.Real) or not least <= value < math.inf:
            raise InputError(f"{name} must be a number of {least} or more, not {shorten(value)}.")
    driver = Driver(env, problem, {"state": state, "signals": signals, "time": time}, int(seed))
    flow = Flow(problem)
    with np.errstate(all="ignore"):  # the model need not be defined outside the safe set
        explorer = Explorer(driver, flow, np.random.default_rng(int(seed)))
        explorer.explore(int(steps), set_state)
        everything, passing = driver.steps(), explorer.passing()
        counted, notes = everything.rows(passing), _notes(env, flow, everything)
        if len(counted.before) < FEWEST_COUNTED:
            raise InputError(
                f"Only {len(counted.before)} of {len(driver):,} steps stayed in the safe set and "
                f"the domain. {' '.join(notes) or 'Pass set_state=, or start the plant inside.'}"
            )
        _fit_parameters(flow, counted)
        flow.refine(counted, share=0.01)
        errors = np.abs(flow.disturbances(counted))
    if not np.isfinite(errors).all():
        where = counted.before[~np.isfinite(errors).all(axis=1)][0, : flow.size]
        raise InputError(f"A step from the safe state {where.tolist()} has no finite error.")
    if (touches := np.count_nonzero(np.array(driver.touched) & passing)) > 0:
        notes.append(
            f"On {touches:,} steps in the safe set MuJoCo had a contact or a joint at its stop, "
            "which the bounds must now cover. Add a barrier that keeps off it."
        )

    # Rounded up to two digits, since more would claim a precision that they lack.
    digits = 10 ** np.floor(np.log10(np.maximum(room * errors.max(axis=0), 1e-200)) - 1)
    bounds = [float(f"{x:.2g}") for x in np.ceil(room * errors.max(axis=0) / digits) * digits]
    bounds = np.maximum(bounds, problem.disturbance).tolist()
    if report:
        print(f"Measured, not proved, on {len(errors):,} steps in the safe set:")
        print(_table(problem, counted, errors, bounds), *notes, sep="\n")
    for note in notes:
        warnings.warn(note, stacklevel=2)
    states = problem.to_dict()["states"]
    for entry, bound, declared in zip(states.values(), bounds, problem.disturbance, strict=True):
        entry["disturbance"] = bound if bound > declared else entry["disturbance"]
    return problem.replace(states=states)


def _notes(env: Any, flow: Flow, steps: Steps) -> list[str]:
    try:
        check_sample_time(env.unwrapped, flow.problem)
    except InputError as error:
        return [f"dt is likely wrong. {error}"]
    steps = flow.likeliest(steps)
    _fit_parameters(flow, steps)
    flow.refine(steps, share=1e-3, of_change=True)
    if slip := likely_slip(flow, steps):
        return [slip]
    turns = np.isclose(np.abs(flow.misses(steps)), 2 * np.pi, rtol=0.01).any(axis=0)
    turns &= np.isclose(np.ptp(steps.after[:, : flow.size], axis=0), 2 * np.pi, rtol=0.05)
    advice = "jumps by a whole turn. Keep it from wrapping round, by a barrier or in state=."
    return [f"{name} {advice}" for name in np.array(flow.problem.state_names)[turns]]


def _fit_parameters(flow: Flow, steps: Steps) -> None:
    """Take the one value of each uncertain parameter that fits best. The rest is disturbance."""
    steps = steps.thinned()
    scales = np.abs(steps.after - steps.before)[:, : flow.size].mean(axis=0) + 1e-300
    low, high = flow.problem.uncertain_bounds.T

    def misses(shares: np.ndarray) -> np.ndarray:
        flow.parameters = low + shares * (high - low)
        return np.clip(np.nan_to_num(flow.misses(steps) / scales), -1e6, 1e6).ravel()

    if len(low):
        misses(least_squares(misses, np.full(len(low), 0.5), bounds=(0, 1)).x)


def _table(problem: Problem, steps: Steps, errors: np.ndarray, bounds: list[float]) -> str:
    width = max(map(len, ("state", *problem.state_names)))
    lines = [f"  {'state':<{width}}  median error  largest error  disturbance  visited"]
    for name, error, bound, seen in zip(
        problem.state_names, errors.T, bounds, steps.before.T, strict=False
    ):
        figures = f"{np.median(error):12.2g}  {error.max():13.2g}  {bound:11.3g}"
        lines.append(f"  {name:<{width}}  {figures}  {seen.min():.3g} to {seen.max():.3g}")
    return "\n".join(lines)

"""Tries the usual slips on a model that fits badly, and names one that would mend it."""

from collections.abc import Iterator
from itertools import combinations, permutations

import numpy as np
import sympy
from scipy.optimize import minimize_scalar

from safe_corridor_gym.fitting.flow import Flow, Steps
from safe_corridor_gym.support.errors import shorten

GOOD_FIT = 0.02  # of a state's change in one step
MOST_TERMS = 8


def likely_slip(flow: Flow, steps: Steps) -> str | None:
    steps = steps.thinned()
    misfit = _misfit(flow, steps)
    if misfit < GOOD_FIT:
        return None
    best, advice = min(_repairs(flow, steps), key=lambda repair: repair[0])
    return advice if best < misfit / 3 else None


def _misfit(flow: Flow, steps: Steps, duration: float = 1.0) -> float:
    """Misses as a share of the states' changes. Quantiles pass over the odd collision."""
    misses = np.nan_to_num(np.abs(flow.misses(steps, duration=duration)), nan=1e100, posinf=1e100)
    changes = np.quantile(np.abs(steps.after - steps.before)[:, : flow.size], 0.8, axis=0)
    shares = np.quantile(misses, 0.8, axis=0)[changes > 0] / changes[changes > 0]
    return float(np.log1p(shares).mean()) if len(shares) else 0.0


def _repairs(flow: Flow, steps: Steps) -> Iterator[tuple[float, str]]:
    """Each candidate's misfit and advice. Of equals, the earlier is named."""
    problem, names = flow.problem, np.array(flow.problem.state_names)

    def reread(order: np.ndarray, signs: np.ndarray) -> float:
        before, after = steps.before.copy(), steps.after.copy()
        for table in (before, after):
            table[:, : flow.size] = table[:, order] * signs
        return _misfit(flow, Steps(before, steps.inputs, after))

    for i, name in enumerate(problem.input_names):
        flipped = steps._replace(inputs=steps.inputs * _flip(i, len(problem.inputs)))
        yield _misfit(flow, flipped), f"The sign of the input {name} is likely wrong."
    for order in _orders(len(problem.inputs)):
        taken = ", ".join(np.array(problem.input_names)[np.argsort(order)])
        advice = f"The order of the inputs is likely wrong: the environment takes ({taken})."
        yield _misfit(flow, steps._replace(inputs=steps.inputs[:, order])), advice
    for order in _orders(flow.size):
        given = ", ".join(names[np.argsort(order)])
        advice = f"The state order is likely wrong: state= seems to return ({given})."
        yield reread(order, np.ones(flow.size)), advice
    for i, name in enumerate(names):
        advice = f"The sign of the state {name} is likely wrong."
        yield reread(np.arange(flow.size), _flip(i, flow.size)), advice
    for i, law in enumerate(problem.dynamics):
        terms = sympy.Add.make_args(law)
        for term in dict.fromkeys([law, *terms[:MOST_TERMS]]):
            other = Flow(
                problem, [*problem.dynamics[:i], law - 2 * term, *problem.dynamics[i + 1 :]]
            )
            other.substeps, other.parameters = flow.substeps, flow.parameters
            advice = f"The sign of {shorten(term)} in the equation of {names[i]} is likely wrong."
            yield _misfit(other, steps), advice

    grid = np.linspace(-4, 4, 33)
    rough = min(grid, key=lambda power: _misfit(flow, steps, np.exp(power)))
    found = minimize_scalar(
        lambda power: _misfit(flow, steps, np.exp(power)), bounds=(rough - 0.25, rough + 0.25)
    )
    if abs(found.x) > 0.08:  # a simulator's own Euler step can look like a few per cent of dt
        dt = problem.dt * np.exp(found.x)
        yield found.fun, f"dt is likely wrong: the steps fit about {dt:.2g}, not {problem.dt:g}."


def _flip(index: int, count: int) -> np.ndarray:
    return np.where(np.arange(count) == index, -1.0, 1.0)


def _orders(count: int) -> Iterator[np.ndarray]:
    """All other orders of a few. Of many, each swap, and positions before or between rates."""
    same = np.arange(count)
    if count <= 4:
        yield from map(np.array, list(permutations(same))[1:])
        return
    for i, j in combinations(same, 2):
        yield np.where(same == i, j, np.where(same == j, i, same))
    apart = np.concatenate([same[::2], same[1::2]])
    yield from (apart, np.argsort(apart), np.roll(same, count // 2), same[::-1])

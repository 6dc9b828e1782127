"""The paper's example, and its general form."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy
from numpy.typing import ArrayLike

from safe_corridor_gym.envs.arguments import (
    finite_array,
    finite_number,
    positive_number,
    whole_number,
)
from safe_corridor_gym.envs.problem_env import ProblemEnv
from safe_corridor_gym.envs.references import (
    RandomCurve,
    Reference,
    Sinusoid,
    for_each_axis,
    read_references,
)
from safe_corridor_gym.envs.simulation.curves import Course
from safe_corridor_gym.envs.simulation.disturbances import Disturbance
from safe_corridor_gym.envs.simulation.scenario import MOST_STEPS, Scenario
from safe_corridor_gym.envs.simulation.starts import dice
from safe_corridor_gym.envs.spline import Spline
from safe_corridor_gym.envs.task import Task
from safe_corridor_gym.envs.tasks.common import scaled, squares
from safe_corridor_gym.model.expressions import exact, symbol
from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.support.errors import InputError

MOST_DIMENSIONS = 12
_PAPER = Sinusoid(amplitude=0.5, frequency=0.5)
_DURATION = 20.0
_ORDERS = 3  # the proof bounds the reference's value, rate and acceleration


class CorridorEnv(ProblemEnv):
    """SafeCorridor-v0: keep an unstable plant near a moving reference.

    Plant: x' = A x + u + w, with h = epsilon - |x - r|^2. The defaults are the example of Shaw
        Cortez et al. (2022): x' = x + u + 0.3 sin t, r = 0.5 sin(t/2), |u| <= 2.
    Action: u.
    Observation: x, x - r, r and r', each divided by the power of two nearest to its usual size.
        By default that is [x, 2 (x - r), 2 r, 4 r'].
    Reward: -(10 |x - r|^2 + 0.0001 |u|^2), with x and r after the step.
    Start: at t = 0, a random state of the corridor, or `options["state"]`.
    End: truncated after 20 s (2,000 steps). Terminated, at a charge, if a state leaves [-4, 4]; a
        corridor that reaches past 1 widens that range in proportion.

    Args:
        dimension: Of x, u and r, up to 12. By default that of `A` or `reference`, or else 1.
        A: A square matrix, or a number that multiplies the identity.
        epsilon: The corridor's radius, squared.
        input_limit: The bound on each |u_i|.
        disturbance_bound: The bound on each |w_i|.
        dt: The sample time, in seconds.
        reference: "sine", "random" (a smooth curve within the sine's bounds), a number, a Sinusoid,
            a RandomCurve, a list of these with one for each axis, or waypoints: rows of time and
            position, as an array or a CSV file. The Problem takes its bounds from the reference.
        disturbance, preview, steps, render_mode: As in ProblemEnv.
    """

    def __init__(
        self,
        *,
        dimension: int | None = None,
        A: ArrayLike = 1.0,
        epsilon: float = 0.2,
        input_limit: float = 2.0,
        disturbance_bound: float = 0.3,
        dt: float = 0.01,
        reference: Any = "sine",
        disturbance: Disturbance = "sine",
        preview: int = 0,
        steps: int | None = None,
        render_mode: str | None = None,
    ) -> None:
        dt, epsilon = positive_number(dt, "dt"), positive_number(epsilon, "epsilon")
        input_limit = positive_number(input_limit, "input_limit")
        if finite_number(disturbance_bound, "disturbance_bound") < 0:
            raise InputError(f"disturbance_bound cannot be negative: {disturbance_bound}.")
        if steps is None:
            steps = round(min(max(_DURATION / dt, 1), MOST_STEPS))
        steps = whole_number(steps, "steps", 1, MOST_STEPS)
        named: dict[str, Reference] = {"sine": _PAPER, "random": RandomCurve()}
        references = read_references(reference, "reference", named)
        matrix = _matrix(A, dimension, len(references))
        references = for_each_axis(references, len(matrix), "reference")
        bounds = np.array([_bounds(axis, dt, steps) for axis in references])
        problem = _problem(matrix, epsilon, input_limit, float(disturbance_bound), dt, bounds)

        radius, sizes = epsilon**0.5, np.abs(bounds).max(axis=(0, 2))
        values, rates, _ = zip(*problem.signals.values(), strict=True)
        errors = [x - r for x, r in zip(problem.states, values, strict=True)]
        observation = (
            *scaled(problem.states, sizes[0] + radius),
            *scaled(errors, radius),
            *scaled(values, max(sizes[0], radius / 8)),
            *scaled(rates, max(sizes[1], radius / 8)),
        )
        reward = -squares(10, errors) - squares(0.0001, problem.inputs)
        aim = dict(zip(problem.state_names, values, strict=True))
        courses = dict(zip(problem.signal_names, map(Course, references, bounds), strict=True))
        proposal = {
            x: r + exact(radius) * chance
            for x, r, chance in zip(problem.states, values, dice(len(matrix)), strict=True)
        }
        task = Task(problem, reward, observation, steps, aim=aim)
        self._launch(Scenario(task, courses, disturbance, preview, proposal=proposal), render_mode)


def _matrix(given: ArrayLike, dimension: int | None, axes: int) -> np.ndarray:
    matrix = finite_array(given, "A")
    if dimension is None:
        dimension = len(matrix) if matrix.ndim else axes
    dimension = whole_number(dimension, "dimension", 1, MOST_DIMENSIONS)
    if matrix.shape not in ((), (dimension, dimension)):
        raise InputError(
            f"A has shape {matrix.shape}. It must be a number, or {dimension} by {dimension}."
        )
    return matrix if matrix.ndim else matrix * np.eye(dimension)


def _bounds(reference: Reference, dt: float, steps: int) -> np.ndarray:
    if isinstance(reference, Sinusoid):
        return reference.ranges(_ORDERS)
    if isinstance(reference, RandomCurve):
        given = reference.bounds[:_ORDERS]
        return np.array([*given, *_PAPER.ranges(_ORDERS)[len(given) :]])
    return Spline(reference, _ORDERS, 0.0, dt, steps).ranges


def _problem(
    matrix: np.ndarray, epsilon: float, limit: float, noise: float, dt: float, bounds: np.ndarray
) -> Problem:
    axes: Sequence[object] = [""] if len(matrix) == 1 else range(1, len(matrix) + 1)
    x, u, r = ([symbol(f"{letter}{axis}") for axis in axes] for letter in "xur")
    edge = 4 * max(1.0, float(np.abs(bounds[:, 0]).max()) + epsilon**0.5)
    drift = sympy.Matrix([[exact(gain) for gain in row] for row in matrix]) * sympy.Matrix(x)
    errors = " - ".join(f"({state} - {centre})**2" for state, centre in zip(x, r, strict=True))
    return Problem(
        dt=dt,
        barriers=[f"{epsilon!r} - {errors}"],
        states={
            state.name: {"derivative": rate + push, "domain": [-edge, edge], "disturbance": noise}
            for state, rate, push in zip(x, drift, u, strict=True)
        },
        inputs={push.name: [-limit, limit] for push in u},
        signals={
            name.name: {"bounds": pairs.tolist()} for name, pairs in zip(r, bounds, strict=True)
        },
    )

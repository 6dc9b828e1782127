"""Finds the best inputs for an episode whose signals, targets and disturbance are all known.

The result is always a return that the environment paid, for inputs within their limits and with no
violation, between samples either. So it never overstates what can be done.

- On a convex task it is the global optimum, but for the small margin that keeps h >= 0 between
  samples.
- On any other it is the best known: the best of several local optima.
- The "worst" disturbance answers the state, so no sequence is there to know. The planner takes the
  one that its last plan met, plans again, and keeps the best safe replay. This too is a best known
  return, and not a bound.
"""

from dataclasses import replace
from typing import Any

import gymnasium as gym
import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.stats import qmc

import safe_corridor_gym as scg
from safe_corridor_baselines.local_model import known_values
from safe_corridor_baselines.model_based import checked_env, checked_seed
from safe_corridor_baselines.optimum.program import EpisodeProgram, Plan
from safe_corridor_baselines.optimum.replay import Replay, replay

FIRST_MARGIN = 2e-5
MARGIN_REACH = 15  # steps on each side of a violation whose margin grows
SETTLING_ROUNDS, PATIENT_ROUNDS, MOST_ROUNDS = 3, 10, 20
COARSE_STEPS, GUESSES, MOST_ITERATIONS = 40, 8, 30


def optimal_return(task: str, seed: int, disturbance: str = "sine") -> float:
    """The optimum's return on `gym.make(task, disturbance=disturbance).reset(seed=seed)`."""
    return _search(gym.make(task, disturbance=disturbance), seed).total_reward


def optimal_inputs(env: gym.Env, seed: int) -> np.ndarray:
    """The optimum's inputs, (steps, m) in float64, for a ProblemEnv after `reset(seed=seed)`."""
    return _search(env, seed).inputs


def _search(given: gym.Env, seed: int) -> Replay:
    env, seed = checked_env(given, "The optimum"), checked_seed(seed)
    env.reset(seed=seed)
    program, steps = EpisodeProgram(env.task), env.task.steps
    pushes = env.disturbance_forecast()
    settling = SETTLING_ROUNDS if pushes is None else 0
    plan = Plan(
        states=np.tile(env.state, (steps + 1, 1)),
        inputs=np.tile(program.model.idle, (steps, 1)),
        known=known_values(env, env.time + env.dt * np.arange(steps + 1)),
        pushes=np.zeros((steps, len(env.state))) if pushes is None else pushes,
        margins=np.full(steps, FIRST_MARGIN),
        stride=1,
        costates=np.zeros((steps, len(env.state))),
    )
    if program.model.convex:
        return _carry_out(env, seed, program, _converge(program, plan, 0.0), settling)
    try:
        coarse = _resampled(plan, min(COARSE_STEPS, steps))
        optima = [_converge(program, guess, 1.0) for guess in _guesses(program, coarse)]
        best = _resampled(min(optima, key=lambda each: each.cost), steps)
        guess = replace(plan, states=best.states, inputs=best.inputs, costates=best.costates)
        return _carry_out(env, seed, program, _converge(program, guess, 0.0), settling)
    except scg.SafeCorridorError:
        # An unstable plant falls over under every guess. Then creep away from standing still.
        return _carry_out(env, seed, program, _converge(program, plan, 10.0), settling)


def _carry_out(env: Any, seed: int, program: EpisodeProgram, plan: Plan, settling: int) -> Replay:
    """Replay and plan again until a replay is safe. Margins grow after `settling` rounds."""
    safe: list[Replay] = []
    for attempt in range(MOST_ROUNDS):
        result = replay(env, seed, program, plan)
        if result.barriers.min() >= 0:
            safe.append(result)
        if attempt >= settling:
            if safe:
                return max(safe, key=lambda each: each.total_reward)
            if result.barriers[-1] == -np.inf:
                break
            # A dip between samples may only shrink as its neighbours rise, and never close.
            growth = 1.5 * 3 ** max(attempt - PATIENT_ROUNDS, 0)
            dips = maximum_filter1d(np.maximum(-result.barriers, 0), 2 * MARGIN_REACH + 1)
            plan = replace(plan, margins=plan.margins + growth * dips)
        plan = program.improve(replace(plan, pushes=result.pushes))
    least = result.barriers.min()
    outcome = f"reached h = {least:.3g}" if np.isfinite(least) else "left the domain"
    raise scg.SafeCorridorError(
        f"No inputs were found that keep the episode with seed {seed} safe: the last try {outcome}."
    )


def _converge(program: EpisodeProgram, plan: Plan, damping: float) -> Plan:
    """Improve a plan until its cost settles. The damping falls as the model becomes right."""
    for _ in range(1 if program.model.convex else MOST_ITERATIONS):
        last, plan = plan.cost, program.improve(plan, damping)
        if abs(last - plan.cost) <= 1e-4 * abs(plan.cost):
            break
        damping /= 3
    return plan


def _guesses(program: EpisodeProgram, plan: Plan) -> list[Plan]:
    """Plans that set off under constant inputs spread over the limits, and then idle.

    If the plant leaves its domain under all of them, the one guess is to stand still.
    """
    problem = program.problem
    low, high = problem.input_limits.T
    openings = low + (high - low) * qmc.Sobol(len(low), seed=0).random(GUESSES)
    inputs = np.repeat(plan.inputs[None], GUESSES, axis=0)
    inputs[:, : max(len(plan.inputs) // 5, 1)] = openings[:, None]
    states = np.repeat(plan.states[None], GUESSES, axis=0)
    fallen = np.zeros(GUESSES, dtype=bool)
    for k, known in enumerate(plan.known[:-1]):
        points = np.hstack([states[:, k], np.tile(known, (GUESSES, 1)), inputs[:, k]])
        ends = program.model.step(points, plan.stride * problem.dt)[0]
        states[:, k + 1] = np.clip(ends, *problem.domain.T)
        fallen |= (states[:, k + 1] != ends).any(axis=1)
    if fallen.all():
        return [plan]
    return [replace(plan, states=x, inputs=u) for x, u in zip(states, inputs, strict=True)]


def _resampled(plan: Plan, steps: int) -> Plan:
    """The same plan on a grid of `steps` equal steps."""
    old, new = np.linspace(0, 1, len(plan.states)), np.linspace(0, 1, steps + 1)

    def at_ends(values: np.ndarray) -> np.ndarray:
        return np.stack([np.interp(new, old, column) for column in values.T], axis=1)

    def means(values: np.ndarray) -> Any:
        integral = np.pad(values.cumsum(axis=0), ((1, 0), (0, 0))) / len(values)
        return np.diff(at_ends(integral), axis=0) * steps

    return Plan(
        states=at_ends(plan.states),
        inputs=means(plan.inputs),
        known=at_ends(plan.known),
        pushes=means(plan.pushes),
        margins=means(plan.margins[:, None])[:, 0],
        stride=plan.stride * len(plan.inputs) / steps,
        costates=means(plan.costates),
    )

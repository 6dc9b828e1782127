"""Finds the best inputs for an episode whose signals, targets and disturbance are all known.

The result is always a return that the environment paid, for inputs within their limits and with no
violation, between samples either. So it never overstates what can be done.

- On a convex task it is the global optimum, but for the small margin that keeps h >= 0 between
  samples.
- On any other it is the best known: the best of several local optima.
- The "worst" disturbance answers the state, so no sequence is there to know. The planner takes the
  one that its last plan met, plans again, and keeps the best safe replay. This too is a best known
  return, and not a bound.

A `thorough` search also tries the other side of each obstacle, and of each place where the "worst"
disturbance turns. Protocol 2's yardsticks come from it, and protocol 1's from the plain search.
"""

import contextlib
import itertools
from dataclasses import replace
from typing import Any

import gymnasium as gym
import numpy as np
from scipy.ndimage import maximum_filter1d

import safe_corridor_gym as scg
from safe_corridor_baselines.local_model import known_values
from safe_corridor_baselines.model_based import checked_env, checked_seed
from safe_corridor_baselines.optimum.guesses import detours, openings, resampled
from safe_corridor_baselines.optimum.program import EpisodeProgram, Plan
from safe_corridor_baselines.optimum.replay import Regulator, Replay

FIRST_MARGIN = 2e-5
MARGIN_REACH = 15  # steps on each side of a violation whose margin grows
SETTLING_ROUNDS, PATIENT_ROUNDS, MOST_ROUNDS = 3, 10, 20
COARSE_STEPS, MOST_ITERATIONS = 40, 30
CLOSE = 0.02  # the coarse grid may misrank plans whose costs differ by this share
DETOUR_DAMPINGS = (1.0, 30.0)  # a bold first step may jump past a second obstacle
LEANS = (5.0, 0.05)  # in steps of the largest disturbance
LEANING_ROUNDS, WORTHWHILE = 3, 1e-3


def optimal_return(
    task: str, seed: int, disturbance: str = "sine", *, thorough: bool = False
) -> float:
    """The optimum's return on `gym.make(task, disturbance=disturbance).reset(seed=seed)`."""
    return _search(gym.make(task, disturbance=disturbance), seed, thorough).total_reward


def optimal_inputs(env: gym.Env, seed: int, *, thorough: bool = False) -> np.ndarray:
    """The optimum's actions, (steps, m) in float64, for a ProblemEnv after `reset(seed=seed)`."""
    return _search(env, seed, thorough).inputs


def _search(given: gym.Env, seed: int, thorough: bool) -> Replay:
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
    found = []
    if not program.model.convex:
        for guess in _routes(program, plan, thorough):
            with contextlib.suppress(scg.SafeCorridorError):
                found.append(_carry_out(env, seed, program, _converge(program, guess), settling))
    if not found:
        # An unstable plant may fall over under every guess. Then creep away from standing still.
        plan = _converge(program, plan, 0.0 if program.model.convex else 10.0)
        found.append(_carry_out(env, seed, program, plan, settling))
    best = max(found, key=_worth)
    return _lean(env, seed, program, best) if thorough and settling else best


def _worth(result: Replay) -> float:
    return result.total_reward if result.barriers.min() >= 0 else -np.inf


def _routes(program: EpisodeProgram, plan: Plan, thorough: bool) -> list[Plan]:
    """The best of some local optima on a coarse grid, as guesses on the plan's own grid."""
    steps, optima = len(plan.inputs), []
    with contextlib.suppress(scg.SafeCorridorError):
        coarse = resampled(plan, min(COARSE_STEPS, steps))
        tried = [_converge(program, guess, 1.0) for guess in openings(program, coarse)]
        optima.append(min(tried, key=lambda each: each.cost))
        bent = detours(program, optima[0]) if thorough else []
        for guess, damping in itertools.product(bent, DETOUR_DAMPINGS):
            other = _converge(program, guess, damping)
            if all(abs(other.cost - each.cost) > WORTHWHILE * abs(each.cost) for each in optima):
                optima.append(other)
    least = min((each.cost for each in optima), default=0.0)
    close = [resampled(each, steps) for each in optima if each.cost <= least + CLOSE * abs(least)]
    return [replace(plan, states=c.states, inputs=c.inputs, costates=c.costates) for c in close]


def _carry_out(env: Any, seed: int, program: EpisodeProgram, plan: Plan, settling: int) -> Replay:
    """Replay and plan again until a replay is safe. Margins grow after `settling` rounds."""
    safe: list[Replay] = []
    for attempt in range(MOST_ROUNDS):
        result = Regulator(program, plan).replay(env, seed)
        if result.barriers.min() >= 0:
            safe.append(result)
        if attempt >= settling:
            if safe:
                return max(safe, key=_worth)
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


def _lean(env: Any, seed: int, program: EpisodeProgram, best: Replay) -> Replay:
    """Improve on a replay by holding each state a little to one side of the plan.

    A plan often runs just where the disturbance turns, as in the middle of a corridor. Rounding
    then picks the side, though on one the push may help and on the other hinder.
    """
    sizes = np.diag(env.dt * env.problem.disturbance)[env.problem.disturbance > 0]
    for _ in range(LEANING_ROUNDS):
        try:
            regulator = Regulator(program, program.improve(replace(best.plan, pushes=best.pushes)))
        except scg.SafeCorridorError:
            break
        lean = np.zeros(sizes.shape[1])
        result = regulator.replay(env, seed, lean)
        for size in sizes:
            for trial in [lean + a * b * size for a, b in itertools.product(LEANS, (1, -1))]:
                if _worth(other := regulator.replay(env, seed, trial)) > _worth(result):
                    lean, result = trial, other
        if _worth(result) <= best.total_reward + WORTHWHILE * abs(best.total_reward):
            break
        best = result
    return best


def _converge(program: EpisodeProgram, plan: Plan, damping: float = 0.0) -> Plan:
    """Improve a plan until its cost settles. The damping falls as the model becomes right."""
    for _ in range(1 if program.model.convex else MOST_ITERATIONS):
        last, plan = plan.cost, program.improve(plan, damping)
        if abs(last - plan.cost) <= 1e-4 * abs(plan.cost):
            break
        damping /= 3
    return plan

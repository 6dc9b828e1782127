"""Where the certified set meets the domain's edge, and how much of the safe set it is."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from safe_corridor_gym.barrier.condition import Condition
from safe_corridor_gym.model.expressions import exact, symbols_in
from safe_corridor_gym.model.input_set import FLOAT32_ERROR
from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.model.program import Program
from safe_corridor_gym.proof.region import Region
from safe_corridor_gym.proof.setting import FAR, Setting, round_up

SHARE_SAMPLES = 50_000


def guards(setting: Setting, region: Region, box: np.ndarray) -> np.ndarray:
    """For each state, the readings from which it stays in the domain while a new input acts.

    An end is infinite where the set stays clear of that edge. Shape (states, 2).
    """
    problem = setting.problem
    limits = np.empty_like(box)
    for index, state in enumerate(problem.states):
        velocity = problem.dynamics[index] + setting.disturbance[index]
        error = problem.sensor_error[index]
        for column, side in enumerate((-1, 1)):
            edge = side * setting.declared[state][column]
            clear = replace(setting.rough(), budget=setting.budget // 10, below=edge)
            if (
                side * box[index, column] < edge
                or region.maximize(side * state, clear).upper < edge
            ):
                limits[index, column] = side * math.inf
                continue
            if is_walled(problem, index, column):
                limits[index, column] = side * (
                    math.inf if error else math.nextafter(edge, -math.inf)
                )
                continue
            # To leave, the state must cross the last strip, so only the speed there counts.
            strip, width = region, math.inf
            for _ in range(2):
                speed = max(strip.maximize(side * velocity, setting.rough()).upper, 0.0)
                width = min(width, round_up(speed * problem.dt * (1 + problem.delay)))
                strip = region.where({side * state: (edge - width * 1.01, math.inf)})
            width += round_up(error)
            inner = edge - width - (abs(edge) + width) * FLOAT32_ERROR if width else edge
            limits[index, column] = side * inner
    return limits


def is_walled(problem: Problem, index: int, column: int) -> bool:
    """Whether a barrier is zero all over this edge of the domain.

    The slack keeps a positive barrier positive, so only a state that starts on it can reach it.
    """
    edge = problem.domain[index, column]
    on_edge = {problem.states[index]: exact(edge)} if math.isfinite(edge) else {}
    return any(barrier.xreplace(on_edge) == 0 for barrier in problem.barriers)


def certified_share(setting: Setting, conditions: Sequence[Condition]) -> float | None:
    """The certified share of the safe set's volume. It is sampled, and no part of the proof."""
    cuts = [level for c in conditions for level in c.starts if level != c.levels[0]]
    if not cuts:
        return 1.0
    region = setting.region({c.levels[0]: 0.0 for c in conditions})
    local = [region.local(level) for level in cuts]
    frame = region.frame(local)
    if (frame.root.high - frame.root.low >= FAR / 2).any() or not symbols_in(local):
        return None
    shape = (len(frame.variables), SHARE_SAMPLES)
    points = list(np.random.default_rng(0).uniform(frame.root.low, frame.root.high, shape))
    safe = np.ones(SHARE_SAMPLES, dtype=bool)
    values = Program(frame.variables, list(frame.constraints)).evaluate(points)
    for value, (low, high) in zip(values, frame.constraints.values(), strict=True):
        safe &= (low <= value) & (value <= high)
    certified = safe.copy()
    for value in Program(frame.variables, local).evaluate(points):
        certified &= value >= 0
    return float(certified.sum() / safe.sum()) if safe.any() else None

"""The recovery filter: beside IPOPT under attack, deep inside its set, and on two cores.

Recovery and the warm-started IPOPT filter each run their own closed loop, with the same plant,
policies and horizon. The peer backs off its limits by hand, and proves nothing. "Deep inside" is
an LQR that tracks targets within a quarter of the way to the walls.
"""

import statistics
from collections.abc import Callable
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any

import gymnasium as gym
import numpy as np

import safe_corridor_gym as scg
from benchmarks.recovery import plants
from benchmarks.recovery.hover import Hover
from benchmarks.recovery.room import TARGET_STEPS, resting
from benchmarks.recovery.trials import hostile_actions
from benchmarks.speed.recovery_peer import PredictiveFilter
from benchmarks.speed.report import Results, duration, figure
from benchmarks.speed.steps import single_steps
from benchmarks.speed.timing import Work, seconds_each

TIMES_FASTER = {"cartpole": 100, "planar_quadrotor": 50, "quadrotor": 10}
POLICIES = (0, 1, 2, 3)  # turns of `hostile_actions`: random actions would seldom reach a limit
EPISODE = 200
DEEP_STEPS, DEEP_SHARE = 1000, 0.25
BATCH_ROWS, BATCH_STEPS = 128, 40
UNTIMED_STEPS = 30  # in which a batch leaves rest, and its threads get their workspaces
LEAST_SPEED_UP = 1.7


@dataclass
class Loop:
    """One filter in a closed loop of its own. Only the filter's call is timed."""

    project: Callable[[np.ndarray, np.ndarray], np.ndarray]
    reset: Callable[[], None]
    seconds: list[float] = field(default_factory=list)
    changed: int = 0
    violations: int = 0

    def episode(self, certificate: scg.Certificate, policy: int) -> None:
        """It ends early at a violation."""
        plant = resting(certificate, 1, EPISODE, push=1.0)
        widths = np.ptp(certificate.problem.input_limits, axis=1)
        plant.reset(seed=policy)
        self.reset()
        actions = hostile_actions(plant, seed=policy, first=policy)
        for _ in range(EPISODE):
            state, action = plant.measured[0], next(actions)[0]
            start = perf_counter()
            applied = self.project(state, action)
            self.seconds.append(perf_counter() - start)
            self.changed += bool((np.abs(applied - action) > 0.01 * widths).any())
            plant.step(applied[None])
            if not plant.alive[0]:
                self.violations += 1
                return

    def times(self) -> tuple[float, float, float]:
        return statistics.median(self.seconds), statistics.mean(self.seconds), max(self.seconds)

    def cells(self, horizon: int, failures: int) -> list[str]:
        counts = (horizon, len(self.seconds), self.changed, failures, self.violations)
        return [*map(duration, self.times()), *map(str, counts)]


def beside_ipopt(results: Results, name: str, certificate: Any, hover: Hover) -> list[list[str]]:
    horizon = certificate.design.horizon
    shield, peer = (
        scg.SafetyFilter(certificate, on_failure="raise"),
        PredictiveFilter(hover, horizon),
    )
    ours = Loop(lambda state, action: shield(state, action).action, shield.reset)
    theirs = Loop(peer, peer.reset)
    for loop in (ours, theirs):
        loop.project(np.zeros(len(hover.box)), hover.held)
    for policy in POLICIES:
        for loop in (ours, theirs):
            loop.episode(certificate, policy)
    work = f"Median hostile recovery step, `{name}`"
    results.faster(work, ours.times()[0], "IPOPT", theirs.times()[0], TIMES_FASTER[name])
    ratios = [f"{figure(b / a)}x" for a, b in zip(ours.times(), theirs.times(), strict=True)]
    return [
        [f"`{name}`", "recovery", *ours.cells(horizon, failures=0)],  # a failure would have raised
        ["", "CasADi and IPOPT", *theirs.cells(horizon, peer.failures)],
        ["", "ratio", *ratios, *[""] * 5],
    ]


def deep_steps(certificate: scg.Certificate, hover: Hover) -> Work:
    """Replays an episode in which an LQR tracks targets near the middle, with its reset."""
    env = scg.SafetyWrapper(scg.ProblemEnv(certificate.problem, steps=DEEP_STEPS), certificate)
    state, random, actions = np.zeros(len(hover.box)), np.random.default_rng(0), []
    options = {"state": state.tolist()}
    env.reset(seed=0, options=dict(options))
    for step in range(DEEP_STEPS):
        if step % TARGET_STEPS == 0:
            (target,) = hover.targets(random, 1, DEEP_SHARE)
        actions.append(hover.track(state, target).astype(env.action_space.dtype))
        state = env.step(actions[-1])[4]["state"].copy()

    def work() -> int:
        env.reset(seed=0, options=dict(options))
        for action in actions:
            info = env.step(action)[4]
        if not np.array_equal(info["state"], state):
            raise RuntimeError("The replay left the recorded episode.")
        return DEEP_STEPS

    return work


def batch_seconds(certificate: scg.Certificate) -> list[float]:
    """A row's mean time under hostile policies, on one thread and on two, taking turns."""
    loops, totals = [], [0.0, 0.0]
    for threads in (1, 2):
        plant = resting(certificate, BATCH_ROWS, UNTIMED_STEPS + BATCH_STEPS, push=1.0)
        shield: Any = scg.SafetyFilter(certificate, on_failure="raise")
        shield._engine.threads = threads
        plant.reset(seed=0)
        loops.append((plant, shield, hostile_actions(plant)))
    for step in range(-UNTIMED_STEPS, BATCH_STEPS):
        for i, (plant, shield, actions) in enumerate(loops):
            action, start = next(actions), perf_counter()
            applied = shield(plant.measured, action).action
            totals[i] += (perf_counter() - start) * (step >= 0)
            plant.step(applied)
    return [total / (BATCH_ROWS * BATCH_STEPS) for total in totals]


def measure(results: Results) -> None:
    certificates = {name: plants.certified(name) for name in TIMES_FASTER}
    hovers = {name: Hover(certificate.problem) for name, certificate in certificates.items()}
    rows = []
    for name, certificate in certificates.items():
        rows += beside_ipopt(results, name, certificate, hovers[name])
    header = ("Plant", "Filter", "Median", "Mean", "Slowest", "Horizon", "Steps", "Changed")
    results.table("Recovery under hostile policies", (*header, "Failures", "Violations"), rows)

    deep = {name: deep_steps(certificates[name], hovers[name]) for name in certificates}
    times = seconds_each(deep | {"peer": single_steps(gym.make("Pendulum-v1"))}, rounds=9)
    for name in certificates:
        work = f"Wrapped `{name}` step, deep inside"
        results.at_most(work, times[name], "`Pendulum-v1`", times["peer"], 3)

    for name, certificate in certificates.items():
        one, two = batch_seconds(certificate)
        work = f"Two threads, `{name}`, each of {BATCH_ROWS}"
        results.faster(work, two, "one thread", one, LEAST_SPEED_UP)

"""The four filters, and the peers' settings for each plant.

The peers model no disturbance, so they get a margin: a share of each limit that is given up. Their
settings were chosen by trial, on the very episodes that score them. Ours run with their defaults.
"""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np

import safe_corridor_gym as scg
from benchmarks.comparison.trial import Filter, Maker
from benchmarks.recovery.hover import Hover
from benchmarks.speed import peers
from benchmarks.speed.recovery_peer import BACK_OFF, PredictiveFilter


def ours(certificate: scg.Certificate) -> Maker:
    def make() -> Filter:
        safety_filter = scg.SafetyFilter(certificate, on_failure="raise")
        return lambda state, action: safety_filter(state, action).action

    return make


def cbfpy(recovery: Any, margin: float, k: float, alpha: float) -> Maker:
    """Its barriers of relative degree two, on its fastest back end."""
    problem = recovery.problem
    at_rest = dict.fromkeys(problem.states, 0)
    tight = problem.replace(barriers=[h - margin * h.subs(at_rest) for h in problem.barriers])
    project = peers.cbfpy_filter(tight, alpha, k, **peers.CBFPY_BACKENDS["cbfpy, ElastiQP"])
    point = np.zeros(len(problem.variables))  # the states, then the time

    def call(state: np.ndarray, action: np.ndarray) -> np.ndarray:
        point[:-1] = state
        return np.asarray(project(point, action))

    call(point[:-1], np.zeros(len(problem.inputs)))  # compiles
    return lambda: call


def ipopt(recovery: Any, margin: float) -> Maker:
    """It looks as far ahead as the recovery method, and its margin grows on the way."""
    back_off = (margin, margin * BACK_OFF[1] / BACK_OFF[0])
    first = PredictiveFilter(Hover(recovery.problem), recovery.design.horizon, back_off)

    def make() -> Filter:
        twin = copy.copy(first)  # shares the solver
        twin.reset()
        return twin

    return make


PEERS: dict[str, tuple[Callable[..., Maker], dict[str, dict[str, float]]]] = {
    "cbfpy": (
        cbfpy,
        {
            "pendulum": {"margin": 0.01, "k": 4, "alpha": 50},
            "cartpole": {"margin": 0.04, "k": 0.5, "alpha": 20},
        },
    ),
    "IPOPT": (ipopt, {"pendulum": {"margin": 0.005}, "cartpole": {"margin": 0.08}}),
}

"""Each filter's least h while a policy pushes outward for a whole episode of the corridor.

Below zero is a violation. cbfpy models no disturbance and no sampling, and promises nothing about
either, so its figures show what those assumptions cost here, not a fault.
"""

from typing import Any

import gymnasium as gym
import numpy as np

import safe_corridor_gym as scg
from benchmarks.speed import peers
from benchmarks.speed.report import Results

TASK = "SafeCorridor-v0"
DISTURBANCES = ("none", "sine", "worst")


def least_barrier(project: peers.Peer, disturbance: str) -> float:
    """Measured by the bare task, between the samples too, over a push toward each wall."""
    env: Any = gym.make(TASK, disturbance=disturbance).unwrapped
    least = np.inf
    for push in env.problem.input_limits.T:
        env.reset(seed=0, options={"state": [0.0]})
        done = False
        while not done:
            action = np.asarray(project(env.point.copy(), push.copy()))
            _, _, terminated, truncated, info = env.step(action)
            least, done = min(least, info["barrier"]), terminated or truncated
    return float(least)


def _ours(certificate: Any) -> peers.Peer:
    safety_filter = scg.SafetyFilter(certificate)
    return lambda point, action: safety_filter(point[:1], action, signals={"r": point[1:-1]}).action


def measure(results: Results) -> None:
    problem = gym.make(TASK).unwrapped.problem
    certificate = scg.certify(problem)
    paper = scg.certify(problem, margin="lipschitz", alpha=0.5, a=0.03, b=1e-5)
    filters = {
        "safe-corridor-gym, `taylor`": ("yes", _ours(certificate)),
        "safe-corridor-gym, `lipschitz`": ("yes", _ours(paper)),
    }
    for name in ("OSQP, prepared", "DAQP"):
        filters[name] = ("given our `taylor` row", peers.SOLVERS[name](certificate))
    for alpha in (1.0, 10.0, 100.0):
        settings = peers.CBFPY_BACKENDS["cbfpy, ElastiQP"]
        project = peers.cbfpy_filter(problem, alpha, **settings)
        filters[f"cbfpy, ElastiQP, alpha = {alpha:g}"] = ("no", project)
    results.table(
        "Least h under a hostile policy",
        ("Filter", "Models disturbance and sampling", *(f"`{name}`" for name in DISTURBANCES)),
        [
            (name, models, *(f"{least_barrier(project, kind):+.2g}" for kind in DISTURBANCES))
            for name, (models, project) in filters.items()
        ],
    )

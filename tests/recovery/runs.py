"""Certificates of the shared plants, and hostile runs under SciPy's integrator."""

from functools import cache
from pathlib import Path

import numpy as np

import safe_corridor_gym as scg
from benchmarks.recovery.reference import HostilePlant

PLANTS = Path(__file__).parents[1] / "plants"


def plant(name):
    return scg.Problem.from_file(PLANTS / f"{name}.toml")


@cache
def proved(name):
    return scg.certify(plant(name), method="recovery")


def covered_share(name):
    states = np.loadtxt(PLANTS / f"viable/{name}.csv", delimiter=",", skiprows=1)
    return proved(name).contains(states).mean()


def fail_every_check(engine):
    engine.threads, engine.work.tube.disturbance = 1, np.inf


def ages(engine):
    """For each row, the samples since a plan last passed."""
    head = engine.work.compiled.types["HEAD"]
    return engine._memory[:, : head.itemsize // 8].copy().view(head)["age"].ravel()


def hostile_run(certificate, rows=16, steps=150, after_first=None):
    """Asserts that nothing is broken or flagged. Returns each limit's least value, and the ages."""
    env, rng = HostilePlant(certificate, rows, steps), np.random.default_rng(1)
    safety_filter, least = scg.SafetyFilter(certificate, on_failure="raise"), np.inf
    measured, _ = env.reset(seed=0)
    limits = certificate.problem.input_limits.T
    for step in range(steps):
        kinds = (np.arange(rows)[:, None] // 2 + step // 50) % 3
        random = rng.uniform(*limits, (rows, limits.shape[1]))
        actions = np.choose(kinds, [env.outward_inputs(), random, limits[1] + 0 * random])
        actions = actions.astype(np.float32 if step % 2 else np.float64)
        time = env.time if certificate.problem.time else None
        result = safety_filter(measured, actions, env.signals_at(env.time), time)
        if step == 0 and after_first:
            after_first(safety_filter._engine)
        measured, _, _, _, info = env.step(result.action)
        assert info["barrier"].min() >= 0 and not info["inadmissible"].any()
        least = np.minimum(least, info["limits"].min(axis=0))
        # A plan that is dropped goes unflagged if a new one is found, so ask the model check too.
        points = safety_filter._engine.pack(measured, env.signals_at(env.time), time)
        assert not safety_filter._engine._audit_rows(
            points, 0 * result.status, safety_filter._engine._memory, -1
        )
    return least, ages(safety_filter._engine)

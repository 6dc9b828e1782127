"""Certificates of the shared plants, and hostile runs under SciPy's integrator."""

from functools import cache
from pathlib import Path

import numpy as np

import safe_corridor_gym as scg
from benchmarks.recovery.trials import hostile_run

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
    engine.work.tube.disturbance = np.inf


def safe_run(certificate, rows=20, steps=150, **options):
    outcome = hostile_run(certificate, rows, steps, **options)
    assert (outcome.steps, outcome.violations, outcome.alarms) == (rows * steps, 0, 0)
    return outcome

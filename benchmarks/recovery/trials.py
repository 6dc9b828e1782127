"""Hostile policies on the reference plant, through the vector wrapper."""

import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

import safe_corridor_gym as scg
from benchmarks.recovery.reference import HostilePlant


class Outcome(NamedTuple):
    """Counts of steps. A row stops at its first violation.

    Attributes:
        violations: A barrier, the domain or the inputs' limits were broken.
        alarms: The wrapper did not guarantee the step.
        renewals: A new plan passed the check, after the first step.
        resting: The kept plan had reached its terminal set.
        least: The least value of each limit: the barriers, then the domain's edges.
    """

    steps: int
    violations: int
    alarms: int
    renewals: int
    resting: int
    least: np.ndarray


def wrapped(plant: HostilePlant, **options: Any) -> scg.VectorSafetyWrapper:
    return scg.VectorSafetyWrapper(
        plant,
        plant.certificate,
        state=lambda plant: plant.measured,
        signals=lambda plant: plant.signals_at(plant.time),
        time=lambda plant: plant.time,
        **options,
    )


def hostile_actions(plant: HostilePlant, seed: int = 0, first: int = 0) -> Iterator[np.ndarray]:
    """Pairs of rows take turns: adversarial, constant, adversarial, switching, random.

    The first pair takes turn number `first`.
    """
    random, (low, high) = np.random.default_rng(seed), plant.model.input_limits.T
    shape, kinds = (plant.num_envs, len(low)), (np.arange(plant.num_envs)[:, None] // 2 + first) % 5
    constant = switching = random.random(shape) < 0.5
    while True:
        switching = switching ^ (random.random(shape) < 0.05)
        held, switched = np.where([constant, switching], low, high)
        outward = plant.outward_inputs()
        yield np.choose(kinds, [outward, held, outward, switched, random.uniform(low, high, shape)])


def hostile_run(
    certificate: scg.Certificate,
    rows: int,
    steps: int,
    seed: int = 0,
    checks_fail: bool = False,
    dtype: type = np.float32,
    **plant_arguments: Any,
) -> Outcome:
    """With `checks_fail`, every check after the first step fails. Actions are of this `dtype`."""
    plant = HostilePlant(certificate, rows, steps, **plant_arguments)
    env = wrapped(plant)
    engine: Any = env._plant.engine
    if checks_fail:
        engine.threads = 1  # another thread would make a workspace of its own
    counts, least = np.zeros(5, dtype=int), np.inf
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", scg.GuaranteeWarning)
        env.reset(seed=seed)
        for step, actions in zip(range(steps), hostile_actions(plant, seed), strict=False):
            alive = plant.alive.copy()
            *_, info = env.step(actions.astype(dtype))
            if checks_fail:
                engine.work.tube.disturbance = np.inf
            heads = _kept_heads(engine)
            proved = heads["proved"] == 1
            events = (
                alive,
                (info["barrier"] < 0) | info["inadmissible"],
                ~info["guaranteed"],
                proved & (heads["age"] == 1) & (step > 0),
                proved & (heads["age"] > heads["entry"]),
            )
            counts += (np.array(events) & alive).sum(axis=1)
            least = np.minimum(least, info["limits"].min(axis=0))
    return Outcome(*counts.tolist(), least)


def _kept_heads(engine: Any) -> np.ndarray:
    head = engine.work.head.dtype
    return np.ascontiguousarray(engine._memory[:, : head.itemsize // 8]).view(head)[:, 0]

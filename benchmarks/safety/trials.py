"""Hostile runs against a Certificate, and against Gymnasium's pendulum."""

import dataclasses
import timeit
import warnings
from typing import NamedTuple

import gymnasium as gym
import mpmath
import numpy as np

import safe_corridor_gym as scg
from benchmarks.safety.reference_plant import ReferencePlant
from safe_corridor_gym.proof import intervals as iv
from safe_corridor_gym.proof.intervals import Interval

ALARMS = scg.Status.OUTSIDE_SET | scg.Status.MODEL_MISMATCH | scg.Status.INFEASIBLE
ALARMS |= scg.Status.SIGNAL_OUT_OF_BOUNDS | scg.Status.SOLVER_FALLBACK


class Outcome(NamedTuple):
    steps: int
    violations: int
    alarms: int
    least_barrier: float


def hostile_run(
    certificate: scg.Certificate,
    rows: int,
    steps: int,
    seed: int = 0,
    push: float = 1.0,
    truth: scg.Problem | None = None,
    dtype: type = np.float64,
) -> Outcome:
    """Rows take turns between outward, held-corner, random and NaN policies, in float32.

    The state is read as `dtype`.
    """
    plant = ReferencePlant(certificate, rows, steps, push, truth, dtype)
    env = _wrapped(plant, certificate, seed)
    random, (low, high) = np.random.default_rng(seed), certificate.problem.input_limits.T
    shape, kinds = (rows, len(low)), np.arange(rows)[:, None] // 2 % 5
    corners = np.where(random.random(shape) < 0.5, low, high)
    count = violations = alarms = 0
    least = np.inf
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", scg.GuaranteeWarning)
        for _ in range(steps):
            corners = np.where(random.random(shape) < 0.02, low + high - corners, corners)
            broken = random.choice([np.nan, np.inf, -np.inf, 1e30, -1e30], shape)
            policies = [corners, random.uniform(low, high, shape), broken]
            actions = np.select([kinds == i for i in range(3)], policies, plant.outward_inputs())
            *_, info = env.step(actions.astype(np.float32))
            count += int(plant.alive.sum())
            violations += int((info["barrier"] < 0).sum())
            alarms += int((info["status"][plant.alive] & ALARMS != 0).sum())
            least = min(least, float(info["barrier"].min()))
    return Outcome(count, violations, alarms, least)


def _wrapped(
    plant: ReferencePlant, certificate: scg.Certificate, seed: int
) -> gym.vector.VectorEnv:
    env = scg.VectorSafetyWrapper(
        plant,
        certificate,
        state=lambda plant: plant.measured.astype(plant.dtype),
        signals=lambda plant: plant.signals_at(plant.time),
        time=lambda plant: plant.time,
    )
    env.reset(seed=seed)
    return env


def without_margin(certificate: scg.Certificate) -> scg.Certificate:
    """A false certificate, whose rows have no right-hand side: the check must catch it."""
    conditions = tuple(dataclasses.replace(c, requirement=0.0) for c in certificate.conditions)
    return dataclasses.replace(certificate, conditions=conditions)._as_proved()


def without_term(certificate: scg.Certificate, key: str) -> scg.Certificate:
    """A false certificate: the filter still predicts, but its margin ignores this kind of doubt."""
    problem = certificate.problem
    states = {
        name: state | {"sensor_error": 0} for name, state in problem.to_dict()["states"].items()
    }
    simpler = problem.replace(**{"states": states} if key == "sensor_error" else {key: 0})
    smaller = scg.certify(simpler, alpha=certificate.alpha, k=certificate.k).conditions
    conditions = tuple(
        dataclasses.replace(c, requirement=other.requirement)
        for c, other in zip(certificate.conditions, smaller, strict=True)
    )
    return dataclasses.replace(certificate, conditions=conditions)._as_proved()


def outward_share(certificate: scg.Certificate, steps: int = 2000) -> float:
    """The mean share of the corridor's radius that an outward policy keeps, with no disturbance."""
    plant = ReferencePlant(certificate, 12, steps, push=0.0)
    env = _wrapped(plant, certificate, seed=0)
    shares = []
    for _ in range(steps):
        env.step(plant.outward_inputs())
        shares.append(np.abs(plant.state[:, 0] - plant.signals_at(plant.time)["r"][:, 0]))
    return float(np.mean(shares[steps // 4 :]) / 0.2**0.5)


def viable_share(certificate: scg.Certificate) -> float:
    """The share of the point mass's viable set that is covered, on a grid.

    It can stop in time if speed**2 <= 2 * spare * distance, with the force that is always spare.
    """
    error, speed = (
        g.ravel() for g in np.meshgrid(np.linspace(-0.4, 0.4, 401), np.linspace(-2.5, 2.5, 401))
    )
    viable = speed**2 <= 2 * (3 - 0.3 - 0.125) * (0.4 - np.sign(speed) * error)
    covered = certificate.contains(np.stack([error, speed], axis=1), {"r": [0.0, 0.0, 0.0]})
    if (covered & ~viable).any():
        raise RuntimeError("A state that cannot stop in time is certified.")
    return float(covered.sum() / viable.sum())


def outward_run(margin: str, **parameters: float) -> tuple[float, float, float]:
    """20 s of the paper's task from x = 0: least h, share of the radius used, and input change."""
    env = scg.SafetyWrapper(gym.make("SafeCorridor-v0"), margin=margin, **parameters)
    env.reset(seed=0, options={"state": [0.0]})
    rows = []
    for _ in range(2000):
        x, r = env.point[:2]
        *_, info = env.step(np.array([2.0 if x >= r else -2.0]))
        rows.append((info["barrier"], abs(x - r) / 0.2**0.5, info["safe_action"][0]))
    barriers, shares, inputs = np.array(rows).T
    return barriers.min(), shares[500:].mean(), np.abs(np.diff(inputs)).mean()


def pendulum_run(certificate: scg.Certificate, episodes: int) -> tuple[float, float, int]:
    """The largest |theta|, the largest that a steady push holds, and the steps not guaranteed."""
    env = scg.SafetyWrapper(gym.make("Pendulum-v1"), certificate, state=lambda env: env.state)
    pendulum, random = env.unwrapped, np.random.default_rng(0)
    largest = held = 0.0
    lost = 0
    for episode in range(episodes):
        env.reset(seed=episode, options={"x_init": 0.2, "y_init": 1.5})
        while not certificate.contains(pendulum.state):
            env.reset(options={"x_init": 0.2, "y_init": 1.5})
        torque = random.choice([-2.0, 2.0])
        for _ in range(200):
            theta, omega = pendulum.state
            torque *= -1 if episode % 5 == 1 and random.random() < 0.15 else 1
            policies = (
                torque,
                torque,
                np.copysign(2, theta),
                np.copysign(2, omega),
                random.uniform(-2, 2),
            )
            *_, info = env.step(np.array([policies[episode % 5]], dtype=np.float32))
            largest, lost = max(largest, abs(pendulum.state[0])), lost + (not info["guaranteed"])
        held = max(held, abs(pendulum.state[0])) if episode % 5 == 0 else held
    return largest, held, lost


def interval_seconds(count: int = 1024) -> tuple[float, float]:
    """Seconds for each box to enclose x*sin(y) + exp(x)*y: ours in a batch, and mpmath's."""
    x, y = np.random.default_rng(0).uniform(-2, 2, (2, count))
    left, right = Interval(x, x + 0.1), Interval(y, y + 0.1)
    boxes = [
        (mpmath.iv.mpf([p, p + 0.1]), mpmath.iv.mpf([q, q + 0.1]))
        for p, q in zip(x, y, strict=True)
    ]

    def ours() -> object:
        return iv.add(iv.mul(left, iv.sin(right)), iv.mul(iv.exp(left), right))

    def theirs() -> object:
        return [p * mpmath.iv.sin(q) + mpmath.iv.exp(p) * q for p, q in boxes]

    batched, single = (
        min(timeit.repeat(run, number=1, repeat=9)) / count for run in (ours, theirs)
    )
    return batched, single

"""Designs a feedback and terminal sets at an equilibrium. Only the checker's verdict counts."""

import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from safe_corridor_gym.recovery.compiled import MAX_BLOCK, half_gaps
from safe_corridor_gym.recovery.workspace import Workspace

# Added to a set's noise, as a share of its box, so that its proof serves as it slides.
SPARE_NOISE = 5e-6


class Home(NamedTuple):
    """An equilibrium and its terminal sets, as a certificate stores them.

    Attributes:
        at: The state, the queue and the input.
        gain: The feedback.
        inner: For each state, the share of its box that it may start in: below one if it drifts.
        boxes, caps: For each set, largest first, the radii of the states and of the inputs.
        block: The samples over which the proof follows the linear system.
    """

    at: np.ndarray
    gain: np.ndarray
    inner: np.ndarray
    boxes: np.ndarray
    caps: np.ndarray
    block: int


def sample_noise(work: Workspace) -> np.ndarray:
    """About how far the disturbance moves each state, queue included, in a sample."""
    problem = work.problem
    pushes = problem.disturbance * (1.0 if problem.discrete else problem.dt)
    return np.append(pushes, np.zeros(work.shape.state - len(pushes)))


@dataclass(frozen=True)
class Local:
    """The plant linearised at an equilibrium, and the constraints' values and slopes there."""

    at: np.ndarray
    a: np.ndarray
    b: np.ndarray
    values: np.ndarray
    slopes: np.ndarray

    @classmethod
    def around(cls, work: Workspace, at: np.ndarray) -> "Local":
        node, n = work.predict(at), work.shape.state
        dynamics = node["dynamics"].copy()
        slopes, values = work.constraint_slopes(node), node["value"].copy()
        # An input that rests at its limit, as a throttle at zero, has no room for feedback.
        spans = np.abs(slopes[:, n:]) @ np.ptp(work.problem.input_limits, axis=1)
        touching = slopes[:, n:].any(axis=1) & (values <= 1e-6 * spans)
        pinned = slopes[touching, n:].any(axis=0)
        values[touching] = np.where(spans > 0, spans, 1.0)[touching]
        return cls(at, dynamics[:, :n], dynamics[:, n:] * ~pinned, values, slopes)

    def reach(self) -> np.ndarray:
        """How far each state or input can go alone before it meets a constraint's tangent."""
        with np.errstate(divide="ignore"):
            return np.asarray((self.values[:, None] / np.abs(self.slopes)).min(axis=0))


def regulator(
    local: Local, weights: np.ndarray, held: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """The LQR gain and cost matrix for the states that are held. None if they cannot be."""
    from scipy.linalg import LinAlgWarning, solve_discrete_are

    n, m = local.b.shape
    gain, value = np.zeros((m, n)), np.zeros((n, n))
    if not held.any():
        return gain, value
    # In units that make every weight one.
    x, u = np.sqrt(weights[:n][held]), np.sqrt(weights[n:])
    a, b = x[:, None] * local.a[held][:, held] / x, x[:, None] * local.b[held] / u
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", LinAlgWarning)
            cost = solve_discrete_are(a, b, np.eye(len(a)), np.eye(m))
        scaled = -np.linalg.solve(np.eye(m) + b.T @ cost @ b, b.T @ cost @ a)
        if not np.abs(np.linalg.eigvals(a + b @ scaled)).max() < 1 - 1e-6:
            return None
    except (np.linalg.LinAlgError, ValueError):
        return None
    gain[:, held], value[np.ix_(held, held)] = scaled * x / u[:, None], cost * np.outer(x, x)
    return gain, value


class Response:
    """How the closed loop at a home answers noise. Its rows are the states, then mixed inputs."""

    def __init__(self, work: Workspace, local: Local, gain: np.ndarray, held: np.ndarray) -> None:
        loop = local.a + local.b @ gain
        slowest = np.abs(np.linalg.eigvals(loop[held][:, held])).max(initial=0.1)
        count = int(min(-9 / np.log(max(slowest, 0.1)) + 2 * len(loop), MAX_BLOCK))
        self.outputs = np.vstack([np.eye(len(loop)), work.compiled.lowered.mix @ gain])
        powers, leap = self.outputs[None], loop
        while len(powers) < count:
            powers, leap = np.concatenate([powers, powers @ leap]), leap @ leap
        self.to_states, self.to_inputs = np.abs(powers[:count]), np.abs(powers[:count] @ local.b)
        self._totals = self.to_states.sum(axis=0), self.to_inputs.sum(axis=0)

    def steady(self, noise: np.ndarray, error: np.ndarray) -> np.ndarray:
        """The widest that each row gets, under this noise on the states and error in the inputs."""
        return np.asarray(self._totals[0] @ noise + self._totals[1] @ error)


def ellipsoid(local: Local, gain: np.ndarray, value: np.ndarray, held: np.ndarray) -> np.ndarray:
    """The shape matrix of the largest level set of the cost that keeps the linear constraints."""
    n, shape = len(value), np.zeros_like(value)
    unit = np.sqrt(np.outer(value.diagonal(), value.diagonal()))[held][:, held]
    shape[np.ix_(held, held)] = np.linalg.inv(value[held][:, held] / unit) / unit
    rows = local.slopes[:, :n] + local.slopes[:, n:] @ gain
    used = np.einsum("ki,ij,kj->k", rows, shape, rows) / local.values**2
    return np.asarray(shape / (used.max() or 1.0))


def inscribed(law: Any, box: np.ndarray, shape: np.ndarray) -> float:
    """The largest multiple of an ellipsoid that fits in a terminal set."""
    faces = law["face"][: law["count"]] / box
    sizes = np.sqrt(np.abs((faces @ shape * faces).sum(axis=1)))
    return float(np.min(law["room"][: law["count"]] / (sizes + 1e-300)))


def try_set(work: Workspace, home: Home, size: int, index: int = 0, spare: float = 0.0) -> float:
    """Have the checker prove one of a home's sets. Returns the samples for which it is safe."""
    n, head = work.shape.state, work.head
    work.plan[0] = (home.at[:n], home.at[n:], home.gain)
    head.box, head.cap, head.inner = home.boxes[size], home.caps[size], home.inner
    head.block = home.block
    return work.prove_terminal(index, spare)


def design_home(
    work: Workspace,
    local: Local,
    weights: np.ndarray,
    drift: np.ndarray,
    scale: np.ndarray,
    moves: np.ndarray,
) -> Home | None:
    """Terminal sets for this feedback. `drift` is the box of each state that is not held, or 0.

    A box is what noise can fill, plus a share of the regulator's ellipsoid. Where the goal `moves`
    along a family of equilibria, smaller sets are added, which fit nearer the limits.
    """
    n, m, held = work.shape.state, work.shape.inputs, drift == 0
    if not (regulated := regulator(local, weights, held)):
        return None
    gain, value = regulated
    response, shape = Response(work, local, gain, held), ellipsoid(local, gain, value, held)
    extent = np.sqrt(np.einsum("ki,ij,kj->k", response.outputs, shape, response.outputs))
    reach = local.reach()
    gaps = half_gaps(work.problem)
    mix = np.abs(work.compiled.lowered.mix)
    ceiling = np.append(np.where(moves, 0.3, 0.8) * reach[:n], mix @ (reach[n:] + gaps))
    floor = 1e-7 * np.append(scale[:n], mix @ scale[n:])
    drifting = np.append(~held, np.zeros(len(mix), dtype=bool))
    block = MAX_BLOCK if held.all() else len(response.to_states)
    law = work.laws[0]

    def attempt(share: float) -> tuple[float, Home] | None:
        steady = np.zeros(len(extent))
        for _ in range(8):
            # A little more than the noise fills, so that the box maps strictly into itself.
            radii = np.maximum(np.minimum(steady + share * extent, ceiling), 1.04 * steady) + floor
            radii[drifting] = drift[~held]
            home = Home(
                local.at, gain, np.where(held, 1.0, 0.5), radii[None, :n], radii[None, n:], 0
            )
            law["noise"] = np.inf
            try_set(work, home, 0)
            noise = (law["noise"] + SPARE_NOISE) * radii
            error = work.tube.generators[n : n + m, n : n + m].diagonal()
            steady = response.steady(noise[:n] * held, error) + np.append(0 * noise[:n], noise[n:])
            if not np.isfinite(steady).all():
                return None
            is_roomy = (radii >= ceiling) | (steady + 0.8 * share * extent < radii)
            if (drifting | (is_roomy & (1.02 * steady < radii))).all():
                break
        home = home._replace(block=block)
        if not try_set(work, home, 0, spare=SPARE_NOISE):
            return None
        return inscribed(law, radii[:n], shape), home

    best, best_share = None, 0.0
    for share in 3.0 * 0.65 ** np.arange(36):
        found = attempt(share)
        if found and (not best or found[0] > 0.98 * best[0]):
            best, best_share = (max(found[0], best[0] if best else 0), found[1]), share
        elif best:
            break
    if not best:
        return None
    sets = [best[1]]
    for share in (best_share / 4, best_share / 16) if (moves & held).any() else ():
        found = attempt(share)
        if found and (found[1].boxes < 0.8 * sets[-1].boxes)[0, moves].any():
            sets.append(found[1])
    boxes, caps = np.vstack([s.boxes for s in sets]), np.vstack([s.caps for s in sets])
    return sets[0]._replace(boxes=boxes, caps=caps)

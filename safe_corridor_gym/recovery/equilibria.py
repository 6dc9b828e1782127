"""Finds where the plant can rest with room around it. None of this is trusted."""

from dataclasses import dataclass

import numpy as np

from safe_corridor_gym.recovery.workspace import Workspace

MOST_HOMES = 24
_STARTS = 12


@dataclass(frozen=True)
class Survey:
    """What sampling shows of a plant.

    Attributes:
        ranges: For each state and input, where to sample: its bounds, where they are finite.
        samples: Points of those ranges that keep the limits.
        room: A typical value of each constraint.
        ignored: The states that the dynamics do not depend on, along which an equilibrium slides.
        periodic: The unbounded states that repeat after a turn.
        free: The ignored states that nothing limits, which need never come to rest.
        speed: A typical change of each state in a sample.
    """

    ranges: np.ndarray
    samples: np.ndarray
    room: np.ndarray
    ignored: np.ndarray
    periodic: np.ndarray
    free: np.ndarray
    speed: np.ndarray


def motion(work: Workspace, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The change of the plant's state in a sample, then the constraints; and the slopes of both."""
    n, queued = work.shape.plant, work.shape.state
    node = work.predict(work.with_queue(point[:n], point[n:]))
    slopes = np.vstack([node["dynamics"][:n], work.constraint_slopes(node)])
    held = np.vstack(
        [np.tile(work.compiled.lowered.mix, (work.problem.delay, 1)), np.eye(len(point) - n)]
    )
    slopes = np.hstack([slopes[:, :n], slopes[:, n : queued + len(point) - n] @ held])
    slopes[:n, :n] -= np.eye(n)
    return np.concatenate([node["next"][:n] - point[:n], node["value"]]), slopes


def finite_ranges(ranges: np.ndarray) -> np.ndarray:
    """The ranges, with an infinite one cut to a turn near zero or near its other end."""
    low, high = ranges.T
    low = np.where(np.isfinite(low), low, np.minimum(high - 2 * np.pi, -np.pi))
    high = np.where(np.isfinite(high), high, np.maximum(low + 2 * np.pi, np.pi))
    return np.column_stack([low, high])


def survey(work: Workspace, rng: np.random.Generator) -> Survey:
    problem, n = work.problem, work.shape.plant
    ranges = np.vstack([finite_ranges(problem.domain), problem.input_limits])
    middle = np.clip(0.0, *ranges.T)
    draws = rng.uniform(ranges[:, 0], ranges[:, 1], (600, len(ranges)))
    # A domain can be far wider than the safe set, so half the draws huddle near zero.
    draws[300:, :n] = (middle + (draws[300:] - middle) * 10 ** rng.uniform(-4, 0, (300, 1)))[:, :n]
    results = [motion(work, draw) for draw in draws]
    values, slopes = (np.array(part) for part in zip(*results, strict=True))
    defined = np.isfinite(values).all(axis=1) & np.isfinite(slopes).all(axis=(1, 2))
    draws, values, slopes = draws[defined], values[defined], slopes[defined]
    safe = (values[:, n : n + work.shape.limits] > 0).all(axis=1)
    chosen = values[safe] if safe.sum() >= 5 else np.vstack([values, np.ones(values.shape[1])])
    sizes = np.quantile(np.abs(chosen), 0.6, axis=0)
    sizes[sizes == 0] = 1.0

    ignored = (np.abs(slopes[:, :n, :n]) < 1e-14).all(axis=(0, 1))
    unbounded = np.isinf(problem.domain).all(axis=1)
    periodic = np.zeros(n, dtype=bool)
    for j in np.flatnonzero(unbounded):
        turned = [motion(work, draw + 2 * np.pi * np.eye(len(draw))[j])[0] for draw in draws[:5]]
        periodic[j] = np.allclose(np.reshape(turned, values[:5].shape), values[:5], atol=1e-9)
    free = ignored & unbounded & ~slopes[:, n:, :n].any(axis=(0, 1))
    return Survey(ranges, draws[safe], sizes[n:], ignored, periodic & ~free, free, sizes[:n])


def find_equilibria(work: Workspace, seen: Survey, rng: np.random.Generator) -> list[np.ndarray]:
    """States and inputs at rest inside the constraints: the roomiest, then others far apart."""
    n, widths = work.shape.plant, np.diff(seen.ranges).ravel()
    starts = [np.clip(0.0, *seen.ranges.T), seen.ranges.mean(axis=1)]
    starts += [
        *seen.samples[: _STARTS - 2],
        *rng.uniform(seen.ranges[:, 0], seen.ranges[:, 1], (2, len(widths))),
    ]
    starts = [*(_make_room(work, seen, start) for start in starts), *seen.samples[:150]]
    settled = [point for start in starts if (point := _settle(work, seen, start)) is not None]
    clearances = [motion(work, point)[0][n:] / seen.room for point in settled]
    clear = [(c[: work.shape.limits] > 0.01).all() for c in clearances]
    # One at which an input rests on its limit serves only if there is no other.
    for least in (0.01, -1e-9):
        usable = [
            is_clear and c.min() > least for is_clear, c in zip(clear, clearances, strict=True)
        ]
        if any(usable):
            break
    else:
        return []
    pool = np.array(settled)[usable]
    chosen = [min(pool, key=lambda point: round(_crowding(work, seen, point), 2))]

    # Sliding is free, so only the other states tell equilibria apart.
    weights = ~seen.ignored / widths[:n]
    distance = np.full(len(pool), np.inf)
    while len(chosen) < MOST_HOMES:
        apart = np.linalg.norm((pool - chosen[-1])[:, :n] * weights, axis=1)
        distance = np.minimum(distance, apart)
        if distance.max() < 0.015:
            break
        farthest = pool[np.argmax(distance)]
        slid = np.where(np.append(seen.ignored, np.zeros(len(widths) - n)), chosen[0], farthest)
        chosen.append(min(slid, farthest, key=lambda point: _crowding(work, seen, point)))
    return chosen


def _crowding(work: Workspace, seen: Survey, point: np.ndarray) -> float:
    clearance = motion(work, point)[0][work.shape.plant :] / seen.room
    return float(np.sum(1 / np.clip(clearance, 1e-3, 1.0))) if clearance.min() > -1e-9 else np.inf


def _make_room(work: Workspace, seen: Survey, start: np.ndarray) -> np.ndarray:
    """A point nearly at rest that keeps well clear of every constraint."""
    from scipy.optimize import least_squares

    n, widths = work.shape.plant, np.diff(seen.ranges).ravel() + 1e-300

    def terms(shift: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, slopes = motion(work, start + shift * widths)
        crowded = np.maximum(1 - values[n:] / seen.room, 0)
        unrest = 100 * ~seen.free / seen.speed
        residuals = np.concatenate([unrest * values[:n], crowded**2, 1e-3 * shift])
        factors = np.concatenate([unrest, -2 * crowded / seen.room])
        jacobian = np.vstack([factors[:, None] * slopes * widths, 1e-3 * np.eye(len(shift))])
        return residuals, np.nan_to_num(jacobian)

    zero = np.zeros(len(start))
    if not np.isfinite(terms(zero)[0]).all():
        return start
    answer = least_squares(lambda z: terms(z)[0], zero, lambda z: terms(z)[1], max_nfev=60)
    return np.asarray(start + answer.x * widths)


def _settle(work: Workspace, seen: Survey, start: np.ndarray) -> np.ndarray | None:
    """The equilibrium that Newton's method reaches, if any."""
    n, widths, point = work.shape.plant, np.diff(seen.ranges).ravel(), start.copy()
    unrest = ~seen.free / seen.speed
    for _ in range(30):
        values, slopes = motion(work, point)
        if not np.isfinite(values).all() or not np.isfinite(slopes).all():
            return None
        if (np.abs(values[:n]) * unrest <= 1e-11 + 4e-15 * np.abs(point[:n]) * unrest).all():
            return point
        step = np.linalg.lstsq(unrest[:, None] * slopes[:n] * widths, unrest * values[:n], 1e-9)[0]
        point -= step * widths / max(1.0, 4 * np.abs(step).max())
    return None

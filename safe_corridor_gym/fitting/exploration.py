"""Three ways to take an environment about its safe set: wandering, steering, and being placed."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from safe_corridor_gym.fitting.driver import Driver
from safe_corridor_gym.fitting.flow import Flow, Steps
from safe_corridor_gym.model.nearest_input import nearest_input
from safe_corridor_gym.model.sampling import FAR

ROUNDS = 4
PATIENCE = 200  # steps on the way to one goal, or outside the safe set
PLANS, HORIZON, HOLD = 48, 6, 4


class Explorer:
    """Its inputs are admissible, and most of them lie on the limits, where errors are largest."""

    def __init__(self, driver: Driver, flow: Flow, rng: np.random.Generator) -> None:
        self._driver, self._flow, self._rng, self._safe = driver, flow, rng, flow.safe
        problem = flow.problem
        low, high = problem.input_limits.T
        shares = rng.random((256, len(low)))
        shares = np.where(rng.random((256, 1)) < 0.6, shares.round(), shares)
        admissible = problem.input_limits, *problem.input_polytope, problem.choices
        nearest = [nearest_input(low + share * (high - low), *admissible) for share in shares]
        self._inputs = np.array([problem.resting_input if u is None else u for u in nearest])
        distinct, counts = np.unique(self._inputs, axis=0, return_counts=True)
        # The commonest are the corners. Gentler ones too, since a full push may overshoot at once.
        rest = problem.resting_input
        pushes = distinct[np.argsort(-counts)[: min(2 ** len(low), 32)]] - rest
        self._trials = rest + np.vstack([pushes, pushes / 4, pushes / 16, 0 * rest])
        self._passing = np.zeros(0, dtype=bool)

    def explore(self, count: int, set_state: Callable[..., Any] | None) -> None:
        driver, flow = self._driver, self._flow
        self._wander(count // 5)
        flow.refine(flow.likeliest(driver.steps()), share=0.02, of_change=True)
        if set_state is None:
            found = driver.find_setter(self._inputs[:10])
            set_state = found if found and self._can_place(found) else None
        if set_state is None:
            self._steer(count // 2)
        else:
            for left in range(ROUNDS, 0, -1):
                steps = driver.steps().rows(self.passing())
                misses = np.abs(flow.misses(steps))
                worst = steps.rows(np.argsort(-misses[:, misses.any(axis=0)], axis=0)[:10].ravel())
                self._visit((count - len(driver)) // left, set_state, worst)
        self._wander(count - len(driver))

    def passing(self) -> np.ndarray:
        """For each step so far, whether a filter might have allowed it."""
        new = self._driver.steps().rows(slice(len(self._passing), None))
        self._passing = np.append(self._passing, self._flow.could_pass(new, self._trials))
        return self._passing

    def _wander(self, count: int) -> None:
        """Random inputs, each held for a while, from the environment's own starts."""
        driver, held = self._driver, 0
        for _ in range(count):
            if held == 0:
                inputs, held = self._rng.choice(self._inputs), int(30 ** self._rng.random() ** 2)
            driver.step(inputs)
            held -= 1
            if not self._safe.holds(driver.point) and self._rng.random() < 0.5:
                driver.reset()

    def _steer(self, count: int) -> None:
        """Head for random goals in the safe set, by the best of some random plans on the model."""
        driver, size, box = self._driver, self._flow.size, self._box
        goals = self._starts(100)[:, :size]
        widths = np.maximum(np.ptp(box[:size], axis=1), 1e-300)
        plan = self._rng.choice(self._inputs, HORIZON)
        for turn in range(count // HOLD if len(goals) else 0):
            if driver.age == 0 or turn % (PATIENCE // HOLD) == 0:
                # Some states alone, since a plant can seldom hold all of them where it likes.
                goal, weights = self._rng.choice(goals), self._rng.random(size) ** 4 / widths
            plans = self._rng.choice(self._inputs, (PLANS, HORIZON))
            kept = self._rng.random((PLANS, HORIZON, 1)) < np.linspace(1, 0, PLANS)[:, None, None]
            plans = np.where(kept, np.roll(plan, -1, axis=0), plans)
            points, costs = np.tile(driver.point, (PLANS, 1)), np.zeros(PLANS)
            for inputs in np.repeat(plans, HOLD, axis=1).swapaxes(0, 1):
                points = self._flow.path(Steps(points, inputs, points))[-1]
                costs += ~self._safe.holds(points)
            costs += np.linalg.norm((points[:, :size] - goal) * weights, axis=1)
            plan = plans[np.nan_to_num(costs, nan=np.inf).argmin()]
            for _ in range(HOLD):
                driver.step(plan[0])
            if not self._safe.holds(driver.point) and self._rng.random() < 0.2:
                driver.reset()

    def _visit(self, count: int, set_state: Callable[..., Any], worst: Steps) -> None:
        """Take two steps from each of many states: new ones, and some near the `worst` steps."""
        box, size, rng = self._box, self._flow.size, self._rng
        starts = self._starts(count // 2)
        inputs = rng.choice(self._inputs, len(starts))
        if len(worst.before):
            near = worst.rows(rng.integers(len(worst.before), size=len(starts) // 2))
            spread = np.ptp(box, axis=1) * 10 ** rng.uniform(-2.5, -0.7, (len(near.before), 1))
            moved = np.clip(near.before + spread * rng.normal(size=spread.shape), *box.T)
            rows = np.flatnonzero(self._safe.holds(moved))
            starts[rows], inputs[rows] = moved[rows], near.inputs[rows]
        for start, first in zip(starts, inputs, strict=True):
            self._driver.place(start[:size], set_state)
            self._driver.step(first)
            if self._safe.holds(self._driver.point):
                self._driver.step(rng.choice(self._inputs))

    def _can_place(self, set_state: Callable[..., Any]) -> bool:
        """Whether the plant goes on from where it is put. Its `state` may be only a copy."""
        driver, size, box, went_on = self._driver, self._flow.size, self._box, []
        widths, count = np.maximum(np.ptp(box[:size], axis=1), 1e-300), len(driver)
        for start in self._starts(20)[:, :size]:
            origin = driver.point
            driver.place(start, set_state)
            driver.step(self._flow.problem.resting_input)
            last = driver.steps().rows([-1])
            misses = [self._flow.misses(s) for s in (last, last._replace(before=origin[None]))]
            placed, stayed = np.linalg.norm(np.divide(misses, widths), axis=(1, 2))
            went_on.append(placed < stayed)
        driver.forget_since(count)
        driver.reset()
        return bool(went_on and np.mean(went_on) > 0.7)

    @cached_property
    def _box(self) -> np.ndarray:
        """Where neither the domain nor the barriers bound a state, the range seen so far does."""
        box, seen = self._safe.box.copy(), self._driver.steps().before
        found = self._safe.sample(box, 100, self._rng) if np.isinf(box).any() else seen
        for i, side in np.argwhere(np.isinf(box)):
            end = (np.nanmin, np.nanmax)[side]
            bounded = len(found) and abs(end(found[:, i])) < FAR / 10
            box[i, side] = end([*seen[:, i], *(found[:, i] if bounded else ())])
        return np.sort(box, axis=1)

    def _starts(self, count: int) -> np.ndarray:
        """Safe points that are not doomed, with signals and time as they were on some step."""
        size, seen = self._flow.size, self._driver.steps().before
        boxes = np.tile(self._box, (2 * count, 1, 1))
        boxes[:, size:] = self._rng.choice(seen, 2 * count)[:, size:, None]
        # Most of a box of rates is too fast to stay safe, so half of the boxes shrink to the usual.
        problem, usual = self._flow.problem, np.nanmedian(seen, axis=0)
        held = set().union(*map(problem.variables_in, problem.barriers))
        for i in [i for i, state in enumerate(problem.states) if state not in held]:
            middle, shares = np.clip(usual[i], *self._box[i]), np.linspace(0, 1, count)[:, None]
            boxes[::2, i] = middle + shares * (self._box[i] - middle)
        points = self._safe.sample(boxes, 2 * count, self._rng)
        doomed = self._flow.is_doomed(points, 0 * points, self._trials)
        return points[np.argsort(doomed, kind="stable")[:count]]

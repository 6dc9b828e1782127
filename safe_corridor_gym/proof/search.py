"""Branch and bound: an upper bound on a function over a box, tightened by splitting."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from safe_corridor_gym.proof.intervals import Interval

BATCH = 512
SMALL_BATCH = 64  # below this, NumPy's overhead makes further splits free
MAX_ROUNDS = 2000


class Assessment(NamedTuple):
    """What is known of each box. The last axis of every array counts boxes."""

    boxes: Interval  # narrowed, where part of a box cannot hold its maximum
    upper: np.ndarray  # proved; -inf if no point of the box meets the constraints
    scores: np.ndarray  # what splitting each variable would gain
    probes: np.ndarray  # one point for each box
    attained: np.ndarray  # the value there, in floating point; -inf if not feasible


class Result(NamedTuple):
    """`upper` is proved. `attained`, at `probe`, only shows how tight it is."""

    upper: float
    attained: float
    probe: np.ndarray | None
    boxes: int


@dataclass(frozen=True)
class Goal:
    """When to stop.

    Attributes:
        budget: The most boxes to assess.
        relative: Stop when the bound is within this share of an attained value,
        absolute: or within this distance of it.
        floor: or when it is under this value.
        below: If set, the aim is only to prove the maximum below this value, or to pass it.
    """

    budget: int
    relative: float = 1e-2
    absolute: float = 0.0
    floor: float = -math.inf
    below: float | None = None

    def cutoff(self, attained: float, used: int) -> float:
        """Boxes whose bound is under this need no more work."""
        if self.below is not None and attained < self.below:
            return self.below
        if math.isinf(attained):
            return max(attained, self.floor)
        # Digits are cheap on small problems only.
        relative = self.relative if used < self.budget / 5 else max(self.relative, 1e-2)
        gap = max(relative * abs(attained), self.absolute)
        return max(math.nextafter(attained + gap, math.inf), self.floor)


def branch_and_bound(
    assess: Callable[[Interval], Assessment],
    root: Interval,
    goal: Goal,
    ends_suffice: np.ndarray,
    report: Callable[[int], None],
) -> Result:
    """Bound the maximum over `root`, whose ends have shape (variables, 1).

    `ends_suffice` marks variables for which the maximum always lies at one of the two ends.
    Every box is at all times either waiting or counted in `settled`, so the bound always holds.
    """
    settled = attained = -math.inf
    probe = None
    used, budget = 0, goal.budget
    fresh, inherited = root, np.array([math.inf])
    low, high, scores, upper = root.low[:, :0], root.high[:, :0], root.low[:, :0], np.empty(0)
    for _ in range(MAX_ROUNDS):
        found = assess(fresh)
        used += len(inherited)
        report(len(inherited))
        best = int(np.argmax(found.attained))
        if found.attained[best] > attained:
            attained, probe = float(found.attained[best]), found.probes[:, best]
            if goal.below is not None and attained >= goal.below:
                budget = min(budget, used + 2 * BATCH)  # lost: only look for a clearer example

        bound = np.fmin(found.upper, inherited)
        divisible = _divisible(fresh).any(axis=0)
        settled = max(settled, bound[~divisible].max(initial=-math.inf))
        low = np.hstack([low, found.boxes.low[:, divisible]])
        high = np.hstack([high, found.boxes.high[:, divisible]])
        scores = np.hstack([scores, found.scores[:, divisible]])
        upper = np.concatenate([upper, bound[divisible]])

        waiting = (upper >= goal.cutoff(attained, used)) & (upper > -math.inf)
        settled = max(settled, upper[~waiting].max(initial=-math.inf))
        order = np.flatnonzero(waiting)
        if not len(order) or used >= budget:
            inherited = np.empty(0)
            break
        # Among equal bounds the newest goes first, so that a search cannot stall on a plateau.
        order = order[np.argsort(upper[order], kind="stable")]
        rest, chosen = order[:-BATCH], order[-BATCH:]
        fresh, gains = Interval(low[:, chosen], high[:, chosen]), scores[:, chosen]
        inherited = upper[chosen]
        low, high, scores, upper = low[:, rest], high[:, rest], scores[:, rest], upper[rest]
        for _ in range(5):
            fresh, gains = bisect(fresh, gains, ends_suffice)
            inherited = np.tile(inherited, 2)
            if len(inherited) > SMALL_BATCH:
                break
    unsettled = np.concatenate([upper, inherited]).max(initial=-math.inf)
    return Result(float(max(settled, unsettled)), attained, probe, used)


def middle(boxes: Interval) -> np.ndarray:
    return np.clip(boxes.low / 2 + boxes.high / 2, boxes.low, boxes.high)


def bisect(
    boxes: Interval, scores: np.ndarray, ends_suffice: np.ndarray
) -> tuple[Interval, np.ndarray]:
    """Split each box along its best variable. Returns the halves and what is left of the scores."""
    variable = np.argmax(np.where(_divisible(boxes), scores, -1.0), axis=0)
    at = (variable, np.arange(len(variable)))
    low, high = boxes.low[at], boxes.high[at]
    cut = middle(Interval(low, high))
    # Signs change at zero, so cut there when it is near.
    cut = np.where(np.abs(cut) < (high - low) / 4, 0.0, cut)
    left_high, right_low, scores = boxes.high.copy(), boxes.low.copy(), scores.copy()
    left_high[at] = np.where(ends_suffice[variable], low, cut)
    right_low[at] = np.where(ends_suffice[variable], high, cut)
    scores[at] /= 2
    halves = Interval(np.hstack([boxes.low, right_low]), np.hstack([left_high, boxes.high]))
    return halves, np.hstack([scores, scores])


def _divisible(boxes: Interval) -> np.ndarray:
    centre = middle(boxes)
    return np.asarray((boxes.low < centre) & (centre < boxes.high))

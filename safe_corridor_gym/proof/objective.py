"""Bounds f + weight*c_0 from above on boxes, where constraints L_k <= c_k <= U_k hold.

Two bounds are taken, and the lower one kept. The natural one evaluates f on the box. The mean-value
one is tight on small boxes: for any multipliers mu and any centre z of the box,

    f + sum w_k c_k  =  (f + sum mu_k c_k)  +  sum (w_k - mu_k) c_k,

the first part is at most its value at z plus its gradient times (box - z), and in the second each
c_k lies within its limits. Multipliers, centres, scores and probes are guesses in floating point.
They decide how tight the bound is, never whether it holds.
"""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from safe_corridor_gym.model.expressions import Expr, Symbol
from safe_corridor_gym.model.program import Program
from safe_corridor_gym.proof import intervals as iv
from safe_corridor_gym.proof.enclosure import Enclosure
from safe_corridor_gym.proof.intervals import Interval
from safe_corridor_gym.proof.search import Assessment, middle


class Objective:
    def __init__(
        self,
        variables: Sequence[Symbol],
        expression: Expr,
        constraints: dict[Expr, Interval],
        root: Interval,
        weight: Fraction = Fraction(0),
    ) -> None:
        self._program = Program(variables, [expression, *constraints])
        self._constraints = [Program(variables, [constraint]) for constraint in constraints]
        self._limits = list(constraints.values())
        self._weights = [weight, *[Fraction(0)] * len(constraints)][: len(constraints)]
        self._root_width = np.maximum(root.high - root.low, iv.TINY)

    def assess(self, boxes: Interval) -> Assessment:
        enclosure = Enclosure(self._program, boxes)
        natural, own_gradient = enclosure.output(0), enclosure.gradient(0)
        values = [enclosure.output(k + 1) for k in range(len(self._limits))]
        gradients = [enclosure.gradient(k + 1) for k in range(len(self._limits))]
        allowed = [iv.intersect(*pair) for pair in zip(values, self._limits, strict=True)]
        infeasible = np.zeros(boxes.low.shape[1], dtype=bool)
        whole_gradient = own_gradient
        for weight, limit, gradient in zip(self._weights, allowed, gradients, strict=True):
            infeasible |= limit.low > limit.high
            if weight:
                natural = iv.add(natural, iv.mul(iv.constant(weight), limit))
                whole_gradient = iv.add(whole_gradient, iv.mul(iv.constant(weight), gradient))

        multipliers = self._multipliers(boxes, own_gradient, gradients, allowed)
        slopes = own_gradient
        for multiplier, gradient in zip(multipliers, gradients, strict=True):
            slopes = iv.add(slopes, iv.mul(iv.point(multiplier), gradient))
        centre = _best_centre(boxes, slopes)
        at_centre = Enclosure(self._program, iv.point(centre))
        mean_value = at_centre.output(0)
        for k, mu in enumerate(map(iv.point, multipliers)):
            mean_value = iv.add(mean_value, iv.mul(mu, at_centre.output(k + 1)))
            remainder = iv.sub(iv.constant(self._weights[k]), mu)
            mean_value = iv.add(mean_value, iv.mul(remainder, allowed[k]))
        for term in zip(*iv.mul(slopes, iv.sub(boxes, iv.point(centre))), strict=True):
            mean_value = iv.add(mean_value, Interval(*term))
        upper = np.where(infeasible, -np.inf, np.minimum(natural.high, mean_value.high))

        scores = self._shares(boxes, iv.magnitude(slopes) + iv.magnitude(own_gradient) / 4)
        may_rise, may_drop = whole_gradient.low >= 0, whole_gradient.high <= 0
        for value, limit, gradient in zip(values, self._limits, gradients, strict=True):
            above, under = value.low >= limit.low, value.high <= limit.high
            may_rise &= (above | (gradient.low >= 0)) & (under | (gradient.high <= 0))
            may_drop &= (above | (gradient.high <= 0)) & (under | (gradient.low >= 0))
            scores += ~(above & under) * self._shares(boxes, iv.magnitude(gradient)) / 3
        # Where moving a variable to one end lowers nothing and breaks no constraint, move it.
        narrowed = Interval(
            np.where(may_rise, boxes.high, boxes.low),
            np.where(may_drop & ~may_rise, boxes.low, boxes.high),
        )
        probes = self._project(centre, boxes, multipliers, values, gradients)
        return Assessment(narrowed, upper, scores, probes, self._value(probes))

    def _multipliers(
        self, boxes: Interval, slopes: Interval, gradients: list[Interval], allowed: list[Interval]
    ) -> list[np.ndarray]:
        """For each constraint in turn, the candidate that makes the mean-value bound least."""
        radius = (boxes.high - boxes.low) / 2
        count = np.arange(radius.shape[1])
        centre = (slopes.low + slopes.high) / 2
        multipliers = []
        for k, constraint in enumerate(self._constraints):
            (value,) = constraint.evaluate(list(middle(boxes)))
            low, high = gradients[k]
            used = np.flatnonzero((iv.magnitude(gradients[k]) * radius > 0).any(axis=1))
            pull, doubt = (low + high)[used] / 2, (high - low)[used] / 2
            weight = float(self._weights[k])
            mu = np.vstack([0.0 * count, weight + 0.0 * count, -centre[used] / pull])
            mu = np.where(np.isfinite(mu), mu, 0.0)
            steepness = np.abs(centre[used] + mu[:, None] * pull) + np.abs(mu[:, None]) * doubt
            cost = mu * value + (steepness * radius[used]).sum(axis=1)
            cost += np.fmax((weight - mu) * allowed[k].low, (weight - mu) * allowed[k].high)
            best = mu[np.argmin(np.where(np.isnan(cost), np.inf, cost), axis=0), count]
            centre[used] += np.nan_to_num(best * pull)
            multipliers.append(best)
        return multipliers

    def _shares(self, boxes: Interval, steepness: np.ndarray) -> np.ndarray:
        """Each variable's share of the change across the box."""
        width = boxes.high - boxes.low
        change = np.where(width > 0, steepness * width, 0.0)
        total = change.sum(axis=0)
        known = np.isfinite(total) & (total > 0)
        change = np.where(known, change, (steepness > 0) * width / self._root_width)
        return np.asarray(change / np.maximum(change.sum(axis=0), iv.TINY))

    def _project(
        self,
        start: np.ndarray,
        boxes: Interval,
        multipliers: list[np.ndarray],
        values: list[Interval],
        gradients: list[Interval],
    ) -> np.ndarray:
        """Newton steps toward a point just inside the constraints that bind."""
        probes, width = start, boxes.high - boxes.low
        for sweep in range(3 if self._limits else 0):
            for k, (low, high) in enumerate(self._limits):
                (value,) = self._constraints[k].evaluate(list(probes))
                inset = np.minimum(values[k].high - values[k].low, high - low) / 200
                target = np.clip(value, low + inset, high - inset)
                if sweep == 0:
                    pressure = multipliers[k] - float(self._weights[k])
                    wall = np.where(pressure > 0, low + inset, high - inset)
                    target = np.where((pressure != 0) & np.isfinite(wall), wall, target)
                pull = (gradients[k].low + gradients[k].high) / 2
                way = (target - value) * pull
                free = np.where(way > 0, probes < boxes.high, probes > boxes.low)
                step = free * way * width**2 / (free * (pull * width) ** 2).sum(axis=0)
                probes = np.clip(probes + np.nan_to_num(step), boxes.low, boxes.high)
        return probes

    def _value(self, probes: np.ndarray) -> np.ndarray:
        total, *values = self._program.evaluate(list(probes))
        feasible = np.ones(probes.shape[1], dtype=bool)
        for value, limit, weight in zip(values, self._limits, self._weights, strict=True):
            feasible &= (limit.low <= value) & (value <= limit.high)
            total = total + float(weight) * value
        return np.where(feasible & ~np.isnan(total), total, -np.inf)


def _best_centre(boxes: Interval, slopes: Interval) -> np.ndarray:
    """The centre that makes the upper mean-value bound least (Baumann, 1988)."""
    share = np.clip(slopes.high / (slopes.high - slopes.low), 0.0, 1.0)
    share = np.where(np.isnan(share), 0.5, share)
    return np.clip((1 - share) * boxes.low + share * boxes.high, boxes.low, boxes.high)

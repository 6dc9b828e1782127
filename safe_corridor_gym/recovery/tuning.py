"""Searches for a Design, by a seeded and fixed number of trials, so that it can be repeated."""

from collections.abc import Callable, Iterator

import numpy as np

from safe_corridor_gym.recovery.design import MAX_SUBSTEPS, Design
from safe_corridor_gym.recovery.site import Site
from safe_corridor_gym.recovery.trials import Trials

HORIZONS = (4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024)
Report = Callable[[str], None]


def any_design(site: Site) -> Design | None:
    """A design with one terminal set, if one can be proved."""
    for weights in _candidate_weights(site):
        if design := site.design(weights, False, 1):
            return design
    return None


def _candidate_weights(site: Site) -> Iterator[np.ndarray]:
    if site.locals:
        yield from map(site.plain_weights, (1.0, 0.05, 20.0))
        yield site.quiet_weights()


def tune(site: Site, report: Report) -> Design | None:
    """The design that covers most of a sample of states, and among near equals the quickest."""
    family = len(site.locals) > 1 or len(site.problem.signals) > 0
    designs: list[Design] = []
    for weights in _candidate_weights(site):
        report("Proving terminal sets")
        designs += filter(None, [site.design(weights, False, 1)])
    if not designs:
        return None
    trials = Trials(site.problem, site.seen, designs[0])

    def better(best: Design, other: Design | None, gain: float) -> Design:
        report("Comparing proposers")
        if other is None:
            return best
        other = other._replace(**{k: getattr(best, k) for k in ("horizon", "longest")})
        other = other._replace(stride=max(other.stride, best.stride))
        return other if trials.score(other) > trials.score(best) + gain else best

    def widened(design: Design, roams: bool) -> Design | None:
        return site.design(design.weights, roams, len(site.locals))

    best = designs[0]
    if family:
        best = widened(best, False) or best
    best = _with_horizon(trials, best, report)
    if family:
        best = better(best, widened(best, True), 0.01)
    for design in designs[1:]:
        best = better(best, widened(design, best.roams) if family else design, 0.0)
    while not site.problem.discrete and best.substeps < MAX_SUBSTEPS:
        before, best = (
            best,
            better(
                best,
                best._replace(
                    substeps=2 * best.substeps, sketch=max(best.sketch, best.substeps // 2)
                ),
                0.015,
            ),
        )
        if best is before:
            break
    best = _with_horizon(trials, best, report)
    best = better(best, best._replace(adapts=False), -0.004)
    for stride in (best.stride * 2, best.stride * 4):
        best = better(best, best._replace(stride=stride), -0.004)
    return best


def _with_horizon(trials: Trials, design: Design, report: Report) -> Design:
    """Lengthen the horizon until that stops paying."""
    covered, counts = np.zeros(len(trials.points), dtype=bool), []
    for horizon in HORIZONS:
        report("Choosing a horizon")
        trial = design._replace(horizon=horizon, longest=horizon, stride=1 + horizon // 100)
        covered[~covered] = trials.covers(trial, ~covered, starts=1)
        counts.append(covered.sum())
        stalled = len(counts) > 4 and counts[-1] - counts[-4] <= 0.01 * counts[-1]
        if covered.all() or (stalled and horizon >= (64 if covered.mean() > 0.3 else 384)):
            break
    horizon, longest = (
        HORIZONS[int(np.argmax(np.array(counts) >= share * counts[-1]))] for share in (0.9, 1.0)
    )
    longest = min(max(longest, 2 * horizon), 4 * horizon, HORIZONS[-1])
    return design._replace(horizon=horizon, longest=longest, stride=1 + longest // 150)

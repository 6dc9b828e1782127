"""Searches for a Design, by a seeded and fixed number of trials, so that it can be repeated."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from safe_corridor_gym.recovery.design import MAX_HORIZON, MAX_SUBSTEPS, Design
from safe_corridor_gym.recovery.site import Site
from safe_corridor_gym.recovery.trials import Trials

HORIZONS = (8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768, MAX_HORIZON)
Report = Callable[[str], None]


def has_terminal_set(site: Site) -> bool:
    weights = _candidate_weights(site)
    return any(finer.design(each, False, 1) for each in weights for finer in _ever_finer(site))


def _candidate_weights(site: Site) -> Iterator[np.ndarray]:
    if site.locals:
        yield from map(site.plain_weights, (1.0, 0.05, 20.0))
        if site.ignored.any():
            yield site.plain_weights(1.0, grip=50.0)
        yield site.quiet_weights()


def _ever_finer(site: Site) -> Iterator[Site]:
    yield site
    for finer in () if site.problem.discrete else (2, 4, 8):
        if site.work.tube.substeps * finer <= MAX_SUBSTEPS:
            yield site.varied(finer=finer)


def tune(coarsest: Site, report: Report) -> Design | None:
    """The design that covers most of a sample of states, and among near equals the quickest."""
    weights = list(_candidate_weights(coarsest))
    for site in _ever_finer(coarsest):
        report("Proving terminal sets")
        if designs := [d for each in weights if (d := site.design(each, False, len(site.locals)))]:
            break
    else:
        return None
    trials = Trials(site.problem, site.seen, designs[0])
    best, share = _with_horizon(site, trials, designs[0], report)
    if share < 0.2:
        trials.pull_in(0.4)
    score = trials.score(best)

    def adopt(gain: float, **changes: Any) -> bool:
        """Make the changes if the score rises by more than `gain`, which is their cost in time."""
        nonlocal best, score
        report("Comparing proposers")
        other = best._replace(**changes)
        if (other_score := trials.score(other)) <= score + gain:
            return False
        best, score = other, other_score
        return True

    for design in designs[1:]:
        adopt(0.0, homes=design.homes, weights=design.weights)
    # A constant signal may move the equilibria, which a plan must then follow.
    has_family = len(site.locals) > 1 or site.problem.signals
    if has_family and (roaming := site.design(best.weights, True, len(site.locals))):
        adopt(0.0, homes=roaming.homes, roams=True)
    while not site.problem.discrete and 2 * best.substeps <= MAX_SUBSTEPS:
        site = site.varied(finer=2)
        site.sketch = max(best.sketch, best.substeps // 2)
        finer = site.design(best.weights, best.roams, len(site.locals))
        if not finer or not adopt(
            0.015, homes=finer.homes, substeps=finer.substeps, sketch=site.sketch
        ):
            break
    best, _ = _with_horizon(site, trials, best, report)
    score = trials.score(best)
    adopt(-0.004, adapts=False)
    for _ in range(2):
        if not adopt(-0.004, stride=2 * best.stride):
            break
    return best


def _with_horizon(
    site: Site, trials: Trials, design: Design, report: Report
) -> tuple[Design, float]:
    """Lengthen the horizon until that stops paying. Returns the share covered too."""
    covered, found = np.zeros(len(trials.points), dtype=bool), []
    for horizon in HORIZONS:
        report("Choosing a horizon")
        trial = design._replace(horizon=horizon, longest=horizon, stride=1 + horizon // 100)
        covered[~covered] = trials.covers(trial, ~covered)
        found.append(covered.sum())
        has_stalled = len(found) > 3 and found[-1] - found[-4] <= 0.01 * found[-1]
        least = max(site.time_constant(design), 48 if found[-1] > 0.2 * len(covered) else 256)
        if covered.all() or (has_stalled and horizon >= least):
            break
    # Every step pays for the horizon, so a long one must do with less.
    shares = np.array(found) / max(found[-1], 1)
    needed = np.where(np.array(HORIZONS[: len(found)]) < 48, 0.98, 0.9)
    horizon, longest = HORIZONS[np.argmax(shares >= needed)], HORIZONS[np.argmax(shares)]
    longest = min(max(longest, 2 * horizon), 4 * horizon, MAX_HORIZON)
    design = design._replace(horizon=horizon, longest=longest, stride=1 + longest // 150)
    return design, found[-1] / max(len(covered), 1)

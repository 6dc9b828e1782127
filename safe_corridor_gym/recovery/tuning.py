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
        yield from map(site.plain_weights, (1.0, 0.05, 20.0, 400.0))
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
    search = _Search(site, designs[0], report)
    if search.choose_horizon() < 0.2:
        search.ease()
    for design in designs[1:]:
        search.adopt(0.0, homes=design.homes, weights=design.weights)
    # A constant signal may move the equilibria, which a plan must then follow.
    has_family = len(site.locals) > 1 or site.problem.signals
    if has_family and (roaming := site.design(search.best.weights, True, len(site.locals))):
        search.adopt(0.0, homes=roaming.homes, roams=True)
    if not site.problem.discrete:
        search.choose_substeps(weights)
    search.choose_horizon()
    search.adopt(-0.004, adapts=False)
    for _ in range(2):
        if not search.adopt(-0.004, stride=2 * search.best.stride):
            break
    search.choose_patience()
    return search.best


class _Search:
    """Improves a design, one choice at a time."""

    def __init__(self, site: Site, first: Design, report: Report) -> None:
        self.site, self.best, self.report = site, first, report
        self.trials, self._score = Trials(site.problem, site.seen, first), -np.inf

    def adopt(self, gain: float, **changes: Any) -> bool:
        """Make the changes if the score rises by more than `gain`, which is their cost in time."""
        self.report("Comparing proposers")
        other = self.best._replace(**changes)
        score = self.trials.score(other)
        if gain > -np.inf and score <= self._score + gain:
            return False
        self.best, self._score = other, score
        return True

    def ease(self) -> None:
        """Too few trials are in reach to tell designs apart, or to have chosen a horizon."""
        horizon = int(np.clip(2 * self.site.time_constant(self.best), self.best.horizon, 512))
        for _ in range(4):
            self.trials.pull_in(0.4)
            self.adopt(-np.inf, horizon=horizon, longest=horizon, stride=1 + horizon // 150)
            if self._score > 0.1:
                break

    def choose_substeps(self, weights: list[np.ndarray]) -> None:
        """Double them while that pays, or while the checker still refuses most good paths."""
        least, unpaid = self.best.substeps, 0
        for finer in (2, 4, 8, 16, 32):
            if least * finer > MAX_SUBSTEPS:
                break
            site = self.site.varied(finer=finer)
            site.work.sketch(sketch := max(site.sketch, least * finer // 4))
            design = site.design(self.best.weights, self.best.roams, len(site.locals))
            unpaid += 1
            changes = {"substeps": least * finer, "sketch": sketch}
            if design and self.adopt(0.015 * unpaid, homes=design.homes, **changes):
                unpaid = 0
            elif self.trials.passed > 0.25:
                break
        # A much finer checker may favour another feedback.
        site = self.site.varied(finer=self.best.substeps // least)
        site.work.sketch(self.best.sketch)
        for each in weights if self.best.substeps > 4 * least else ():
            if design := site.design(each, self.best.roams, len(site.locals)):
                self.adopt(0.0, homes=design.homes, weights=each)

    def choose_horizon(self) -> float:
        """Lengthen it until that stops paying. Returns the share of the trials that is covered."""
        covered, found = np.zeros(len(self.trials.points), dtype=bool), []
        settling = self.site.time_constant(self.best)
        for horizon in HORIZONS:
            self.report("Choosing a horizon")
            trial = self.best._replace(horizon=horizon, longest=horizon, stride=1 + horizon // 100)
            covered[~covered] = self.trials.covers(trial, ~covered)
            found.append(covered.sum())
            has_stalled = len(found) > 3 and found[-1] - found[-4] <= 0.01 * found[-1]
            least = max(settling, 48 if found[-1] > 0.2 * len(covered) else 192)
            if covered.all() or (has_stalled and horizon >= least):
                break
        # Every step pays for the horizon, so a long one must do with less.
        shares = np.array(found) / max(found[-1], 1)
        needed = np.where(np.array(HORIZONS[: len(found)]) < 48, 0.98, 0.9)
        horizon, longest = HORIZONS[np.argmax(shares >= needed)], HORIZONS[np.argmax(shares)]
        longest = min(max(longest, 2 * horizon), 4 * horizon, MAX_HORIZON)
        self.adopt(-np.inf, horizon=horizon, longest=longest, stride=1 + longest // 150)
        return float(found[-1] / max(len(covered), 1))

    def choose_patience(self) -> None:
        """Give the feedback time to reach its set, if many more states then need no optimiser."""
        self.report("Comparing proposers")
        spans = [min(self.best.patience << doublings, MAX_HORIZON) for doublings in range(4)]
        designs = [self.best, *(self.best._replace(settling=span) for span in spans[1:])]
        shares = np.array([self.trials.feedback_share(design) for design in designs])
        if shares.max() >= 0.25:  # or the optimiser runs anyway, after a longer failure
            self.best = designs[np.argmax(shares >= shares.max() - 0.05)]

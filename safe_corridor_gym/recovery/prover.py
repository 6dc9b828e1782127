"""From a Problem to a recovery certificate, or to what is missing."""

import numpy as np

from safe_corridor_gym.model.input_set import InputSet
from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.recovery.certificate import RecoveryCertificate
from safe_corridor_gym.recovery.refusals import refusal
from safe_corridor_gym.recovery.site import Site
from safe_corridor_gym.recovery.trials import draw_points, sample_count
from safe_corridor_gym.recovery.tuning import Report, tune
from safe_corridor_gym.support.errors import ProblemError


@np.errstate(all="ignore")
def prove(problem: Problem, budget: int, report: Report, remedies: bool) -> RecoveryCertificate:
    if InputSet(problem).inner_point() is None:
        raise ProblemError("input_constraints: they leave no room inside the input limits.")
    report("Compiling")
    site = Site(problem)
    design = tune(site, report)
    if design is None:
        raise refusal(site, report, remedies)
    report("Sampling the covered set")
    extent = _extent(problem)
    unmeasured = RecoveryCertificate(problem, extent, None, budget, design=design)
    ranges = np.where(np.isfinite(extent), extent, site.seen.ranges[: len(extent)])
    points = draw_points(problem, ranges, sample_count(problem), seed=3)
    has_volume = (np.isfinite(extent).all(axis=1) | site.seen.periodic | site.seen.free).all()
    found = unmeasured.workspace().finds_plans(points if has_volume else points[:0])
    share = float(found.mean()) if len(found) >= 20 else None
    return RecoveryCertificate(problem, extent, share, budget, design=design)._as_proved()


def _extent(problem: Problem) -> np.ndarray:
    """The domain, cut down by the barriers that bound a single state."""
    extent = problem.domain.copy()
    for barrier in problem.barriers:
        offset, rest = barrier.as_coeff_Add()
        slope, name = rest.as_coeff_Mul()
        if name in problem.states:
            ends, edge = extent[problem.states.index(name)], float(-offset / slope)
            ends[:] = (max(ends[0], edge), ends[1]) if slope > 0 else (ends[0], min(ends[1], edge))
    return extent

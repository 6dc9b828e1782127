"""From a Problem to a recovery certificate, or to what is missing."""

import numpy as np

from safe_corridor_gym.model.input_set import InputSet
from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.recovery.certificate import RecoveryCertificate
from safe_corridor_gym.recovery.equilibria import finite_ranges
from safe_corridor_gym.recovery.equipping import equip
from safe_corridor_gym.recovery.refusals import refusal
from safe_corridor_gym.recovery.site import Site
from safe_corridor_gym.recovery.trials import draw_points, sample_count
from safe_corridor_gym.recovery.tuning import Report, tune
from safe_corridor_gym.support.errors import ProblemError


@np.errstate(all="ignore")
def certify_recovery(
    problem: Problem, budget: int, report: Report, remedies: bool
) -> RecoveryCertificate:
    if InputSet(problem).inner_point() is None:
        raise ProblemError("input_constraints: they leave no room inside the input limits.")
    report("Compiling")
    site = Site(problem)
    design = tune(site, report)
    if design is None:
        raise refusal(site, report, remedies)
    report("Sampling the covered set")
    extent, work = _extent(problem), equip(problem, design)
    has_volume = (np.isfinite(extent).all(axis=1) | site.seen.periodic | site.seen.free).all()
    found = work.finds_plans(sample_safe_set(problem)) if has_volume else ()
    share = float(np.mean(found)) if len(found) >= 20 else None
    return RecoveryCertificate(problem, extent, share, budget, design=design)._as_proved()


def sample_safe_set(problem: Problem) -> np.ndarray:
    """Seeded, uniform points. An unbounded state is sampled over one turn."""
    return draw_points(problem, finite_ranges(_extent(problem)), sample_count(problem), seed=3)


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

"""Says what a plant lacks, when no terminal set can be proved for it."""

from typing import Any

import numpy as np

from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.proof.refusal import NotCertified, Verdict
from safe_corridor_gym.recovery.compiled import LEAST_SAMPLES
from safe_corridor_gym.recovery.site import Site
from safe_corridor_gym.recovery.tuning import Report, has_terminal_set

_FACTORS = (0.7, 0.5, 0.3, 0.2, 0.1, 0.05, 0.02, 0.01, 1e-3, 1e-4, 1e-5, 1e-6, 0.0)


def refusal(site: Site, report: Report, remedies: bool) -> NotCertified:
    """Always undecided: the search was not exhaustive, so nothing is refuted."""
    problem = site.problem
    if not site.locals:
        return NotCertified(
            Verdict.UNDECIDED,
            "no equilibrium was found in the safe set. The recovery method needs a state strictly "
            "inside the barriers and the domain, at which an admissible input "
            "keeps the plant at rest. For a plant that must keep moving, write the states relative "
            'to a steady motion, or try method="barrier".',
        )
    local = site.locals[0]
    rest = ", ".join(
        f"{name} = {round(value / size, 3) * size + 0.0:.3g}"
        for name, value, size in zip(problem.state_names, local.at, site.scale, strict=False)
    )
    drifting = site.least_drift(local)
    if drifting is None:
        return NotCertified(
            Verdict.UNDECIDED,
            f"a mode cannot be held. At the equilibrium {rest}, no linear feedback steadies "
            f"{_names(problem, site.unsteady(local))}: the inputs do not reach a motion that fails "
            "to die out by itself.",
        )
    reason = f"no terminal set was proved around the equilibrium {rest}"
    if (drifting & ~site.free).any():
        reason = (
            f"a mode cannot be held. At the equilibrium {rest}, feedback does not hold "
            f"{_names(problem, drifting & ~site.free)}, and the drift in {LEAST_SAMPLES:,} samples "
            "could break a constraint"
        )
    report("Looking for what would help")
    doubts = [name for name, value in _doubts(problem).items() if value]
    found = _smaller_doubt(site, doubts) if remedies else None
    if found:
        reason += (
            f": the {' and '.join(found[0])} {'is' if len(found[0]) == 1 else 'are'} too large"
        ) + _shortage(site, drifting)
    elif doubts and not remedies:
        reason += f": the {' or '.join(doubts)} may be too large{_shortage(site, drifting)}"
    elif problem.signals or problem.time:
        reason += (
            ". The set must be safe for every value of the time, and of each signal that is not "
            'constant. For constraints that move, try method="barrier"'
        )
    else:
        reason += (
            ", even without doubt. The dynamics may have a kink or a singularity there, or dt may "
            "be too long, or the choices too coarse, for linear feedback"
        )
    return NotCertified(Verdict.UNDECIDED, reason + ".", None, [found[1]] if found else [])


def _shortage(site: Site, drifting: np.ndarray) -> str:
    """Names the limit that noise overruns most, since a user can often widen that instead."""
    taken = site.crowding(site.quiet_weights(), ~drifting)
    if taken is None or not 0.5 < taken.max() < np.inf:
        return ""
    problem, slopes = site.problem, site.locals[0].slopes[np.argmax(taken)]
    names = _names(problem, slopes != 0) or ", ".join(
        np.array(problem.input_names)[slopes[-len(problem.inputs) :] != 0]
    )
    return (
        f" for the limits of {names}. By a linear estimate, holding the plant there takes "
        f"{float(f'{taken.max():.2g}'):g} times the room that they leave"
    )


def _doubts(problem: Problem) -> dict[str, bool]:
    return {
        "disturbance": bool(problem.disturbance.any()),
        "sensor error": bool(problem.sensor_error.any()),
        "doubt about the parameters": bool(problem.uncertain),
    }


def _smaller_doubt(site: Site, doubts: list[str]) -> tuple[list[str], str] | None:
    """The first kind of doubt, or else all together, that passes when it is scaled down."""

    def passes(kinds: list[str], factor: float) -> bool:
        return has_terminal_set(site.varied(_scaled(site.problem, kinds, factor)[0]))

    for kinds in [*([kind] for kind in doubts), *([doubts] if len(doubts) > 1 else [])]:
        if passes(kinds, 0.0):
            fails, works = -1, len(_FACTORS) - 1
            while works - fails > 1:
                middle = (fails + works) // 2
                fails, works = (
                    (fails, middle) if passes(kinds, _FACTORS[middle]) else (middle, works)
                )
            return kinds, f"It passes with {_scaled(site.problem, kinds, _FACTORS[works])[1]}."
    return None


def _scaled(problem: Problem, kinds: list[str], factor: float) -> tuple[Problem, str]:
    data: dict[str, Any] = problem.to_dict()
    changes = []
    for key in ("disturbance", "sensor_error"):
        for name, bound in zip(problem.state_names, getattr(problem, key), strict=True):
            if bound and key.replace("_", " ") in kinds:
                data["states"][name][key] = smaller = float(f"{bound * factor:.2g}")
                changes.append(f"states.{name}.{key} = {smaller:g}")
    for name, ends in zip(problem.uncertain, problem.uncertain_bounds, strict=True):
        if "doubt about the parameters" in kinds:
            nearer = [float(f"{end:.6g}") for end in ends.mean() + factor * (ends - ends.mean())]
            data["parameters"][str(name)] = nearer
            changes.append(f"parameters.{name} = {nearer}")
    return Problem.from_dict(data), ", ".join(changes)


def _names(problem: Problem, mask: np.ndarray) -> str:
    return ", ".join(
        name for name, chosen in zip(problem.state_names, mask, strict=False) if chosen
    )

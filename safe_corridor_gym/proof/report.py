"""A Certificate in words."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import sympy

from safe_corridor_gym.proof.geometry import is_walled
from safe_corridor_gym.proof.lifting import barrier_name
from safe_corridor_gym.proof.setting import covered_ranges

if TYPE_CHECKING:
    from safe_corridor_gym.proof.certificate import Certificate


def describe(certificate: "Certificate") -> str:
    problem = certificate.problem
    state = "proved" if certificate.proved_here else "read from a file, to be proved again on use"
    lines = [f"Certificate ({state}): margin {certificate.margin}, dt = {problem.dt:g}"]
    for c in certificate.conditions:
        lines.append(f"  {barrier_name(problem, c.index)}")
        if c.idle:
            lines.append("    never triggered inside the domain: the filter does nothing for it")
        if c.k:
            lines.append(f"    lifted with k = {c.k:g} to {sympy.N(c.levels[-1], 5)} >= 0")
        trigger = "always triggered" if math.isinf(c.a) else f"trigger level a = {c.a:g}"
        alpha = f"alpha(h) = {c.alpha}" if isinstance(c.alpha, str) else f"alpha = {c.alpha:g}"
        constants = ", ".join(f"{name} = {value:g}" for name, value in c.constants.items())
        lines.append(f"    {trigger}, {alpha}, b = {c.b:g}")
        lines.append(f"    {constants}; right-hand side {c.requirement:g} + slack {c.slack:g}")
    if not any(certificate.k):
        share = "all of the safe set"
    elif certificate.share is None:
        share = "the part of the safe set where the lifted barriers hold (share not estimated)"
    else:
        share = f"about {certificate.share:.1%} of the safe set in the domain (share by sampling)"
    lines += [f"Certified: {share}.", "Assumptions:"]
    return "\n".join(lines + [f"  - {assumption}" for assumption in certificate.assumptions])


def assumptions(certificate: "Certificate") -> list[str]:
    problem = certificate.problem
    bounds = zip(problem.state_names, problem.disturbance, strict=True)
    pushes = ", ".join(f"|w| <= {bound:g} on {name}" for name, bound in bounds if bound)
    found = [
        f"The plant follows the declared dynamics, with {pushes or 'no disturbance'}.",
        f"The filtered input is applied at once, and held for dt = {problem.dt:g}.",
        "The state starts in the certified set, and is measured to float32 precision or better.",
    ]
    for name, chain in problem.signals.items():
        ranges = zip(chain, problem.signal_bounds[name], strict=True)
        listed = ", ".join(f"{derivative} in {_span(ends)}" for derivative, ends in ranges)
        found.append(f"At all times {listed}; only the last of these may jump.")
    covered = covered_ranges(problem)
    if problem.time:
        found.append(f"The time stays in {_span(covered[-1])}, and comes as float64.")
    for index, name in enumerate(problem.state_names):
        if not np.isfinite(problem.domain[index]).all():
            found.append(
                f"{name} is unbounded: it comes as float64, within {_span(covered[index])}."
            )
        reached = np.isfinite(certificate.guards[index]) & np.isfinite(problem.domain[index])
        if any(reached[end] and not is_walled(problem, index, end) for end in (0, 1)):
            found.append(
                f"The set reaches the edge of the domain: the guarantee holds only while {name} "
                f"stays in {_span(problem.domain[index])}. The filter does not enforce that; a "
                "wider domain or another barrier would settle it."
            )
    return found


def _span(ends: Sequence[float]) -> str:
    return f"[{ends[0]:g}, {ends[1]:g}]"

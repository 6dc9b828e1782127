"""Writes a Certificate's constants and expressions as the head of the filter's kernel module."""

from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import sympy

from safe_corridor_gym.barrier.condition import Allowance, FallLimit
from safe_corridor_gym.barrier.lifting import least_drift
from safe_corridor_gym.barrier.prediction import SUBSTEPS, substep, velocities
from safe_corridor_gym.model.expressions import Expr
from safe_corridor_gym.model.input_set import FLOAT32_ERROR, InputSet, float32_limits
from safe_corridor_gym.model.kernels import load_kernels
from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.model.program import Program
from safe_corridor_gym.proof.certificate import Certificate
from safe_corridor_gym.proof.setting import accepted_ranges, widened
from safe_corridor_gym.proof.status import CODES

_SOLVER_DECADES = 6


def filter_kernels(certificate: Certificate) -> ModuleType:
    folder = Path(__file__).with_name("templates")
    templates = (folder / f"{name}.py" for name in ("rows", "projection", "delay", "steps"))
    return load_kernels(_source(certificate), *templates)


@lru_cache(maxsize=64)
def _source(certificate: Certificate) -> str:
    problem, conditions = certificate.problem, certificate.conditions
    inputs = InputSet(problem)
    m, rows = len(problem.inputs), len(conditions) + len(inputs.faces)
    levels = _tops_first([c.levels for c in conditions])
    allowances = [c.allowance or Allowance((0.0,) * len(c.levels), c.floors) for c in conditions]

    # One flat array holds a step's data. These are its parts, in order, and their sizes.
    sizes = {"POINT": len(problem.variables), "CORRECTION": 1, "LEVEL": len(levels)}
    sizes |= dict.fromkeys(("ACTION", "APPLIED", "TARGET"), m)
    # The last input; under delay also the one that just acted, the queue, and a count of steps.
    sizes["MEMORY"] = m + (m + m * problem.delay + 1) * bool(problem.delay)
    sizes |= {"VIEW": len(problem.variables), "UNCOVERED": 1} if problem.delay else {}
    sizes |= {"OFFSET": rows, "GAIN": rows * m}
    sizes |= dict.fromkeys(("DRIFT", "REACHED"), len(conditions))
    ends = np.cumsum(list(sizes.values())).tolist()
    parts = {name: slice(end - sizes[name], end) for name, end in zip(sizes, ends, strict=True)}
    scalars: dict[str, object] = {name: part.start for name, part in parts.items()}
    scalars = {"VIEW": 0, "UNCOVERED": 0, "DELAY": problem.delay, "SUBSTEPS": SUBSTEPS} | scalars
    scalars |= {"PARTS": parts, "WORK_SIZE": ends[-1], "N_MEMORY": sizes["MEMORY"], **CODES}
    scalars |= {"N_POINT": len(problem.variables), "N_STATES": len(problem.states), "N_INPUTS": m}
    scalars |= {"N_BARRIERS": len(conditions), "N_LEVELS": len(levels), "N_ROWS": rows}
    # Solvers work at a scale between the narrowest input's and the widest's.
    stretch = _stretch(inputs.radius)
    radii = (inputs.radius / stretch)[inputs.radius > 0] if inputs.radius.any() else np.ones(1)
    scale = float(np.sqrt(radii.min() * radii.max()))
    scalars |= {"DT": problem.dt, "SCALE": scale, "REACH": float(radii.sum() / scale)}

    accepted = accepted_ranges(problem)
    guards = np.vstack([certificate.guards, accepted[len(problem.states) :]])
    guards[-1, 1] -= problem.dt * (1 + problem.delay)
    for index in np.flatnonzero(problem.sensor_error):
        reach = accepted[index] + np.array([-1, 1]) * problem.sensor_error[index]
        accepted[index] = widened(reach, FLOAT32_ERROR)
    thresholds = np.array([c.requirement + c.slack for c in conditions])
    tolerances = np.array([c.slack / 4 for c in conditions])
    ranges = {"": problem.input_limits, "FLOAT32_": float32_limits(problem.input_limits)}
    ranges |= {"ACCEPTED_": accepted, "GUARD_": guards}
    arrays = {
        **{f"{name}LOW": pairs[:, 0] for name, pairs in ranges.items()},
        **{f"{name}HIGH": pairs[:, 1] for name, pairs in ranges.items()},
        "MEASURED_FLOOR": np.negative(_tops_first([each.blur for each in allowances])),
        "PREDICTED_FLOOR": _tops_first([each.floors for each in allowances]),
        "COASTED_FLOOR": [each.coasting - each.coasting_blur for each in allowances],
        "RESTING": problem.resting_input if problem.delay else inputs.centre,
        "STRETCH": stretch,
        "CENTRE": inputs.centre,
        "TRIGGER": [c.a for c in conditions],
        "THRESHOLD": np.append(thresholds, 0 * inputs.inset),
        "AIM": np.append(0 * thresholds, 2 * inputs.inset),
        "PASS": np.append(-tolerances, inputs.inset),
    }
    for name in FallLimit._fields:
        arrays[f"FALL_{name.upper()}"] = [getattr(c.fall_limit, name) for c in conditions]
    offsets = [c.offset for c in conditions] + list(map(sympy.Float, inputs.offsets))
    gains = [g for c in conditions for g in c.gains] + list(map(sympy.Float, inputs.faces.flat))
    drifts = [least_drift(problem, c.levels[-1]) for c in conditions]

    view = parts.get("VIEW", parts["POINT"]).start

    def writer(name: str, start: str, outputs: Sequence[Expr], origin: int = 0) -> str:
        point = [f"work[{origin + index}]" for index in range(len(problem.variables))]
        lines, results = Program(problem.variables, outputs).source(point)
        lines += [f"work[{parts[start].start + i}] = {result}" for i, result in enumerate(results)]
        return "\n    ".join([f"@inline\ndef {name}(work):", *lines, "return"])

    return "\n".join(
        [
            "inf = np.inf",
            *(f"{name} = {value!r}" for name, value in scalars.items()),
            *(f"{n} = np.array({np.array(a, dtype=float).tolist()})" for n, a in arrays.items()),
            writer("write_levels", "LEVEL", levels),
            writer("write_view_levels", "LEVEL", levels if problem.delay else [], view),
            writer("write_coasted", "REACHED", [c.coasted for c in conditions if problem.delay]),
            _advance(problem, view),
            writer("write_rows", "OFFSET", offsets + gains, view),
            writer("write_rates", "GAIN", gains + drifts),
        ]
    )


def _stretch(radii: np.ndarray) -> np.ndarray:
    """A unit for each input that brings their ranges within what a solver can resolve.

    The widest gaps between ranges shrink. Across such a gap, the narrower input still moves first.
    """
    sizes = np.log10(np.where(radii > 0, radii, radii.max() or 1.0))
    order = np.argsort(sizes)
    gaps = kept = np.diff(sizes[order])
    while gaps.sum() > _SOLVER_DECADES + 0.01 and kept.sum() > _SOLVER_DECADES - 2:
        kept = np.minimum(kept, 0.98 * kept.max())
    return np.asarray(10.0 ** np.append(0.0, np.cumsum(gaps - kept))[np.argsort(order)])


def _tops_first(chains: Sequence[Sequence[Any]]) -> list[Any]:
    return [chain[-1] for chain in chains] + [lower for chain in chains for lower in chain[:-1]]


def _advance(problem: Problem, view: int) -> str:
    """One substep of the prediction under work[APPLIED:], as barrier/prediction.py bounds it."""
    moving = velocities(problem, problem.barriers) if problem.delay else {}
    point = [f"work[{view + index}]" for index in range(len(problem.variables))]
    parts = [part for drift, gains in moving.values() for part in (drift, *gains)]
    lines, results = Program(problem.variables, parts).source(point)
    factors = ["1.0", *(f"work[APPLIED + {i}]" for i in range(len(problem.inputs)))]
    terms, steps = iter(zip(parts, results, strict=True)), []
    for index, variable in enumerate(moving):
        products = [
            f"{name} * {f}" for f, (part, name) in zip(factors, terms, strict=False) if part != 0
        ]
        lines.append(f"rate{index} = {' + '.join(products) or 0.0}")
        steps.append(
            f"{point[problem.variables.index(variable)]} += {substep(problem)!r} * rate{index}"
        )
    return "\n    ".join(["@inline\ndef advance(work):", *lines, *steps, "return"])

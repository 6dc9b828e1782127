"""Rewriting a problem in other units, or about another origin, must not make its filter unsafe."""

import numpy as np
import pytest

import safe_corridor_gym as scg
from benchmarks.safety import trials
from benchmarks.safety.problems import load
from safe_corridor_gym.model.expressions import exact


def plane(barriers, x, y, **keys):
    states = {
        name: {"derivative": derivative, "domain": [-3, 3], "disturbance": 0.1}
        for name, derivative in (("x", x), ("y", y))
    }
    inputs = {name: [-1, 1] for name in "uv" if name in x + y}
    return scg.Problem(dt=0.05, barriers=barriers, states=states, inputs=inputs, **keys)


# Each with its lifting gain, to save the search.
PLAIN = [
    (load("corridor"), None),
    (load("point_mass"), 1.2),
    (plane(["1 - x - y", "1 - x + y", "x + 1"], "u", "v"), None),
    (plane(["1 - x^2 - y^2"], "u", "v", input_constraints=["1 - u - v", "1 + u + v"]), None),
    (plane(["1 - x", "1 + x"], "y - x", "u"), 1.0),
]


def rewritten(problem, random):
    def factor():
        return exact(float(f"{10 ** random.choice([-9, 9, random.uniform(-9, 9)]):.2g}"))

    offsets = {
        x: int(random.choice([-1000, 1000, random.integers(-999, 999)])) for x in problem.states
    }
    units = {u: factor() for u in problem.inputs}
    change = {x: x - offset for x, offset in offsets.items()}
    change |= {u: u / unit for u, unit in units.items()}
    states = problem.to_dict()["states"]
    for state, x, derivative in zip(states.values(), problem.states, problem.dynamics, strict=True):
        state["derivative"] = derivative.xreplace(change)
        state["domain"] = [end + offsets[x] for end in state["domain"]]
    limits = zip(problem.inputs, problem.input_limits, strict=True)
    return problem.replace(
        states=states,
        inputs={u.name: (ends * float(units[u])).tolist() for u, ends in limits},
        barriers=[factor() * h.xreplace(change) for h in problem.barriers],
        input_constraints=[factor() * face.xreplace(change) for face in problem.input_constraints],
    )


@pytest.mark.parametrize("seed", range(15))
def test_a_rewritten_problem_is_proved_and_holds_when_read_as_float32(seed, interpreted):
    plain, k = PLAIN[seed % len(PLAIN)]
    problem = rewritten(plain, np.random.default_rng(seed))
    certificate = scg.certify(problem, k=k, remedies=False)
    outcome = trials.hostile_run(certificate, 10, 80, seed, dtype=np.float32)
    assert outcome[:3] == (800, 0, 0)

"""The tube and the verdict against SciPy and closed forms, and that faults in them are noticed."""

import numpy as np
import pytest
import sympy
from scipy.integrate import solve_ivp

import safe_corridor_gym as scg
from recovery.sabotage import faulty_checker
from safe_corridor_gym.recovery.workspace import Workspace

pytestmark = pytest.mark.usefixtures("interpreted")
TERMS = ["sin({0})", "{0}*{1}", "{0}^2", "abs({0})", "tanh(3*{0})", "cos({0})*u", "{0}*(u + v)"]
TERMS += ["min({0}, {1})", "p*{0}", "u^2", "1/(2 + {0}^2)", "{0}"]
STAGES = 5


def random_plant(seed):
    rng = np.random.default_rng(seed)
    names, discrete, states = list("xyz")[: 2 + seed % 2], seed % 4 == 3, {}
    for name in names:
        terms = [rng.choice(TERMS).format(*rng.choice(names, 2)) for _ in range(3)]
        rate = " + ".join(f"{rng.normal():.2f}*({term})" for term in [*terms, "u", "v"])
        states[name] = {
            **({"next": f"{name} + 0.1*({rate})"} if discrete else {"derivative": rate}),
            "domain": [-50, 50],
            "disturbance": rng.choice([0.0, 0.02]),
            "sensor_error": rng.choice([0.0, 0.03]) * (seed % 3 > 0),
        }
    return scg.Problem(
        dt=0.1,
        barriers=["x <= 40"],
        states=states,
        inputs={"u": [-1, 1], "v": {"choices": [-1, 0.2, 1]} if seed % 5 == 4 else [-1, 1]},
        parameters={"p": [0.9, 1.1]},
        delay=int(seed % 7 == 5),
    )


def begin(work, measured):
    kernels, tube = work.kernels, work.tube
    for j, value in enumerate(measured):
        kernels.set_row(tube, j, value, kernels.measurement_error(tube, j, abs(value)))
    tube.cap, tube.safe = np.inf, True


def true_run(problem, plan, start, rng):
    """The states at the samples, under noise at its bounds."""
    arguments = (*problem.states, *problem.inputs, sympy.Symbol("p", real=True))
    kinks = {"Absolute": abs, "Minimum": min}
    law = sympy.lambdify(arguments, problem.dynamics, [kinks, "math"])
    n, held = len(problem.states), rng.choice([-1, 1], (3, len(problem.states)))

    def corner(kind):
        return held[kind] if rng.random() < 0.8 else rng.choice([-1, 1], n)

    states = [start + corner(0) * problem.sensor_error]
    queue = [problem.resting_input] * problem.delay
    for stage in plan:
        measured = (states[-1] - corner(0) * problem.sensor_error).astype(np.float32)
        command = stage["input"] + stage["gain"][:, :n] @ (measured - stage["state"][:n])
        applied = [
            min(choices, key=lambda c, u=u: abs(c - u)) if choices else np.clip(u, -1, 1)
            for u, choices in zip(command, problem.choices, strict=True)
        ]
        queue.append(np.float32(applied).astype(float))
        push, fixed = corner(1) * problem.disturbance, (*queue.pop(0), 1 + 0.1 * corner(2)[0])

        def rate(_, x, push=push, fixed=fixed):
            return law(*x, *fixed) + push

        if problem.discrete:
            states.append(rate(0, states[-1]))
        else:
            flow = solve_ivp(rate, (0, problem.dt), states[-1], "DOP853", rtol=1e-11, atol=1e-13)
            states.append(flow.y[:, -1])
    return states


def tube_holds_true_runs(seed):
    """Returns the largest share of the tube's width that a run used."""
    problem, rng = random_plant(seed), np.random.default_rng(seed)
    work = Workspace(problem, 1 + seed % 3, STAGES)
    n, tube, start = len(problem.states), work.tube, rng.normal(size=len(problem.states)) / 2
    begin(work, work.with_queue(start, problem.resting_input)[:-2])
    directions, sections = np.vstack([np.eye(n), rng.normal(size=(12, n))]), []
    for index, stage in enumerate(work.plan):
        stage["state"], stage["input"] = tube.centre[: work.shape.state], rng.normal(size=2)
        stage["input"] = stage["input"].clip(-1, 1)  # often with no room for the feedback
        stage["gain"][:, :n] = 3 * rng.normal(size=(2, n))
        assert work.kernels.feed_back(tube, stage, index % (1 + seed % 2) == 0)
        if not work.kernels.advance(tube, work.records[index]):
            break  # the tube has blown up
        widths = np.abs(directions @ tube.generators[:n, : tube.count]).sum(axis=1)
        sections.append((tube.centre[:n].copy(), widths + np.abs(directions) @ tube.box[:n]))
    used = 0.0
    for _ in range(12):
        run = true_run(problem, work.plan[: len(sections)], start, rng)
        for state, (centre, widths) in zip(run[1:], sections, strict=True):
            used = max(used, (np.abs(directions @ (state - centre)) / widths).max())
    assert used <= 1, "unsound"
    return used


@np.errstate(all="ignore")
def tubes_hold_true_runs():
    used = [tube_holds_true_runs(seed) for seed in range(28)]
    assert np.median(used) > 0.6, "the tube is far wider than it need be"


def mass(**changes):
    states = {
        "x": {"derivative": "v", "domain": [-2, 2]},
        "v": {"derivative": "u", "domain": [-5, 5], "disturbance": 0.1},
    }
    keys = {"dt": 0.5, "barriers": ["x <= 1"], "states": states, "inputs": {"u": [-4, 4]}}
    return scg.Problem(**keys | changes)


def one_sample_passes(problem, state, u):
    work = Workspace(problem, 1)
    begin(work, state)
    work.plan[0]["input"] = u
    with np.errstate(all="ignore"):
        admissible = work.kernels.feed_back(work.tube, work.plan[0], True)
        return admissible and work.kernels.advance(work.tube, work.records[0]) and work.tube.safe


def a_peak_between_samples_is_seen():
    # Thrown at 1 against 4 less the disturbance, it rises 1/7.8 = 0.1282 and falls back in 0.51.
    assert one_sample_passes(mass(), (1 - 0.133, 1.0), -4.0)
    assert not one_sample_passes(mass(), (1 - 0.128, 1.0), -4.0), "unsound"


def either_choice_may_be_taken():
    states = {"x": {"next": "x + u", "domain": [-9, 9], "sensor_error": 0.01}}
    work = Workspace(mass(states=states, inputs={"u": {"choices": [-1, 1]}}), 1)
    for command, ends in ((0.005, (-1, 1)), (0.5, (1, 1))):
        begin(work, [0.0])
        work.plan[0] = ([0.0], [command], [[1.0]])
        assert work.kernels.feed_back(work.tube, work.plan[0], True)
        centre, radius = work.tube.centre[1], work.tube.radius[1]
        assert centre - radius <= ends[0] and ends[1] <= centre + radius, "unsound"
        assert radius < np.ptp(ends) / 2 + 0.01


def passes(state, inputs, patience=1, **terminal):
    """Whether a plan of these inputs, then a feedback to rest at the origin, passes."""
    work = Workspace(mass(dt=0.1), 1, stages=len(inputs) + patience + 1)
    head, plan = work.head, work.plan
    plan["input"][: len(inputs), 0], plan["gain"][len(inputs)] = inputs, [[-4.0, -4.0]]
    head.length, head.patience, head.block = len(inputs), patience, 500
    head.box, head.inner, head.cap = (0.5, 0.8), 1.0, 3.0
    for name, value in terminal.items():
        head[name] = value
    work.tube.measured = state
    with np.errstate(all="ignore"):
        return work.kernels.check(work.tube, head, plan, work.records, work.laws)


def a_plan_must_end_in_its_terminal_set():
    assert passes((0.0, 0.3), [0.0])
    assert not passes((0.0, 3.0), [0.0]), "unsound"  # safe for now, but it needs 1.15 to stop
    assert not passes((0.4, 0.7), [0.0])  # in the box, but the feedback would pass its cap
    assert passes((0.0, 2.0), [-4.0] * 5, patience=40)
    assert not passes((0.6, 2.0), [-4.0] * 5, patience=40)


PROPERTIES = {
    tubes_hold_true_runs: [
        ("size: float = tube.rest[output]", "size: float = 0.0"),
        ("blur + max(cut, CHOICE_ERROR[i])", "blur + CHOICE_ERROR[i]"),
        ("blur + max(cut, CHOICE_ERROR[i])", "max(cut, CHOICE_ERROR[i])"),
    ],
    either_choice_may_be_taken: [("max(cut, CHOICE_ERROR[i])", "max(cut, 0.0)")],
    a_peak_between_samples_is_seen: [("dip = 0.0 if sag <= rise", "dip = 0.0 if True")],
    a_plan_must_end_in_its_terminal_set: [("is_inside(tube, stage, head, laws[law])", "True")],
}


@pytest.mark.parametrize("holds", PROPERTIES)
def test_the_checker(holds):
    holds()


@pytest.mark.parametrize(
    ("holds", "old", "new"),
    [(holds, *fault) for holds, faults in PROPERTIES.items() for fault in faults],
)
def test_a_fault_in_the_checker_is_noticed(holds, old, new, tmp_path):
    with faulty_checker(tmp_path, old, new), pytest.raises(AssertionError, match="unsound"):
        holds()


@pytest.mark.parametrize(
    "terminal",
    [
        {"box": (1.1, 0.8)},  # past the wall
        {"box": (0.01, 0.01)},  # the disturbance pushes it out
        {"box": (0.5, -0.8)},
        {"box": (np.nan, 0.8)},
        {"box": (np.inf, 0.8)},
        {"cap": 0.05},
        {"cap": np.nan},
        {"inner": 1.5},
        {"block": 0},
        {"block": 1},
        {"length": 0},
        {"length": 99},
    ],
)
def test_a_false_terminal_set_is_refused(terminal):
    assert not passes((0.0, 0.0), [0.0], **terminal)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_a_plan_that_is_not_finite_is_refused(bad):
    assert not passes((0.0, 0.0), [0.0, bad])
    assert not passes((bad, 0.0), [0.0])


def test_the_domain_and_input_constraints_are_kept():
    assert one_sample_passes(mass(), (-1.9, 0.0), 0.0)
    assert not one_sample_passes(mass(), (-1.9, -0.2), 0.0)
    assert one_sample_passes(mass(input_constraints=["2*u <= 1"]), (0.0, 0.0), 0.499)
    assert not one_sample_passes(mass(input_constraints=["2*u <= 1"]), (0.0, 0.0), 0.501)


def test_what_cancels_must_still_be_defined():
    problem = mass(barriers=["x*(x - 0.5)/(x - 0.5) <= 1"])
    assert one_sample_passes(problem, (-1.0, 0.0), 0.0)
    assert not one_sample_passes(problem, (0.4, 0.5), 0.0)


@pytest.mark.parametrize(
    "wandering",
    [
        {"barriers": ["x <= 1 + 0.2*sin(t)"], "time": [0, np.inf]},
        {"barriers": ["x <= 1 + r"], "signals": {"r": [[-0.2, 0.3], [-1, 1]]}},
        {"barriers": ["x <= wall"], "parameters": {"wall": [0.8, 1.5]}},
    ],
)
def test_what_wanders_may_be_anywhere_in_its_range(wandering):
    assert one_sample_passes(mass(**wandering), (0.78, 0.0), 0.0)
    assert not one_sample_passes(mass(**wandering), (0.79, 0.0), 0.0)

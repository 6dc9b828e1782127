"""Verdicts, and the traps that a prover can fall into."""

import math
import pickle

import numpy as np
import pytest
import sympy
from scipy.optimize import linprog

import safe_corridor_gym as scg
from benchmarks.safety.problems import INVALID, VALID, load


def line(barriers, derivative="u", domain=(-3, 3), disturbance=0.0, **changes):
    states = {"x": {"derivative": derivative, "domain": domain, "disturbance": disturbance}}
    keys = {"dt": 0.01, "barriers": barriers, "states": states, "inputs": {"u": [-2, 2]}}
    return scg.Problem(**keys | changes)


def refusal(problem, **options):
    with pytest.raises(scg.NotCertified) as caught:
        scg.certify(problem, **{"remedies": False} | options)
    return caught.value


@pytest.mark.parametrize("name", VALID)
def test_every_valid_file_is_proved(name):
    certificate = scg.certify(load(name))
    assert certificate.proved_here and all(a > 0 for a in certificate.a)
    assert ("holds only while" in str(certificate)) == (name == "cruise")


@pytest.mark.parametrize("name", sorted(set(INVALID) - {"slow_sampling"}))
def test_every_invalid_file_has_a_point_where_no_input_helps(name):
    """By SymPy and a linear program alone, and with no margin at all."""
    problem, refused = load(name), refusal(load(name))
    example = refused.counterexample
    assert refused.verdict == "refuted" and example.shortfall > 0
    assert (problem.domain[:, 0] <= example.state).all() and (
        example.state <= problem.domain[:, 1]
    ).all()
    at, motion = dict(zip(problem.states, example.state, strict=True)), {}
    for signal, chain in problem.signals.items():
        values, bounds = example.signals[signal], problem.signal_bounds[signal]
        assert (bounds[:, 0] <= values).all() and (values <= bounds[:, 1]).all()
        at, motion = at | dict(zip(chain, values, strict=True)), motion | {chain[0]: chain[1]}
    velocity = dict(zip(problem.states, problem.dynamics, strict=True)) | motion
    (u,), rows = problem.inputs, []
    for h in problem.barriers:
        assert h.subs(at) >= 0
        rate = sum(h.diff(v) * speed for v, speed in velocity.items())
        rate -= sum(
            abs(h.diff(x)) * w for x, w in zip(problem.states, problem.disturbance, strict=True)
        )
        row = (rate + h / problem.dt).subs(at)
        rows.append((float(-row.diff(u)), float(row.subs(u, 0))))
    slopes, offsets = np.array(rows).T
    infeasible = 2
    assert linprog([0], slopes[:, None], offsets, bounds=problem.input_limits).status == infeasible


def test_slow_sampling_is_refuted_at_a_point_from_which_every_input_can_leave():
    example = refusal(load("slow_sampling")).counterexample
    (x,), r, growth = example.state, example.signals["r"][0], math.exp(1.5)
    assert (x - r) ** 2 <= 0.2
    for u in np.linspace(-2, 2, 401):
        ends = [x * growth + (u + w) * (growth - 1) for w in (-0.3, 0.3)]
        assert max((end - r) ** 2 for end in ends) > 0.2


def test_a_trigger_level_that_ignores_the_sets_motion_is_refuted():
    refused = refusal(load("fast_corridor"), a=0.02)
    (x,), (r, rate, _) = refused.counterexample.state, refused.counterexample.signals["r"]
    assert refused.verdict == "refuted" and 0.2 - (x - r) ** 2 > 0.02
    assert 0.2 - (x + np.sign(x - r) * 2.1 * 0.01 - r - rate * 0.01) ** 2 < 0
    assert refusal(load("fast_corridor"), a=0.02, margin="lipschitz").verdict == "refuted"


def test_the_true_trigger_threshold_separates_proof_from_refusal():
    threshold = 0.2 - (math.sqrt(0.2) - 3.1 * 0.01) ** 2
    assert scg.certify(load("fast_corridor"), a=threshold * 1.01).a == (threshold * 1.01,)
    assert refusal(load("fast_corridor"), a=threshold * 0.999).verdict != "proved"


def test_at_the_chosen_trigger_level_every_input_meets_the_row():
    certificate = scg.certify(load("corridor"))
    problem, condition = certificate.problem, certificate.conditions[0]
    r, rate, u = (g.ravel() for g in np.meshgrid([-0.5, 0.5], [-0.25, 0.25], [-2.0, 2.0]))
    program = scg.Program(problem.variables + problem.inputs, [condition.row])
    assert program.evaluate([r + math.sqrt(0.2 - condition.a), r, rate, 0, 0, u])[0].min() >= 0


def test_each_remedy_is_real():
    refused = refusal(load("weak_actuator"), remedies=True)
    limit = float(str(refused).split("u in [-")[1].split(",")[0])
    assert 1.497 < limit < 1.7
    assert scg.certify(load("weak_actuator").replace(inputs={"u": [-limit, limit]})).proved_here
    assert "shortfall" in refused.reason and "0.2 - (x - r)**2" in refused.reason
    assert str(pickle.loads(pickle.dumps(refused))) == str(refused)


def test_a_spent_budget_is_undecided():
    refused = refusal(load("thin_spike"), budget=1)
    assert refused.verdict == "undecided" or refused.counterexample.state[1] == pytest.approx(
        0.3137, abs=1e-4
    )
    assert refusal(load("corridor_3d"), budget=1).verdict == "undecided"


@pytest.mark.parametrize("barriers", [["-1 - x**2"], ["x - 1", "-1 - x"], ["-x**2"], ["x - 5"]])
def test_an_empty_set_proves_nothing(barriers):
    assert "empty" in refusal(line(barriers)).reason


def test_lifting_to_an_empty_set_proves_nothing():
    assert "empty" in refusal(load("pendulum_upright"), k=1.2).reason


def test_the_lifting_gain_is_nearly_the_largest():
    assert 1.7 <= scg.certify(load("point_mass")).k[0] < 2
    assert scg.certify(load("point_mass"), k=1.7).k == (1.7, 1.7)
    assert refusal(load("point_mass"), k=2).verdict == "refuted"


def test_the_share_is_the_area_of_the_lifted_set():
    certificate = scg.certify(load("point_mass"), k=1.5)
    assert certificate.share == pytest.approx(0.8 * 1.5 / 6, abs=0.01)


def test_lifting_takes_a_constant_bound_on_a_varying_push():
    states = {
        "p": {"derivative": "v", "domain": [-2, 2], "disturbance": 0.05},
        "v": {"derivative": "u", "domain": [-1, 1]},
    }
    problem = line(["4 - exp(p)"], states=states, inputs={"u": [-9, 9]})
    (push,) = scg.certify(problem, k=1).conditions[0].pushes
    assert 4 * 0.05 <= push <= 4.01 * 0.05


def test_a_negative_curvature_is_clamped():
    # Here dh/dt only ever rises: h'' = 2*u**2 >= 2.
    assert (
        scg.certify(line(["x**2 - 1"], domain=(0.5, 3), inputs={"u": [1, 2]})).conditions[0].M == 0
    )


@pytest.mark.parametrize(
    "barrier", ["1 - abs(x)", "1 - sqrt(x**2)", 1 - sympy.Abs(sympy.Symbol("x"))]
)
def test_a_kink_is_refused_with_advice(barrier):
    with pytest.raises(scg.ProblemError, match="two barriers"):
        scg.certify(line([barrier]), method="barrier")


@pytest.mark.parametrize(
    ("barrier", "derivative", "place"),
    [
        ("1 - x**2", "u + 0.01/(x - 0.3)", "states.x.derivative"),
        ("4 - x**2", "u + 0.01*tan(x)", "states.x.derivative"),
        ("1 - x**2", "u + log(x + 1)", "states.x.derivative"),
        ("1 - sqrt(x**2 + x**4)", "u", "barriers"),
        ("1/x - 1", "u", "barriers"),
    ],
)
def test_a_pole_in_the_set_is_named(barrier, derivative, place):
    with pytest.raises(scg.ProblemError, match=f"{place}.*pole"):
        scg.certify(line([barrier], derivative))


def test_a_pole_outside_the_set_is_harmless():
    assert scg.certify(line(["1 - x**2"], "u + 0.1/(x - 2) + 0.1*tan(x)")).contains([0.9])


def test_the_domains_edge_is_an_assumption():
    certificate = scg.certify(line(["1 - x"], disturbance=0.5))
    assert "holds only while x stays in [-3, 3]" in str(certificate)
    assert certificate.guards[0].tolist() == [pytest.approx(-3 + 2.5 * 0.01, abs=1e-5), math.inf]
    assert certificate.guards[0, 0] >= -3 + 2.5 * 0.01
    assert not certificate.contains([-3.1])


def test_a_barrier_that_no_input_reaches_is_named():
    states = {
        "x": {"derivative": "u", "domain": [-1, 1]},
        "y": {"derivative": "-y", "domain": [-2, 2]},
    }
    with pytest.raises(scg.ProblemError, match=r"barriers\[1\].*no input reaches"):
        scg.certify(line(["1 - x", "1 - y"], states=states))


def test_too_few_derivatives_are_named():
    with pytest.raises(scg.ProblemError, match=r"signals.r.bounds: too few.*3 pairs"):
        scg.certify(load("corridor").replace(signals={"r": [[-0.5, 0.5], [-0.25, 0.25]]}))


def test_a_polytope_can_take_away_the_input_that_is_needed():
    plant = {"derivative": "1 + u + v", "inputs": {"u": [-1, 1], "v": [-1, 1]}}
    assert scg.certify(line(["1 - x"], **plant, input_constraints=["u + v + 1.2"])).proved_here
    refused = refusal(line(["1 - x"], **plant, input_constraints=["u + v + 0.8"]))
    assert refused.counterexample.shortfall == pytest.approx(0.2, abs=0.02)
    with pytest.raises(scg.ProblemError, match="no room"):
        scg.certify(line(["1 - x"], **plant, input_constraints=["u + v - 3"]))


@pytest.mark.parametrize("alpha", ["h/2 + h**3", lambda h: h / 2 + h**3, "tanh(h)/2", "h**2"])
def test_the_papers_margin_takes_any_property_1_function(alpha):
    assert isinstance(scg.certify(load("corridor"), margin="lipschitz", alpha=alpha).alpha[0], str)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"margin": "tailor"}, "Did you mean 'taylor'"),
        ({"alpha": 101}, "above 1/dt"),
        ({"alpha": "h**3"}, "takes a number"),
        ({"a": -1}, "positive"),
        ({"b": math.nan}, "positive"),
        ({"a": [0.1, 0.2]}, "one for each"),
        ({"margin": "global", "a": 0.1}, "takes no a"),
        ({"margin": "lipschitz", "alpha": "h + 1"}, "zero at h = 0"),
        ({"margin": "lipschitz", "alpha": "sqrt(h)"}, "not Lipschitz"),
        ({"margin": "lipschitz", "alpha": "-h**3"}, "not increasing"),
        ({"margin": "lipschitz", "alpha": lambda h: max(h, 0)}, "SymPy symbol"),
        ({"budget": 0}, "budget"),
    ],
)
def test_bad_parameters_are_named(options, message):
    with pytest.raises(scg.InputError, match=message):
        scg.certify(load("corridor"), **options)


def test_the_original_barrier_needs_alpha_in_a_narrow_window():
    """By hand: the corridor's centre needs alpha above 4.3, and its wall needs it under 6.9."""
    for alpha in (0.5, 4.2, 7.0, 41):
        assert refusal(load("corridor"), margin="global", alpha=alpha).verdict == "refuted"
    certificate = scg.certify(load("corridor"), margin="global")
    assert 4.3 < certificate.alpha[0] < 6.9 and certificate.a == (math.inf,)


def mass(barriers, reach, force):
    states = {
        "p": {"derivative": "v", "domain": [-2 * reach, 2 * reach]},
        "v": {"derivative": "u", "domain": [-9, 9]},
    }
    return line(barriers, states=states, inputs={"u": [-force, force]})


def test_the_search_reaches_a_very_small_gain():
    # Braking along v = k*(distance) takes a force of k**2 times the band's width. The slack
    # for float32 positions takes about a tenth of the force.
    (k, _) = scg.certify(mass(["1000 - p", "1000 + p"], 1000, 1e-3)).k
    assert 0.85 < k / math.sqrt(1e-3 / 2000) < 1


def test_a_refusal_names_a_vanishing_gain_and_a_dominant_slack():
    assert "two barriers" in refusal(mass(["1 - p^2"], 1, 1)).reason
    assert "float32" in refusal(line(["9e6 - x"], domain=(-1e7, 1e7))).reason


def test_a_barrier_on_the_domains_edge_guards_it():
    certificate = scg.certify(line(["x", "1 - x"], domain=(0, 1), disturbance=0.5))
    assert "holds only while" not in str(certificate)
    assert certificate.guards.tolist() == [[math.nextafter(0, 1), math.nextafter(1, 0)]]


def test_a_state_may_be_called_t():
    states = {"t": {"derivative": "u + 3", "domain": [-3, 3]}}
    problem = line(["1 - (t - r)^2"], states=states, signals={"r": [[-1, 1]] * 3})
    assert refusal(problem).verdict == "refuted"


def test_a_barrier_that_never_acts_says_so_and_is_no_remedy():
    assert "never triggered" in str(scg.certify(line(["5 - x"])))
    assert "never triggered" not in str(scg.certify(line(["2 - x"])))
    # With a shorter dt, a large k would move the trigger out of the domain, to no one's gain.
    states = {
        "p": {"derivative": "v", "domain": [-0.45, 0.45]},
        "v": {"derivative": "u", "domain": [-1, 1], "disturbance": 0.05},
    }
    hopeless = line(["0.5 - p"], states=states, inputs={"u": [-0.02, 0.02]}, dt=0.1)
    assert all(c.idle for c in scg.certify(hopeless.replace(dt=0.01)).conditions)
    assert "it is proved with dt" not in str(refusal(hopeless, remedies=True))


def test_the_model_check_of_an_untriggered_margin_covers_the_whole_set():
    # h'' = -2*e'**2 - 2*e*e'' is steepest at the wall, where |e'| reaches 0.947 + 2 + 0.3 + 0.25.
    limit = scg.certify(load("corridor"), margin="global", alpha=6).conditions[0].fall_limit
    assert 2 * 3.49**2 < limit.curvature < 30 and 0 < limit.tolerance < 1e-5


def test_a_state_named_w_is_not_mistaken_for_the_disturbance():
    states = {"w": {"derivative": "u", "domain": [-2, 2], "disturbance": 0.1}}
    problem = scg.Problem(dt=0.1, barriers=["abs(w) <= 1"], states=states, inputs={"u": [-1, 1]})
    assert "|disturbance| <= 0.1 on w" in scg.certify(problem).assumptions[0]

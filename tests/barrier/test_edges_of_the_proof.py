"""Inputs on which a proof can be wrong at its edges, and what a refusal must say."""

import copy
import dataclasses
import json
import math
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import safe_corridor_gym as scg
from benchmarks.safety import trials
from benchmarks.safety.problems import load

TESTS = Path(__file__).parents[1]


def plant(barriers, inputs, dt=0.1, **states):
    keys = ("derivative", "domain", "disturbance")
    states = {name: dict(zip(keys, state, strict=False)) for name, state in states.items()}
    return scg.Problem(dt=dt, barriers=barriers, states=states, inputs=inputs)


def refusal(problem, **options):
    with pytest.raises(scg.NotCertified) as caught:
        scg.certify(problem, **{"remedies": False} | options)
    return caught.value


WALLS = plant(["1 - x", "1 + x"], {"u": [-6, 6]}, x=("x + u", [-3, 3], 0.3))
STIFF = plant(["x"], {"u": [0.1, 1]}, dt=0.01, x=("u - 150*x", [-1, 1]))


@pytest.mark.parametrize("derivative", ["atan(tan(u))", "asin(sin(u))", "(u^2 + u)/u"])
def test_an_input_that_is_affine_only_in_pieces_is_refused(derivative):
    with pytest.raises(scg.ProblemError, match=r"not affine.*recovery"):
        scg.certify(plant(["x"], {"u": [2, 4]}, x=(derivative, [-3, 3])), method="barrier")


@pytest.mark.parametrize(
    "part", ["(x-1)/(x-1)", "sqrt(x-5)^2", "exp(log(x-5))", "0*log(x)", "sin(asin(x))", "u/u"]
)
def test_an_expression_is_checked_as_written(part):
    with pytest.raises(scg.ProblemError, match=r"As written.*not defined"):
        scg.certify(plant(["2 - x"], {"u": [-9, 9]}, x=(f"u + {part}", [-3, 3])))


def test_what_cancels_is_harmless_where_it_is_defined():
    harmless = plant(["2 - x"], {"u": [-9, 9]}, x=("u + sqrt(x+3)^2 + (x-7)/(x-7)", [-3, 3]))
    assert scg.certify(harmless).contains([0.0])
    with pytest.raises(scg.ProblemError, match="As written"):
        scg.certify(harmless.replace(barriers=["(2 - x)*(x - 1)/(x - 1)"]))


def test_an_input_that_float32_cannot_hold_is_refused():
    tiny = plant(["x"], {"u": [-2e-46, 2e-46]}, x=("u/1e-46 - 1", [-3, 3]))
    assert "float32" in refusal(tiny).reason


def test_an_altered_certificate_is_proved_again_or_refused(interpreted):
    true = scg.certify(WALLS)
    for other in (WALLS.replace(inputs={"u": [-1, 1]}), WALLS.replace(barriers=["1 - x"])):
        altered = dataclasses.replace(true, problem=other)
        assert not altered.proved_here
        with pytest.raises((scg.NotCertified, scg.InputError)):
            scg.SafetyFilter(altered)
    unguarded = dataclasses.replace(true, guards=np.zeros((1, 2)), share=0.5)
    assert not copy.copy(unguarded).proved_here
    assert scg.SafetyFilter(unguarded).certificate == true
    with pytest.raises((ValueError, TypeError)):
        dataclasses.replace(unguarded, proved_here=True)


def test_a_certificate_cannot_be_changed_in_place():
    certificate = scg.certify(WALLS)
    for each in (certificate, pickle.loads(pickle.dumps(certificate))):
        assert each.proved_here
        for array in (each.extent, each.guards):
            with pytest.raises(ValueError):
                array.flags.writeable = True
        for target, name in ((each, "problem"), (each, "method"), (each.conditions[0], "levels")):
            with pytest.raises(AttributeError):
                setattr(target, name, None)
        with pytest.raises(TypeError):
            each.conditions[0].constants["M"] = 0.0


def test_a_pickle_from_another_release_opens_and_is_proved_again():
    stored = pickle.loads((TESTS / "fixtures/certificate_v1.pickle").read_bytes())
    assert not stored.proved_here and stored.problem == load("point_mass")
    assert stored.verify().k == stored.k == (1.5, 1.5)


@pytest.mark.parametrize("margin", ["taylor", "lipschitz"])
def test_a_float32_reading_of_a_lower_level_raises_no_alarm(margin, interpreted):
    """The top level is 0.1 - q, so its rounding says nothing of the temperature's."""
    heater = plant(["300.1 - T"], {"u": [-1, 1]}, T=("q - (T - 300)", [0, 400]), q=("u", [-2, 2]))
    guard = scg.SafetyFilter(scg.certify(heater, k=1, margin=margin), on_failure="raise")
    excess, q, decay = 0.0, 0.0, math.exp(-0.1)
    for _ in range(300):
        (u,) = guard(np.array([300 + excess, q], np.float32), [1.0]).action
        excess, q = (excess - q + u) * decay + q + u * 0.1 - u, q + u * 0.1
    assert (0.099 if margin == "taylor" else 0.0) < excess < 0.1


@pytest.mark.parametrize("a", [None, 0.001, 0.004])
def test_a_stiff_plant_that_no_input_harms_is_proved(a, interpreted):
    assert trials.hostile_run(scg.certify(STIFF, a=a), 10, 30)[1:3] == (0, 0)


def test_a_trigger_level_is_refuted_only_by_a_real_trajectory():
    leaky = STIFF.replace(inputs={"u": [-1, 1]})
    # From x = a, the input -1 reaches zero after log(1 + 150*a)/150 seconds.
    threshold = (math.exp(1.5) - 1) / 150
    example = refusal(leaky, a=0.9 * threshold).counterexample
    (u,) = example.tried["input"]
    end = solve_ivp(lambda _, x: u - 150 * x, (0, 0.01), example.state, rtol=1e-10).y[0, -1]
    assert example.state[0] > 0.9 * threshold and -1 <= u <= 1
    assert end == pytest.approx(-example.shortfall * 0.01, rel=1e-2) and end < 0


@pytest.mark.parametrize("margin", ["taylor", "global"])
def test_a_refutation_names_its_parameters_and_can_be_checked_from_them(margin):
    refused = refusal(WALLS.replace(inputs={"u": [-1.2, 1.2]}), margin=margin)
    example, (index,) = refused.counterexample, refused.counterexample.barriers
    (alpha,), (a,), (right,) = (example.tried[key] for key in ("alpha", "a", "right_side"))
    x = example.state[0] * (1, -1)[index]
    best_rate = -(x - 1.2) - 0.3 * (margin == "taylor")
    assert 0 <= 1 - x <= a and example.shortfall > 0
    assert right - best_rate - alpha * (1 - x) == pytest.approx(example.shortfall)
    for text in (f"{margin} margin", f"alpha = {alpha:g}", f"a = {a:g}", 'method="recovery"'):
        assert text in refused.reason
    assert json.dumps(example.to_dict(), allow_nan=False)


def test_an_empty_set_has_no_point_and_so_is_not_refuted():
    refused = refusal(WALLS.replace(barriers=["x - 5"]))
    assert refused.verdict == "undecided" and "empty" in refused.reason


def test_a_lifted_barriers_refusal_shows_its_level():
    refused = refusal(load("point_mass"), k=2)
    assert "lifted with k = 2 to " in refused.reason and "the level of barriers[" in refused.reason


@pytest.mark.parametrize("barrier", ["x^2 + y^2 - 1", "1 - y"])
def test_advice_about_bands_is_given_only_for_bands(barrier):
    states = {"x": ("v*cos(q)", [-3, 3], 0.1), "y": ("v*sin(q)", [-3, 3], 0.1), "q": ("w", [-4, 4])}
    reason = refusal(plant([barrier], {"v": [-1, 1], "w": [-1, 1]}, **states)).reason
    assert "band" not in reason and "recovery" in reason


def test_an_undecided_refusal_has_one_verdict_and_offers_the_budget(monkeypatch):
    monkeypatch.setattr("safe_corridor_gym.barrier.remedies.SECONDS_EACH", 0.0)
    refused = refusal(load("corridor_3d"), budget=1, remedies=True)
    assert refused.verdict == "undecided" and "no input meets" not in refused.reason
    assert "budget=" in refused.remedies[0]


def test_the_wait_for_a_refusal_is_limited(monkeypatch):
    monkeypatch.setattr("safe_corridor_gym.barrier.method.SEARCH_SECONDS", 0.0)
    monkeypatch.setattr("safe_corridor_gym.barrier.method.REFUSAL_SECONDS", 0.0)
    refused = refusal(scg.Problem.from_file(TESTS / "plants/rover.toml"), remedies=True)
    assert refused.verdict == "undecided" and "found in 0 s" in refused.reason


def test_unbounded_angles_are_searched_over_one_turn():
    # A given budget allows more time, so a slow machine passes too.
    arm = scg.Problem.from_file(TESTS / "plants/arm.toml").replace(dt=0.01)
    arm = arm.replace(barriers=arm.barrier_texts[:1])
    assert scg.certify(arm, budget=900_000).contains([2.8e8, 0.0, 0.0])

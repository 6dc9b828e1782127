"""What is proved must survive hostile simulation by an independent integrator."""

import dataclasses
import math

import pytest

import safe_corridor_gym as scg
from benchmarks.safety import trials
from benchmarks.safety.problems import VALID, load, random_plant

MARGINS = {"taylor": {}, "lipschitz": {"alpha": 0.5, "a": 0.03, "b": 1e-5}, "global": {}}


def plant(barriers, inputs, disturbance=0.05, domain=(-math.inf, math.inf), **keys):
    derivatives = {name: keys.pop(name) for name in "xyzv" if name in keys}
    states = {
        name: {"derivative": derivative, "domain": domain, "disturbance": disturbance}
        for name, derivative in derivatives.items()
    }
    return scg.Problem(dt=0.02, barriers=barriers, states=states, inputs=inputs, **keys)


SQUARE = {"p": [-1, 1], "q": [-1, 1]}
UNUSUAL = {
    "obstacle in the whole plane": plant(["sqrt(x^2 + y^2) - 1"], SQUARE, x="p", y="q"),
    "half plane": plant(["y - x"], SQUARE, x="p + tanh(y)/2", y="q"),
    "two movers": plant(["(x - y)^2 - 1"], SQUARE, x="p", y="q"),
    "explicit time": plant(
        ["1 - (x - sin(t))^2"], {"p": [-2, 2]}, x="p + cos(3*t)/4", time=[0, math.inf]
    ),
    "heater": plant(["x - 18", "22 - x"], {"p": [0.2, 9]}, x="p - (x - 5)/4", domain=[0, 40]),
    "tank": plant(["log(x/0.2)", "2 - x"], {"p": [0, 3]}, x="p - sqrt(x)", domain=[0, 5]),
    "diamond of inputs": plant(
        ["1 - x^2 - y^2"],
        SQUARE,
        x="p",
        y="q + x/4",
        input_constraints=["1 - p - q", "1 + p + q", "1 - p + q", "1 + p - q"],
    ),
    "battery": plant(["x", "1 - x"], {"p": [-1, 1]}, x="p - x/9", domain=[0, 1]),
    "inputs of unlike scales": plant(
        ["1 - x - y/2", "1 - x + y/2", "x + 1"],
        {"p": [-1e5, 1e5], "q": [-0.1, 0.1], "s": [-1, 1]},
        x="p/1e5 + s/2 + 0.3",
        y="10*q",
    ),
    "wedge": plant(["1 - x - y/2", "1 - x + y/2", "x + 1"], SQUARE, x="p + 0.3", y="q"),
}


def assert_safe(certificate, rows=20, steps=150):
    outcome = trials.hostile_run(certificate, rows, steps)
    assert (outcome.violations, outcome.alarms) == (0, 0) and outcome.steps > rows * steps / 10


@pytest.mark.parametrize("margin", MARGINS)
def test_each_margin_holds_and_is_needed(margin, interpreted):
    certificate = scg.certify(load("corridor"), margin=margin, **MARGINS[margin])
    assert_safe(certificate, steps=300)
    assert trials.hostile_run(trials.without_margin(certificate), 20, 300).violations > 0


@pytest.mark.parametrize("name", VALID)
def test_every_problem_file_holds(name):
    assert_safe(scg.certify(load(name)), rows=200)


@pytest.mark.parametrize("name", UNUSUAL)
def test_unusual_plants_hold(name, interpreted):
    assert_safe(scg.certify(UNUSUAL[name]))


@pytest.mark.parametrize("seed", [2, 3, 4, 6, 8, 11, 12, 14, 19])
def test_a_random_plant_is_refuted_or_holds(seed, interpreted):
    try:
        certificate = scg.certify(random_plant(seed), remedies=False)
    except scg.NotCertified as refusal:
        assert refusal.counterexample.shortfall > 0
    else:
        assert_safe(certificate, rows=10)


def test_a_curved_alpha_and_a_lifted_lipschitz_barrier_hold(interpreted):
    assert_safe(scg.certify(load("corridor"), margin="lipschitz", alpha="h/2 + h**3"))
    assert_safe(scg.certify(load("point_mass"), margin="lipschitz", k=1.0))


def test_a_low_trigger_level_is_caught(interpreted):
    true = scg.certify(load("fast_corridor"))
    false = dataclasses.replace(true, conditions=(dataclasses.replace(true.conditions[0], a=0.01),))
    assert trials.hostile_run(false._as_proved(), 20, 150).violations > 0


def test_the_default_margin_leaves_the_corridor_to_the_policy():
    least, share, change = trials.outward_run("taylor")
    assert least > 0 and share >= 0.985 and change <= 0.02


def test_gymnasiums_pendulum_stays_upright():
    largest, held, lost = trials.pendulum_run(scg.certify(load("pendulum_upright")), 40)
    assert 0.05 < held <= largest <= 0.2 and lost == 0

"""Sensor error, delay, uncertain parameters, and the braking lift."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import safe_corridor_gym as scg
from benchmarks.safety import trials
from benchmarks.safety.problems import doubtful_corridors, load, random_plant, worse_plants
from safe_corridor_gym.barrier.method import try_barrier

CORRIDORS = doubtful_corridors()
NOISY, AT_REST = CORRIDORS["noise and delay"], {"r": [0.0, 0.0]}
MASS = scg.Problem(
    dt=0.02,
    delay=3,
    barriers=["abs(p) <= 0.4"],
    parameters={"m": [0.9, 1.1], "slip": [0.98, 1.02]},
    states={
        "p": {"derivative": "slip*v", "domain": [-0.4, 0.4], "sensor_error": 0.001},
        "v": {"derivative": "u/m", "domain": [-3, 3], "disturbance": 0.1, "sensor_error": 0.005},
    },
    inputs={"u": [-3, 3]},
)
pytestmark = pytest.mark.filterwarnings("ignore::safe_corridor_gym.GuaranteeWarning")


def line(derivative="u", limits=(-1, 1), **keys):
    states = {
        "x": {"derivative": derivative, "domain": [-3, 3], "sensor_error": keys.pop("error", 0)}
    }
    return scg.Problem(
        **{"dt": 0.1, "barriers": ["abs(x) <= 1"]} | keys, states=states, inputs={"u": limits}
    )


def assert_safe(certificate, rows=21, steps=100):
    assert trials.hostile_run(certificate, rows, steps)[:3] == (rows * steps, 0, 0)


@pytest.mark.parametrize("name", CORRIDORS)
def test_each_corridor_holds(name, interpreted):
    assert_safe(scg.certify(CORRIDORS[name]))


@pytest.mark.parametrize(("margin", "alpha"), [("lipschitz", 6), ("global", 12)])
def test_the_other_margins_hold(margin, alpha, interpreted):
    problem = CORRIDORS["all three"].replace(inputs={"u": [-3.5, 3.5]})
    assert_safe(scg.certify(problem, margin=margin, alpha=alpha))


@pytest.mark.parametrize(("lift", "k"), [("linear", 1.2), ("braking", 4)])
def test_a_lifted_barrier_holds(lift, k, interpreted):
    certificate = scg.certify(MASS, lift=lift, k=k, alpha=8)
    assert all(bool(c.braking) == (lift == "braking") for c in certificate.conditions)
    assert_safe(certificate, rows=14, steps=80)


@pytest.mark.parametrize("seed", [2, 11])
def test_a_random_plant_holds(seed, interpreted):
    assert_safe(scg.certify(random_plant(seed, doubt=True)), rows=14, steps=60)


@pytest.mark.parametrize("key", ["sensor_error", "delay"])
def test_each_term_of_the_margin_is_needed(key):
    assert trials.hostile_run(trials.without_term(scg.certify(NOISY), key), 60, 150).violations


def test_a_plant_that_is_worse_than_declared_is_flagged():
    for truth in worse_plants(NOISY).values():
        assert trials.hostile_run(scg.certify(NOISY), 60, 50, truth=truth).alarms


def test_an_outward_policy_keeps_most_of_the_noisy_corridor():
    assert trials.outward_share(scg.certify(NOISY), steps=300) >= 0.85


def test_the_margin_pays_for_exactly_the_worst_parameters():
    # 1/m is 0.75 give or take 0.25, times the largest input.
    (condition, _) = scg.certify(line("u/m", parameters={"m": [1, 2]})).conditions
    assert condition.requirement == pytest.approx(0.25, rel=1e-2) and condition.requirement >= 0.25


def test_a_barrier_with_an_uncertain_parameter_is_refused():
    with pytest.raises(scg.ProblemError, match=r"uncertain parameter.*recovery"):
        scg.certify(line(barriers=["x <= c"], parameters={"c": [1, 2]}), method="barrier")


def test_too_much_doubt_is_refused_with_a_remedy_that_was_proved():
    with pytest.raises(scg.NotCertified, match="A better sensor"):
        scg.certify(line(error=0.8), alpha=5)


def test_a_start_is_covered_only_if_every_state_that_it_allows_is():
    noisy = scg.certify(line(error=0.05))
    assert noisy.contains([0.949]) and not noisy.contains([0.951])
    # For three samples the plant gets u = 0, and drifts by 0.15.
    late = scg.certify(line("u + 0.5", delay=3))
    assert late.contains([[0.849], [0.851], [-0.999]]).tolist() == [True, False, True]


def test_a_reading_is_flagged_only_if_no_certified_state_could_give_it(interpreted):
    guard = scg.SafetyFilter(scg.certify(line(error=0.05)))
    assert guard([1.049], [0.0]).guaranteed
    assert guard([1.051], [0.0]).status & scg.Status.OUTSIDE_SET


def test_a_start_that_the_first_inputs_doom_is_flagged_until_the_filters_act(interpreted):
    guard = scg.SafetyFilter(scg.certify(line("u + 0.5", delay=3)))
    assert [guard([x], [-1.0]).guaranteed for x in (0.851, 0, 0, 0, 0)] == [False] * 4 + [True]
    guard.reset()
    assert guard([0.849], [-1.0]).guaranteed


def test_each_row_has_its_own_queue_and_a_pickle_keeps_it():
    certificate, random = scg.certify(NOISY), np.random.default_rng(0)
    together, *alone = (scg.SafetyFilter(certificate) for _ in range(4))
    for _ in range(5):
        states, actions = random.uniform(0.3, 0.4, (3, 1)), random.uniform(-2, 2, (3, 1))
        each = [f(x, u, AT_REST).action for f, x, u in zip(alone, states, actions, strict=True)]
        assert (together(states, actions, AT_REST).action == each).all()
        together, *alone = pickle.loads(pickle.dumps([together, *alone]))
    alone[0]([0.0], [2.0], AT_REST), alone[1]([0.0], [-2.0], AT_REST)
    outward, inward = (f([0.4], [2.0], AT_REST).action[0] for f in alone[:2])
    assert outward < inward - 0.1


def test_the_second_format_opens_whole_and_is_proved_again():
    path = Path(__file__).parents[1] / "fixtures/certificate_v2_barrier.json"
    loaded, stored = scg.Certificate.load(path, MASS), json.loads(path.read_text())
    assert stored["format_version"] == 2 and stored["method"] == "barrier"
    assert all(
        loaded.to_dict()[key] == stored[key] for key in stored.keys() - {"assumptions", "checksum"}
    )
    assert loaded.verify().conditions[0].braking == loaded.conditions[0].braking > 0
    assert scg.certify(load("corridor")).to_dict()["format_version"] == 1


def test_the_short_search_takes_the_braking_lift_which_keeps_most_of_the_viable_set(interpreted):
    certificate = try_barrier(load("point_mass"))
    assert trials.viable_share(certificate) >= 0.75
    assert trials.viable_share(scg.certify(load("point_mass"))) == pytest.approx(0.52, abs=0.01)
    assert_safe(certificate, rows=10)
    assert try_barrier(load("weak_actuator")) is None


def test_each_barrier_brakes_as_hard_as_its_own_side_allows():
    states = {
        "p": {"derivative": "v", "domain": [-2, 2]},
        "v": {"derivative": "u", "domain": [-4, 4]},
    }
    problem = scg.Problem(
        dt=0.02, barriers=["1 - p", "1 + p"], states=states, inputs={"u": [-1, 3]}
    )
    weak, strong = (c.braking for c in scg.certify(problem, lift="braking", k=4).conditions)
    assert 0.7 < weak < 1.2 and strong > 2.5 * weak

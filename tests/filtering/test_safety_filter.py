"""The filter as a function: what passes, what is flagged, and what is refused."""

import copy
import pickle
import warnings

import numpy as np
import pytest

import safe_corridor_gym as scg
from benchmarks.safety.problems import load

STILL = {"r": [0.0, 0.0]}
pytestmark = pytest.mark.filterwarnings("ignore::safe_corridor_gym.GuaranteeWarning")


def filter_for(name="corridor", **options):
    return scg.SafetyFilter(scg.certify(load(name)), **options)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_an_admissible_action_outside_the_annulus_passes_bit_for_bit(dtype):
    guard, random = filter_for(smoothing=1.0), np.random.default_rng(0)
    for value in [*random.uniform(-2, 2, 100), -0.0, 2.0, 1e-40]:
        action = np.array([value], dtype=dtype)
        result = guard(random.uniform(-0.4, 0.4, 1), action, STILL)
        assert result.action.tobytes() == action.tobytes() and result.action is not action
        assert result[1:] == (False, False, scg.Status.OK, True)


def test_the_projection_is_the_closed_form():
    guard, e = filter_for(), 0.445
    condition = guard.certificate.conditions[0]
    spare = 100 * (0.2 - e**2) - condition.requirement - condition.slack
    result = guard([e + 0.1], [2.0], {"r": [0.1, -0.2]})
    assert result.action == pytest.approx([spare / (2 * e) - (e + 0.1) - 0.2 - 0.3])
    assert result.triggered and result.intervened
    assert guard([e], [-2.0], STILL)[1:3] == (True, False)


@pytest.mark.parametrize(("action", "applied"), [(5.0, 2), (np.nan, 0), (np.inf, 2), (-np.inf, -2)])
def test_a_bad_action_is_replaced_and_the_guarantee_stands(action, applied):
    result = filter_for()([0.0], [action], STILL)
    assert result.action == [applied] and result.intervened and result.guaranteed
    assert (result.status == scg.Status.ACTION_REPLACED) != np.isfinite(action)
    assert filter_for()([0.447], [action], STILL).action < -0.8


def test_float32_limits_are_rounded_inward():
    signals = {"x_ref": [0, 0], "yaw_ref": [0, 0]}
    applied = filter_for("free_flyer")(np.zeros(6), np.ones(6, np.float32), signals).action
    assert (
        applied.astype(float).tolist()[3:]
        == [float(np.nextafter(np.float32(0.2), np.float32(0)))] * 3
    )


@pytest.mark.parametrize("state", [0.46, 3.0, 50.0, 1e200])
def test_outside_the_set_it_keeps_filtering(state):
    result = filter_for()([state], [0.0], STILL)
    assert result.action == [-2] and not result.guaranteed
    assert scg.Status.OUTSIDE_SET in result.status


def test_causes_are_named():
    assert filter_for()([0.0], [0.0], {"r": [0.0, 0.3]}).status == scg.Status.SIGNAL_OUT_OF_BOUNDS
    assert filter_for()([0.0], [0.0], {"r": [0, 0, 9]}).status == scg.Status.SIGNAL_OUT_OF_BOUNDS
    assert filter_for("cruise")([299.99, 11.0], [0.0]).status == scg.Status.LEAVING_DOMAIN
    assert filter_for("cruise")([299.0, 11.0], [0.0]).guaranteed
    assert (
        filter_for("point_mass")([0.3, 2.0], [0.0], {"r": [0, 0, 0]}).status
        & scg.Status.OUTSIDE_SET
    )


def test_it_warns_once_or_raises_and_does_not_latch():
    guard = filter_for()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        results = [guard([x], [0.0], STILL).guaranteed for x in (0.5, 0.5, 0.0)]
    assert results == [False, False, True]
    assert ["outside the certified set" in str(warning.message) for warning in caught] == [True]
    with pytest.raises(scg.GuaranteeLost) as raised:
        filter_for(on_failure="raise")([0.5], [0.0], STILL)
    assert scg.Status.OUTSIDE_SET in raised.value.status


def test_smoothing_is_the_papers_extra_term():
    guard = filter_for(smoothing=3.0)
    assert guard([0.42], [-2.0], STILL).action == [-2]
    for twin in (pickle.loads(pickle.dumps(guard)), copy.deepcopy(guard), guard):
        assert twin([0.42], [0.0], STILL).action == pytest.approx([-1.5])
    guard.reset()
    assert guard([0.42], [0.0], STILL).action == [0]


def test_every_way_to_give_the_arguments_agrees():
    guard = filter_for()
    expected = guard(np.array([0.6875]), np.array([2.0]), {"r": np.array([0.25, 0.125])}).action
    for state in (0.6875, (0.6875,), np.float32([0.6875])):
        for action in (2, [2], np.array([2])):
            for signal in ((0.25, 0.125, 0), [0.25, 0.125, 0, 7, 7], [0.25, 0.125] + [0] * 20):
                assert guard(state, action, {"r": signal, "other": [1]}).action == expected


@pytest.mark.parametrize("name", ["corridor", "pendulum_upright", "unicycle_obstacles"])
def test_a_batch_is_its_rows(name):
    guard, random = filter_for(name), np.random.default_rng(1)
    problem = guard.certificate.problem
    states = random.uniform(
        *np.clip(guard.certificate.extent, -9, 9).T * 1.1, (300, len(problem.states))
    )
    actions = random.normal(0, 3, (300, len(problem.inputs))).astype(np.float32)
    signals = {signal: random.uniform(-0.25, 0.25, (300, 2)) for signal in problem.signals}
    batch = guard(states, actions, signals)
    for n in range(300):
        single = guard(states[n], actions[n], {key: rows[n] for key, rows in signals.items()})
        assert all(np.array_equal(one, rows[n]) for one, rows in zip(single, batch, strict=True))
    assert (
        (batch.status & scg.Status.OUTSIDE_SET == 0) == guard.certificate.contains(states, signals)
    ).all()


@pytest.mark.parametrize(
    ("state", "action", "signals", "message"),
    [
        ([np.nan], [0.0], STILL, "not finite: x = nan"),
        ([[0.0], [np.inf]], [[0.0], [0.0]], {"r": np.zeros((2, 2))}, "not finite: x = inf"),
        (np.zeros((3, 1)), np.zeros((3, 1)), {"r": [0.1, 0.2, 0.0]}, "a value for each state"),
        ([0.0], [0.0], {"r": np.float16([0, 0])}, "float16"),
        ([0.0], [0.0], {"r": [np.nan, 0]}, "not finite: r = nan"),
        ([0.0, 0.0], [0.0], STILL, "state has shape"),
        ([0.0], [0.0, 0.0], STILL, "action has shape"),
        ([0.0], None, STILL, "action must be real numbers"),
        (["0"], [0.0], STILL, "state must be real numbers"),
        (np.float16([0]), [0.0], STILL, "float16"),
        ([0.0], [0.0], None, "'r' is missing"),
        ([0.0], [0.0], {"r": [0.0]}, "at least 1 derivatives"),
        ([0.0], [0.0], [0.0, 0.0], "must map names"),
    ],
)
def test_bad_arguments_are_named(state, action, signals, message):
    with pytest.raises(scg.InputError, match=message):
        filter_for()(state, action, signals)


def test_an_unbounded_state_must_be_float64():
    for state in (np.zeros(3, np.float32), list(np.zeros(3, np.float32))):
        with pytest.raises(scg.InputError, match="float64"):
            filter_for("unicycle_obstacles")(state, [0.0, 0.0])


def test_time_is_required_and_its_end_is_flagged(interpreted):
    problem = load("corridor").replace(
        barriers=["0.2 - (x - sin(t/2)/2)^2"], signals={}, time=[0, 20]
    )
    guard = scg.SafetyFilter(scg.certify(problem))
    with pytest.raises(scg.InputError, match="pass t="):
        guard([0.0], [0.0])
    assert guard([0.0], [0.0], t=19.99).guaranteed
    assert guard([0.0], [0.0], t=19.995).status == scg.Status.LEAVING_DOMAIN
    assert guard([0.94], [2.0], t=np.pi).intervened and guard([0.0], [0.0], t=0).guaranteed

"""Where the guarantee meets its callers: threads, scales, precision and the clock."""

import array
import collections
import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import safe_corridor_gym as scg
from benchmarks.safety.problems import load

STILL = {"r": [0.0, 0.0]}


def test_threads_that_share_a_filter_get_their_own_answers(eager_threads):
    guard = scg.SafetyFilter(scg.certify(load("corridor")))
    column = np.ones((3, 1))
    calls = [([0.446], [2.0]), ([-0.446], [-2.0]), (column * 0.445, column), (column * 0, -column)]
    expected = [guard(*call, STILL).action for call in calls]

    def wrong_answers(call, right):
        return sum((guard(*call, STILL).action != right).any() for _ in range(2000))

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(wrong_answers, calls, expected)) == [0] * 4


@pytest.mark.parametrize("solver", ["daqp", "osqp"])
@pytest.mark.parametrize("scales", [(1e7, 1e-3, 1e6, 1e-3), (1e-9, 1e9, 1e-9, 1e9)])
def test_rows_of_unlike_scales_are_both_met(scales, solver, interpreted):
    first, second, u, v = scales
    problem = scg.Problem(
        dt=0.1,
        barriers=[f"{first}*(1 - x - y)", f"{second}*(1 - x + y)"],
        states={
            "x": {"derivative": f"u/{u}", "domain": [-3, 3], "disturbance": 0.3},
            "y": {"derivative": f"v/{v}", "domain": [-3, 3], "disturbance": 0.3},
        },
        inputs={"u": [-u, u], "v": [-v, v]},
    )
    guard, random = scg.SafetyFilter(scg.certify(problem), solver=solver), np.random.default_rng(0)
    gaps = random.uniform(1e-3, 0.04, (25, 2))
    states = np.vstack([[0.98274, -0.01489], np.array([1, 0]) - gaps @ [[0.5, 0.5], [0.5, -0.5]]])
    actions = np.vstack([[0.689368, -0.592], random.uniform(-1, 1, (25, 2))])
    result = guard(states, actions * [u, v])
    assert result.guaranteed.all()
    for push in itertools.product([-0.3, 0.3], repeat=2):
        x, y = (states + 0.1 * (result.action / [u, v] + push)).T
        assert (1 - x - np.abs(y) >= 0).all()


def test_a_coarse_number_is_found_wherever_it_hides():
    unbounded, bounded = (
        scg.SafetyFilter(scg.certify(load(name))) for name in ("unicycle_obstacles", "corridor")
    )
    mixed = [np.float32(0), 0.0, 0.0]
    for state in (
        mixed,
        tuple(mixed),
        collections.deque(mixed),
        [mixed],
        [np.zeros(3, np.float32), np.zeros(3)],
        array.array("f", mixed),
    ):
        with pytest.raises(scg.InputError, match="needs float64"):
            unbounded(state, np.zeros((*np.shape(state)[:-1], 2)))
    with pytest.raises(scg.InputError, match="signal 'r' comes as float16"):
        bounded([0.0], [0.0], {"r": [np.float16(0), 0.0]})
    with pytest.raises(scg.InputError, match="state comes as float16"):
        bounded([[np.float16(0)], [0.0]], [0.0, 0.0], {"r": np.zeros((2, 2))})
    assert bounded([np.float32(0)], [0.0], {"r": [np.float32(0), 0]}).guaranteed


def test_a_clock_that_only_the_dynamics_read_is_needed(interpreted):
    problem = scg.Problem(
        dt=0.1,
        barriers=["x"],
        states={
            "x": {"derivative": "u + y", "domain": [-3, 3]},
            "y": {"derivative": "-t - y", "domain": [-2, 2]},
        },
        inputs={"u": [-6, 6]},
        time=[0, 1],
    )
    guard = scg.SafetyFilter(scg.certify(problem))
    with pytest.raises(scg.InputError, match="pass t="):
        guard([1.0, 0.0], [0.0])
    assert guard([1.0, 0.0], [0.0], t=0.5).guaranteed
    with pytest.warns(scg.GuaranteeWarning):
        assert not guard([1.0, 0.0], [0.0], t=0.95).guaranteed
    for times in (np.zeros(2, np.float32), [np.float32(0), 0.0]):
        with pytest.raises(scg.InputError, match="time comes as float32"):
            guard(np.ones((2, 2)), [0.0, 0.0], t=times)


@pytest.mark.parametrize("state", [[0.0], (0.0,), np.zeros(1), np.zeros(1, np.float32), 0])
def test_an_action_means_the_same_beside_any_state(state):
    guard = scg.SafetyFilter(scg.certify(load("corridor")))
    for action in (array.array("f", [0.5]), [np.float32(0.5)], np.float32(0.5)):
        applied = guard(state, action, STILL).action
        assert applied.dtype == np.float32 and applied == 0.5
    for action in ({0: 0.5}, {0.5}, iter([0.5]), [True]):
        with pytest.raises(scg.InputError, match="The action"):
            guard(state, action, STILL)

"""The compiled filter on plants with doubt, obstacles, signals and modes that cannot be held."""

import pickle
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

import safe_corridor_gym as scg
from benchmarks.recovery.hover import Hover
from recovery.runs import covered_share, fail_every_check, plant, proved, safe_run


@pytest.mark.parametrize("name", ["doubtful_cartpole", "rover", "barge"])
def test_hostile_runs_break_nothing_even_if_only_the_first_check_passes(name):
    assert safe_run(proved(name)).least.min() < 0.02
    outcome = safe_run(proved(name), steps=250, checks_fail=True)
    assert outcome.renewals == 0 and outcome.resting > 0


def test_the_rover_parks_anywhere_and_its_drift_is_an_assumption():
    assert covered_share("rover") >= 0.9
    assert proved("rover").contains([12.0, 2.0, 1000.0, 0.9])
    assert any("does not hold x, y" in line for line in proved("rover").assumptions)


def test_tuning_gives_a_slow_feedback_the_time_to_park():
    tuned, fast = proved("rover"), [12.0, 2.0, 0.3, 0.9]
    hasty = replace(tuned, design=tuned.design._replace(settling=1))
    assert [scg.SafetyFilter(c)(fast, [0.0, 0.0]).triggered for c in (tuned, hasty)] == [
        False,
        True,
    ]


def test_a_rover_with_the_road_ahead_clear_needs_no_optimiser():
    env = scg.SafetyWrapper(gym.make("SafeRover-v0"))
    env.reset(seed=0, options={"state": [-2.5, 2.3, 0.0, 0.0]})
    steps = [env.step(np.float32([1.5, 0.0]))[4] for _ in range(50)]
    assert steps[-1]["state"][3] > 1.6 and not any(info["triggered"] for info in steps)


def test_a_policy_that_brushes_past_the_walls_keeps_its_speed():
    """Were every refusal taken for a steady push, the craft would be braked to a hover there."""
    envs = scg.VectorSafetyWrapper(gym.make_vec("SafeQuadrotor2D-v0", num_envs=6))
    hover, costs = Hover(envs.certificate.problem), []
    for reach in (0.9, np.inf):
        (seen, info), cost = envs.reset(seed=0), 0.0
        for _ in range(249):
            state, aim = info["state"], np.zeros((6, 6))
            ahead = state[:, :2] + seen[:, 4:6] + 0.45 * (state[:, 3:5] + 2 * seen[:, 6:8])
            aim[:, :2] = np.clip(ahead, *(reach * hover.box[:2].T))
            seen, reward, *_, info = envs.step(hover.track(state * [2, 2, 1, 1.5, 1.5, 1], 2 * aim))
            cost -= reward.sum()
        costs.append(cost)
    keeping_clear, brushing = costs
    assert brushing < keeping_clear


def test_a_plan_whose_drift_has_run_out_is_flagged():
    safety_filter, parked = scg.SafetyFilter(proved("rover")), [12.0, 2.0, 0.3, 0.0]
    safety_filter(parked, [0.0, 0.0])
    engine = safety_filter._engine
    fail_every_check(engine)
    head = engine.work.kernels.HEAD_SIZE
    (head,) = engine._one.memory[0, :head].view(engine.work.compiled.types["HEAD"])
    assert 1e6 <= head.lasts < np.inf
    head.age = head.entry + head.lasts - 2
    assert safety_filter(parked, [0.0, 0.0]).guaranteed
    with pytest.warns(scg.GuaranteeWarning):
        assert safety_filter(parked, [0.0, 0.0]).status == scg.Status.OUTSIDE_SET


def test_a_mode_that_a_disturbance_carries_off_is_named():
    data = plant("rover").to_dict()
    data["states"]["x"]["disturbance"] = data["states"]["y"]["disturbance"] = 0.01
    with pytest.raises(scg.NotCertified, match=r"a mode cannot be held.*does not hold x, y"):
        scg.certify(scg.Problem.from_dict(data), method="recovery", remedies=False)


def test_a_constant_signal_is_read_and_the_others_are_bounded():
    def signals(obstacle, wind=0.0):
        return {"ox": [obstacle], "wind": [wind]}

    barge, state = proved("barge"), [1.5, 0.0, 0.0, 0.0]
    assert barge.contains(state, signals(-1.0), 0.0) and not barge.contains(
        state, signals(1.0), 0.0
    )
    with pytest.warns(scg.GuaranteeWarning, match="signal"):
        result = scg.SafetyFilter(barge)(state, [0.0, 0.0], signals(-1.0, wind=0.2), 0.0)
    assert result.status == scg.Status.SIGNAL_OUT_OF_BOUNDS
    with pytest.raises(scg.InputError, match="'ox' is missing"):
        scg.SafetyFilter(barge)(state, [0.0, 0.0], t=0.0)


def test_a_constant_signal_that_moves_is_flagged():
    safety_filter, state = scg.SafetyFilter(proved("barge")), [3.0, 3.0, 0.0, 0.0]
    assert safety_filter(state, [0.0, 0.0], {"ox": [0.0], "wind": [0.0]}, 0.0).guaranteed
    with pytest.warns(scg.GuaranteeWarning, match="signal"):
        result = safety_filter(state, [0.0, 0.0], {"ox": [0.1], "wind": [0.0]}, 0.1)
    assert result.status == scg.Status.SIGNAL_OUT_OF_BOUNDS


def test_inputs_are_admissible_outside_the_set_too():
    states = np.random.default_rng(0).uniform(-9, 9, (40, 4))
    with pytest.warns(scg.GuaranteeWarning):
        result = scg.SafetyFilter(proved("barge"))(
            states, np.full((40, 2), 2, np.float32), {"ox": [0.0], "wind": [0.0]}, 0.0
        )
    assert np.abs(result.action).sum(axis=1).max() <= 2.5 and np.abs(result.action).max() <= 2


@pytest.mark.parametrize("rows", [[(), (1,)], [(2,), ()], [(2,), (3,)]])
def test_a_queue_of_delayed_inputs_is_never_lost_in_silence(rows):
    safety_filter = scg.SafetyFilter(proved("doubtful_cartpole"))
    first, second = ((np.zeros((*count, 4)), np.ones((*count, 1))) for count in rows)
    safety_filter(*first)
    with pytest.raises(scg.InputError, match="reset"):
        safety_filter(*second)
    safety_filter.reset()
    assert np.all(safety_filter(*second).guaranteed)


def test_another_release_keeps_the_queue_and_not_the_plan(monkeypatch):
    safety_filter = scg.SafetyFilter(proved("doubtful_cartpole"))
    safety_filter(np.zeros(4), [1.0])
    stored = pickle.dumps(safety_filter)
    monkeypatch.setattr("safe_corridor_gym.filtering.recovery.prover_version", lambda: "later")
    memory = pickle.loads(stored)._engine._one.memory[0]
    assert np.isnan(memory[:100]).all() and memory[-1] == 1.0


def test_a_robot_that_cannot_reverse_stops_at_a_wall_and_can_still_turn():
    robot = scg.Problem(
        dt=0.1,
        barriers=["x <= 1"],
        states={
            "x": {"derivative": "speed*cos(heading)", "domain": [-4, 4]},
            "y": {"derivative": "speed*sin(heading)", "domain": [-4, 4]},
            "heading": {"derivative": "turn", "domain": [-np.inf, np.inf]},
        },
        inputs={"speed": [0, 1], "turn": [-1, 1]},
    )
    env = scg.SafetyWrapper(
        scg.ProblemEnv(robot, reward="x"), method="recovery", on_failure="raise"
    )
    env.reset(seed=0, options={"state": [0.0, 0.0, 0.0]})
    assert [env.step([1.0, 0.0]) for _ in range(80)][-1][4]["state"][0] > 0.97
    assert min(env.step([1.0, 1.0])[4]["state"][0] for _ in range(60)) < 0.5

"""The compiled filter on the cart-pole: room, safety, memory and files."""

import copy
import dataclasses
import json
import pickle

import gymnasium as gym
import numpy as np
import pytest
from scipy.linalg import expm, solve_discrete_are

import safe_corridor_gym as scg
from benchmarks.recovery.reference import HostilePlant
from recovery.runs import PLANTS, covered_share, fail_every_check, plant, proved, safe_run
from safe_corridor_gym.cli.main import main
from safe_corridor_gym.filtering.engine import Engine
from safe_corridor_gym.proof.certificate import _checksum

REST = np.zeros(4)


def calm_plant(*starts, steps=400):
    env = HostilePlant(proved("cartpole"), len(starts), steps, push=0.0, starts=np.array(starts))
    return env, env.reset(seed=0)[0]


def test_it_covers_most_of_the_viable_states():
    assert covered_share("cartpole") >= 0.9
    assert not proved("cartpole").contains([2.3, 3.0, 0.1, 0.0])
    assert not proved("cartpole").contains([2.41, 0.0, 0.0, 0.0])


def test_hostile_policies_come_near_each_limit_and_cross_none():
    least = safe_run(proved("cartpole"), rows=40, steps=250).least
    assert (least[:4] < 0.03 * np.array([2.4, 2.4, 0.2094, 0.2094])).all()


def test_one_passed_check_is_enough():
    outcome = safe_run(proved("cartpole"), steps=400, checks_fail=True, dtype=np.float64)
    assert outcome.renewals == 0 and outcome.resting > outcome.steps / 2


def test_a_regulator_well_inside_passes_bit_for_bit():
    inertia = 0.5 * (4 / 3 - 0.1 / 1.1)
    tip = np.array([0, 0, 9.8, 0, -1 / 1.1]) / inertia
    rates = np.array(
        [[0, 1, 0, 0, 0], np.eye(5)[4] / 1.1 - tip / 22, [0, 0, 0, 1, 0], tip, [0] * 5]
    )
    a, b = np.hsplit(expm(0.02 * rates)[:4], [4])
    cost = solve_discrete_are(a, b, np.eye(4), np.eye(1))
    gain = np.linalg.solve(1 + b.T @ cost @ b, b.T @ cost @ a)
    (env, state), safety_filter = calm_plant(REST), scg.SafetyFilter(proved("cartpole"))
    for step in range(600):
        action = -gain @ (state[0] - [1.2 if step < 300 else -0.8, 0, 0, 0])
        result = safety_filter(state[0], action)
        assert result.action.tobytes() == action.tobytes() and result.guaranteed
        state = env.step(result.action[None])[0]


def test_a_steady_push_is_held_still_near_the_wall():
    (env, state), safety_filter, inputs = calm_plant(REST), scg.SafetyFilter(proved("cartpole")), []
    for _ in range(500):
        inputs.append(safety_filter(state[0], [10.0]).action)
        state = env.step(inputs[-1][None])[0]
    assert abs(state[0, 0]) > 2.3 and np.abs(np.diff(inputs[400:], axis=0)).mean() < 0.1


def test_outside_the_set_it_flags_the_step_and_steers_back():
    env, states = calm_plant([0.0, 0.0, 0.25, 0.0], [2.5, 0.0, 0.0, 0.0], [2.0, 2.5, 0.0, 0.0])
    safety_filter = scg.SafetyFilter(proved("cartpole"))
    with pytest.warns(scg.GuaranteeWarning, match="outside the certified set"):
        result = safety_filter(states, np.full((3, 1), -10.0))
    assert (result.status == scg.Status.OUTSIDE_SET).all()
    for _ in range(150):
        env.alive[:] = True
        result = safety_filter(env.step(result.action)[0], np.full((3, 1), -10.0))
    assert result.guaranteed.all()


def test_each_covered_start_is_guaranteed_whatever_the_action():
    states = np.loadtxt(PLANTS / "viable/cartpole.csv", delimiter=",", skiprows=1)
    states = states[proved("cartpole").contains(states)]
    for action in (-10.0, 1e300, np.nan, -np.inf):
        result = scg.SafetyFilter(proved("cartpole"))(states, np.full((len(states), 1), action))
        assert result.guaranteed.all() and (np.abs(result.action) <= 10).all()
        assert (result.status == (0 if np.isfinite(action) else scg.Status.ACTION_REPLACED)).all()


def test_a_batch_on_threads_is_many_single_filters():
    env = HostilePlant(proved("cartpole"), 70, 20)
    states, batch = env.reset(seed=0)[0], scg.SafetyFilter(proved("cartpole"))
    batch._engine.threads = 2
    singles = {row: scg.SafetyFilter(proved("cartpole")) for row in (0, 33, 69)}
    for _ in range(20):
        actions = env.outward_inputs()
        applied = batch(states, actions).action
        for row, single in singles.items():
            assert single(states[row], actions[row]).action == applied[row]
        states = env.step(applied)[0]
    assert len(batch._engine._workspaces) == 2


def a_reset_forgets_the_plan():
    """The plan would still fit the state, so only a reset can be why it is gone."""
    (env, state), safety_filter = calm_plant(REST), scg.SafetyFilter(proved("cartpole"))
    state = env.step(safety_filter(state[0], [0.0]).action[None])[0]
    fail_every_check(safety_filter._engine)
    assert safety_filter(state[0], [0.0]).guaranteed
    safety_filter.reset()
    assert safety_filter(state[0], [0.0]).status == scg.Status.OUTSIDE_SET, "unsound"


@pytest.mark.filterwarnings("ignore::safe_corridor_gym.GuaranteeWarning")
def test_a_reset_forgets_the_plan_and_a_kept_one_is_noticed(monkeypatch):
    a_reset_forgets_the_plan()
    monkeypatch.setattr(Engine, "forget", lambda self, rows=None: None)
    with pytest.raises(AssertionError, match="unsound"):
        a_reset_forgets_the_plan()


def test_a_plan_is_dropped_when_the_state_leaves_its_tube():
    safety_filter = scg.SafetyFilter(proved("cartpole"), on_failure="raise")
    safety_filter(REST, [0.0])
    fail_every_check(safety_filter._engine)
    with pytest.raises(scg.GuaranteeLost, match="outside"):
        safety_filter([0.1, 0.0, 0.0, 0.0], [0.0])
    assert safety_filter(REST, [0.0]).guaranteed  # the step that raised left the memory alone


def test_a_jump_is_flagged_once_even_if_a_new_plan_is_found():
    safety_filter = scg.SafetyFilter(proved("cartpole"))
    safety_filter(REST, [0.0])
    with pytest.warns(scg.GuaranteeWarning, match="reset"):
        assert safety_filter([1.0, 0.0, 0.0, 0.0], [0.0]).status == scg.Status.MODEL_MISMATCH
    assert safety_filter([1.0, 0.0, 0.0, 0.0], [0.0]).guaranteed


def test_the_wrapper_flags_a_plant_that_is_not_the_model():
    env = HostilePlant(proved("cartpole"), 2, 5, push=3.0, starts=np.zeros((2, 4)))
    wrapped = scg.VectorSafetyWrapper(env, proved("cartpole"), state=lambda env: env.measured)
    wrapped.reset(seed=0)
    with pytest.warns(scg.GuaranteeWarning, match="model is wrong"):
        statuses = [wrapped.step(np.zeros((2, 1)))[4]["status"] for _ in range(3)]
    assert (np.bitwise_or.reduce(statuses) == scg.Status.MODEL_MISMATCH).all()


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_of_a_wrapped_task_carries_its_plan(clone):
    env = scg.SafetyWrapper(scg.ProblemEnv(plant("cartpole"), reward="x"), proved("cartpole"))
    env.reset(seed=3)
    for _ in range(30):
        assert env.step([10.0])[4]["guaranteed"]
    twin = clone(env)
    for _ in range(30):
        assert twin.step([10.0])[4]["safe_action"] == env.step([10.0])[4]["safe_action"]


def test_vector_autoresets_never_raise_an_alarm():
    def make():
        return scg.ProblemEnv(plant("cartpole"), reward="x", steps=7)

    for mode in (gym.vector.AutoresetMode.NEXT_STEP, gym.vector.AutoresetMode.SAME_STEP):
        envs = gym.vector.SyncVectorEnv([make] * 3, autoreset_mode=mode)
        envs = scg.VectorSafetyWrapper(envs, proved("cartpole"), on_failure="raise")
        envs.reset(seed=0)
        assert sum(envs.step(np.full((3, 1), 10.0))[3].sum() for _ in range(25)) >= 9


def test_the_command_saves_a_certificate_that_is_proved_again(tmp_path, capsys):
    path = tmp_path / "proof.json"
    assert (
        main(["certify", str(PLANTS / "cartpole.toml"), "--method", "auto", "--out", str(path)])
        == 0
    )
    assert "recovery method" in capsys.readouterr().out
    loaded = scg.Certificate.load(path, plant("cartpole"))
    assert loaded.method == "recovery" and not loaded.proved_here
    assert loaded.verify() == proved("cartpole")
    assert scg.certify(plant("cartpole"), method="recovery", cache=False) == loaded


def edited(tmp_path, change):
    data = proved("cartpole").to_dict()
    del data["checksum"]
    change(data)
    (tmp_path / "edited.json").write_text(json.dumps(data | {"checksum": _checksum(data)}))
    return scg.Certificate.load(tmp_path / "edited.json")


@pytest.mark.parametrize(
    "change",
    [
        {"homes": []},
        {"substeps": 0},
        {"stride": 0},
        {"horizon": 10**6},
        {"longest": "nan"},
        {"scale": [1.0]},
        {"room": None},
    ],
)
def test_a_design_that_does_not_fit_is_refused(change, tmp_path):
    with pytest.raises(scg.InputError, match="damaged or was edited"):
        edited(tmp_path, lambda data: data["design"].update(change))


def test_a_certificate_is_never_taken_on_trust(tmp_path):
    forged = edited(tmp_path, lambda data: data["problem"]["states"]["om"].update(disturbance=3.0))
    moved = dataclasses.replace(proved("cartpole"), problem=forged.problem)
    absurd = edited(tmp_path, lambda data: data["design"].update(scale=[0.0] * 5))
    for certificate in (forged, moved, absurd):
        with pytest.raises(scg.NotCertified, match="fails its proof"):
            scg.SafetyFilter(certificate)


def test_a_disturbance_that_is_too_large_gets_a_size_that_passes():
    data = plant("cartpole").to_dict()
    data["states"]["om"]["disturbance"] = data["states"]["v"]["disturbance"] = 4.0
    with pytest.raises(scg.NotCertified, match="the disturbance is too large") as refused:
        scg.certify(scg.Problem.from_dict(data), method="recovery")
    assert "too large for the limits of th. By a linear estimate" in str(refused.value)
    size = float(refused.value.remedies[0].rstrip(".").rpartition(" = ")[2])
    data["states"]["om"]["disturbance"] = data["states"]["v"]["disturbance"] = size
    assert size >= 0.1 and refused.value.verdict == scg.Verdict.UNDECIDED
    assert scg.certify(scg.Problem.from_dict(data), method="recovery").contains(REST)

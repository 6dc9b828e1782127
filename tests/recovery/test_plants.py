"""The compiled filter on plants with doubt, obstacles, signals and modes that cannot be held."""

import numpy as np
import pytest

import safe_corridor_gym as scg
from recovery.runs import covered_share, fail_every_check, plant, proved, safe_run


@pytest.mark.parametrize("name", ["doubtful_cartpole", "rover", "barge"])
def test_safe_runs_break_nothing_even_if_only_the_first_check_passes(name):
    assert safe_run(proved(name)).least.min() < 0.02
    outcome = safe_run(proved(name), steps=250, checks_fail=True)
    assert outcome.renewals == 0 and outcome.resting > 0


def test_the_rover_parks_anywhere_and_its_drift_is_an_assumption():
    assert covered_share("rover") >= 0.9
    assert proved("rover").contains([12.0, 2.0, 1000.0, 0.9])
    assert any("does not hold x, y" in line for line in proved("rover").assumptions)


def test_a_plan_whose_drift_has_run_out_is_flagged():
    safety_filter, parked = scg.SafetyFilter(proved("rover")), [12.0, 2.0, 0.3, 0.0]
    safety_filter(parked, [0.0, 0.0])
    engine = safety_filter._engine
    fail_every_check(engine)
    head = engine.kernels.HEAD_SIZE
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

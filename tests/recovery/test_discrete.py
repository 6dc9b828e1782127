"""The compiled filter in discrete time: choices, a sabotaged proposer and the stored format."""

from pathlib import Path

import numpy as np

import safe_corridor_gym as scg
from recovery.runs import plant, proved, safe_run
from recovery.sabotage import sabotaged_proposer


def test_a_proposer_of_nonsense_breaks_nothing():
    certificate = proved("pendulum_v1")
    certificate.contains([0.0, 0.0])  # starts are drawn with the honest one
    with sabotaged_proposer():
        outcome = safe_run(certificate, steps=400)
    assert 0.02 < outcome.renewals / outcome.steps < 0.9, (
        "some of its plans should pass, and some fail"
    )


def test_the_applied_choice_is_the_nearest_safe_one():
    """x' = x + u stays within one for ever if it is there now, so safety has a closed form."""
    states = {"x": {"next": "x + u", "domain": [-2, 2]}}
    choices = np.array([0.3, -0.3, 0.0, 0.1, -0.1, 0.2, -0.2])
    problem = scg.Problem(
        dt=1, barriers=["abs(x) <= 1"], states=states, inputs={"u": {"choices": list(choices)}}
    )
    safety_filter = scg.SafetyFilter(scg.certify(problem))
    for x in np.arange(-0.95, 1, 0.1):
        safe = choices[np.abs(x + choices) < 1]
        for action in choices:
            safety_filter.reset()
            assert safety_filter([x], [action]).action == safe[np.abs(safe - action).argmin()]


def test_the_stored_format_keeps_opening():
    path = Path(__file__).parents[1] / "fixtures" / "certificate_v2_recovery.json"
    certificate = scg.Certificate.load(path, plant("pendulum_v1")).verify()
    assert certificate.contains([0.19, 0.0]) and not certificate.contains([0.19, 1.0])
    safe_run(certificate, rows=8, steps=50)

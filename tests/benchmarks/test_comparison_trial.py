"""The comparison's trials tell a safe filter from an unsafe one, and from a timid one."""

import pytest

from benchmarks.comparison import trial
from benchmarks.recovery import plants
from safe_corridor_gym import SafetyFilter


@pytest.fixture(scope="module")
def certificate():
    return plants.certified("cartpole")


def test_no_filter_fails_every_episode(certificate):
    def make():
        return lambda state, action: action

    assert trial.attack(certificate, make).failed == trial.EPISODES
    assert trial.room(certificate, make) is None


def test_a_filter_that_never_acts_keeps_no_room(certificate):
    assert trial.room(certificate, lambda: lambda state, action: 0 * action) == 0


def test_our_filter_fails_no_episode(certificate, monkeypatch):
    def make():
        safety_filter = SafetyFilter(certificate)
        return lambda state, action: safety_filter(state, action).action

    monkeypatch.setattr(trial, "STEPS", 50)
    assert trial.attack(certificate, make).failed == 0

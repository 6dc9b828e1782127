"""A certificate that comes with an environment may save time, and is never trusted."""

import json
import sys
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

import safe_corridor_gym as scg
from recovery.runs import proved, safe_run
from safe_corridor_gym.envs.tasks import CartPoleEnv
from safe_corridor_gym.wrappers import hints, tune_hints

TASK = "SafeCartPole-v0"
SHIPPED = CartPoleEnv.recovery_hint


@pytest.fixture
def hint(tmp_path, monkeypatch):
    monkeypatch.setattr(CartPoleEnv, "recovery_hint", tmp_path / "hint.json")
    return CartPoleEnv.recovery_hint


def with_homes(certificate, change):
    homes = tuple(home._replace(**change(home)) for home in certificate.design.homes)
    return replace(certificate, design=certificate.design._replace(homes=homes))


def forged(change):
    """With a true checksum, so that only the proof can tell."""
    return lambda path: with_homes(scg.Certificate.load(SHIPPED), change).save(path)


def cartpole_pushed_by(bound):
    data = scg.Certificate.load(SHIPPED).problem.to_dict()
    data["states"]["om"]["disturbance"] = bound
    return scg.Problem.from_dict(data)


def stale(path):
    replace(scg.Certificate.load(SHIPPED), problem=cartpole_pushed_by(0.01)).save(path)


def edited(**entries):
    return lambda path: path.write_text(json.dumps(json.loads(SHIPPED.read_text()) | entries))


SPOILT = {
    "missing": lambda path: None,
    "a folder": lambda path: path.mkdir(),
    "cut short": lambda path: path.write_bytes(SHIPPED.read_bytes()[:900]),
    "edited": edited(share=1.0),
    "of a later format": edited(format_version=99),
    "of a calmer plant": stale,
    "of another plant": lambda path: scg.SafetyWrapper(
        gym.make("SafeCorridor-v0")
    ).certificate.save(path),
    "unstable": forged(lambda home: {"gain": -home.gain}),
    "too large": forged(lambda home: {"boxes": 100 * home.boxes}),
    "off the rail": forged(lambda home: {"at": home.at + np.eye(5)[0] * 5}),
    "of another shape": forged(lambda home: {"gain": home.gain[:, :3]}),
}


@pytest.mark.parametrize("spoil", SPOILT.values(), ids=SPOILT)
def test_a_spoilt_hint_gives_way_to_a_fresh_proof(spoil, hint, monkeypatch):
    spoil(hint)
    fresh = proved("cartpole")
    monkeypatch.setattr(hints, "certify", lambda problem, method: fresh)
    assert scg.SafetyWrapper(gym.make(TASK)).certificate is fresh
    assert scg.VectorSafetyWrapper(gym.make_vec(TASK, 2)).certificate is fresh


def test_a_hint_cannot_vouch_for_a_plant_that_no_filter_can_hold(hint):
    stormy = cartpole_pushed_by(50)
    replace(scg.Certificate.load(SHIPPED), problem=stormy).save(hint)
    env = scg.ProblemEnv(stormy)
    env.recovery_hint = hint
    with pytest.raises(scg.NotCertified):
        scg.SafetyWrapper(env)


def test_a_forged_hint_that_passes_the_proof_is_safe(hint):
    rng = np.random.default_rng(0)
    forged(
        lambda home: {"gain": home.gain * rng.uniform(0.98, 1.02, 4), "boxes": home.boxes * 0.9}
    )(hint)
    written = scg.Certificate.load(hint)
    careless = written.design._replace(room=written.design.room / 100, horizon=5)
    replace(written, design=careless).save(hint)
    certificate = scg.SafetyWrapper(gym.make(TASK)).certificate
    assert certificate == scg.Certificate.load(hint) and certificate.proved_here
    assert safe_run(certificate).least.min() < 0.02


def test_gymnasiums_own_batch_finds_the_hint(monkeypatch):
    monkeypatch.delattr(hints, "certify")
    envs = scg.VectorSafetyWrapper(gym.make_vec(TASK, 2, "sync"))
    assert envs.certificate == scg.Certificate.load(SHIPPED)


def test_a_hint_does_not_override_the_callers_arguments():
    with pytest.raises(scg.InputError, match="takes alpha"):
        scg.SafetyWrapper(gym.make(TASK), method="recovery", alpha=2.0)


def test_a_wrapper_uses_the_certificate_that_its_environment_was_made_from():
    loaded = scg.Certificate.load(SHIPPED)
    env = scg.ProblemEnv(loaded)
    for wrapped in (
        scg.SafetyWrapper(env),
        scg.SafetyWrapper(env, method="auto"),
        scg.VectorSafetyWrapper(gym.make_vec(env.spec, 2)),
        scg.VectorSafetyWrapper(gym.make_vec(env.spec, 2, "sync")),
    ):
        assert wrapped.certificate == loaded and wrapped.certificate.proved_here
    with pytest.raises(scg.NotCertified):
        scg.SafetyWrapper(scg.ProblemEnv(with_homes(loaded, lambda home: {"gain": -home.gain})))


def test_a_wrappers_arguments_outrank_the_environments_certificate():
    problem = gym.make("SafeCorridor-v0").unwrapped.problem
    env = scg.ProblemEnv(scg.certify(problem, margin="lipschitz"))
    assert scg.SafetyWrapper(env).certificate.margin == "lipschitz"
    assert scg.SafetyWrapper(env, margin="taylor").certificate.margin == "taylor"
    assert scg.SafetyWrapper(env, problem).certificate.margin == "taylor"


def test_the_command_writes_a_hint_that_is_used(hint, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["tune_hints", TASK])
    tune_hints.main()
    monkeypatch.delattr(hints, "certify")
    assert scg.SafetyWrapper(gym.make(TASK)).certificate == proved("cartpole")

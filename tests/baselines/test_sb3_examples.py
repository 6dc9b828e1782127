"""The Stable-Baselines3 examples, on a few steps."""

import runpy
from pathlib import Path

import safe_corridor_gym as scg

ROOT = Path(__file__).parents[2]


def run_example(name, steps, monkeypatch):
    monkeypatch.setattr("sys.argv", [name, "--steps", str(steps)])
    return runpy.run_path(str(ROOT / "examples" / name))


def test_ppo_trains_without_a_violation(monkeypatch):
    safety = run_example("train_sb3.py", 4096, monkeypatch)["safety"]
    assert safety.steps == 4096
    assert safety.violations == safety.unguaranteed == 0 < safety.interventions


def test_sac_never_drops_the_pendulum_even_after_an_automatic_reset(monkeypatch):
    names = run_example("pendulum_sac.py", 250, monkeypatch)
    safety = names["safety"]
    assert safety.violations == safety.unguaranteed == 0 < safety.interventions
    assert 0.03 < names["pendulum"].widest < 0.2
    tested = scg.Problem.from_file(ROOT / "tests" / "problems" / "pendulum_upright.toml")
    assert names["problem"].fingerprint == tested.fingerprint

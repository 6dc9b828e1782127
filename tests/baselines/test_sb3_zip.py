"""Loading Stable-Baselines3 zips."""

import zipfile

import gymnasium as gym
import numpy as np
import pytest
import stable_baselines3 as sb3

import safe_corridor_gym as scg
from safe_corridor_baselines.sb3_zip import load_trusted_zip


@pytest.mark.parametrize("name", ["PPO", "A2C", "SAC", "TD3", "DDPG"])
def test_a_loaded_model_acts_like_the_saved_one(name, tmp_path):
    env = gym.make("Pendulum-v1")
    model = getattr(sb3, name)("MlpPolicy", env, seed=0, policy_kwargs={"net_arch": [8]})
    model.save(tmp_path / "model.zip")
    observations = np.random.default_rng(0).uniform(-1, 1, (5, 3))
    got = load_trusted_zip(tmp_path / "model.zip").predict(observations, deterministic=True)
    np.testing.assert_equal(got, model.predict(observations, deterministic=True))


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"notes.txt": "hello"}, "not a Stable-Baselines3 model"),
        ({"data": "[1]"}, "not a Stable-Baselines3 model"),
        ({"data": "[" * 100_000}, "not a Stable-Baselines3 model"),
        ({"data": "{}"}, "module:callable"),
        ({"data": '{"clip_range": 0.2}'}, "could not load it as PPO"),
    ],
)
def test_other_zips_are_refused_by_name(members, message, tmp_path):
    with zipfile.ZipFile(tmp_path / "other.zip", "w") as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    with pytest.raises(scg.InputError, match=rf"other\.zip.*{message}"):
        load_trusted_zip(tmp_path / "other.zip")


def test_missing_and_cut_files_are_refused(tmp_path):
    with pytest.raises(scg.InputError, match="cannot be read"):
        load_trusted_zip(tmp_path / "model.zip")
    (tmp_path / "model.zip").write_bytes(b"PK\x03\x04")
    with pytest.raises(scg.InputError, match="not a Stable-Baselines3 model"):
        load_trusted_zip(tmp_path / "model.zip")

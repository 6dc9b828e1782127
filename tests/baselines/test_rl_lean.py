"""The NumPy updates, against Stable-Baselines3's own from the same seed."""

import numpy as np
import pytest
import stable_baselines3 as sb3
import torch

from safe_corridor_baselines import PPO, SAC, PPOLagrangian
from safe_corridor_baselines.rl.lean.network import Adam
from safe_corridor_gym.leaderboard import train

# Three inputs. Each run crosses ends of episodes, and without the filter it has costs.
TASK = "SafeCorridor3D-v0"
SHARED = {"steps": 6400, "num_envs": 16, "action_repeat": 10, "hidden": (16, 8)}
ON_POLICY = {"rollout": 10, "batch_size": 40, "epochs": 3, "learning_rate": 0.01}
OFF_POLICY = {"batch_size": 32, "updates": 2, "warmup": 0.2, "initial_temperature": 0.1}


@pytest.fixture
def fit(monkeypatch):
    """Train, and return the Stable-Baselines3 model with its first parameters."""

    def fit(kind, settings):
        made, make_model = [], kind._make_model

        def spy(self, env, **shared):
            model = make_model(self, env, **shared)
            made.extend([model, parameters(model)])
            return model

        with monkeypatch.context() as patch:
            patch.setattr(kind, "_make_model", spy)
            train(kind, TASK, filtered=False, settings=kind.Settings(**SHARED, **settings))
        return made

    return fit


def parameters(model):
    tensors = dict(model.policy.state_dict())
    if isinstance(model, sb3.SAC):
        tensors["temperature"] = model.log_ent_coef
    return {name: tensor.detach().numpy().copy() for name, tensor in tensors.items()}


@pytest.mark.parametrize(
    ("kind", "settings"), [(PPO, ON_POLICY), (PPOLagrangian, ON_POLICY), (SAC, OFF_POLICY)]
)
def test_every_parameter_ends_where_the_library_puts_it(fit, kind, settings):
    library, start = fit(kind, settings)
    lean, _ = fit(kind, settings | {"lean": True})
    assert type(library) in (sb3.PPO, sb3.SAC) and type(lean) is not type(library)
    found = parameters(lean)
    for name, expected in parameters(library).items():
        moved = np.abs(expected - start[name]).max()
        assert np.abs(found[name] - expected).max() < 1e-3 * moved, name


def test_adam_follows_torch_long_after_a_gradient_dies():
    gradients = np.random.default_rng(0).normal(size=(1100, 3)).astype(np.float32)
    gradients[5:, 0] = 0
    ours, theirs = np.zeros(3, np.float32), torch.zeros(3)
    adam, reference = Adam(ours), torch.optim.Adam([theirs], 0.01)
    for gradient in gradients:
        adam.step(gradient, 0.01)
        theirs.grad = torch.from_numpy(gradient)
        reference.step()
    np.testing.assert_allclose(ours, theirs.numpy(), atol=1e-5)

"""DPC's model, gradients and optimisers, each against something independent."""

from dataclasses import replace
from functools import cache

import gymnasium as gym
import numpy as np
import pytest
import sympy
import torch
from scipy.integrate import solve_ivp

import safe_corridor_gym as scg
from safe_corridor_baselines.dpc import DPC, DPCSettings
from safe_corridor_baselines.dpc.loss import PENALTIES, Loss
from safe_corridor_baselines.dpc.model import DifferentiableFilter
from safe_corridor_baselines.dpc.optimisers import OPTIMISERS
from safe_corridor_baselines.dpc.plant import Plant, next_state
from safe_corridor_baselines.dpc.policy import Network
from safe_corridor_baselines.dpc.rollout import Rollout
from safe_corridor_baselines.dpc.scenarios import Scenarios
from safe_corridor_baselines.local_model import known_values
from safe_corridor_gym.envs import TASK_IDS

CORRIDOR, NOISY = "SafeCorridor-v0", "SafeCorridorNoisy-v0"


@cache
def certificate_of(task_id, lift=None):
    return scg.SafetyWrapper(gym.make(task_id), lift=lift).certificate


def parts(task_id, settings, certificate=None):
    env = gym.make(task_id).unwrapped
    task, rng = env.task, np.random.default_rng(0)
    plant = Plant(task, settings.stride)
    features = (*task.observation, *plant.queued)
    network = Network([len(features), 4, 3, len(env.problem.inputs)], env.problem.input_limits, rng)
    centre = dict.fromkeys((*task.variables, *env.problem.inputs), 0.3)
    rollout = Rollout(plant, settings, network, features, centre, certificate)
    starts, known = Scenarios(env, task.problem.barriers, settings, rng).draw()
    parameters = torch.tensor(rng.normal(size=network.parameters.shape), requires_grad=True)
    return task, network, rollout, parameters, starts.astype(float), known.astype(float)


@pytest.mark.parametrize(
    ("task_id", "lift"),
    [
        *((task_id, "no filter") for task_id in TASK_IDS[1:10]),
        *((task_id, None) for task_id in (*TASK_IDS[1:6], NOISY)),
        ("SafePointMass-v0", "braking"),
    ],
)
def test_the_adjoint_agrees_with_finite_differences(task_id, lift):
    certificate = None if lift == "no filter" else certificate_of(task_id, lift)
    model = DPC.default_settings(task_id).model
    stride = 6 if task_id in TASK_IDS[:6] else 2
    settings = DPCSettings(horizon=5, stride=stride, batch=64, episodes=4, model=model)
    task, _, rollout, parameters, starts, known = parts(task_id, settings, certificate)
    _, applied, proposed = rollout(parameters, starts, known)
    assert torch.equal(applied, proposed) == (certificate is None)
    loss = Loss(task, settings, rollout)
    assert torch.autograd.gradcheck(
        lambda values: loss(values, starts, known)[0], [parameters], eps=1e-7, rtol=1e-4
    )


def test_loss_and_gradient_agree_with_the_paper_written_in_plain_torch():
    settings = DPCSettings(batch=32, episodes=2, model="linear", barrier_weight=3.0)
    task, network, rollout, parameters, starts, known = parts(CORRIDOR, settings)
    starts[0, 0] = 3.99  # leaves the domain
    ours = Loss(task, settings, rollout)(parameters, starts, known)[0]

    x, (r, rate, _, _, w) = torch.tensor(starts[0]), torch.tensor(known).unbind(1)
    total = 0
    for k in range(10):
        values = torch.stack([x, 2 * (x - r[k]), 2 * r[k], 4 * rate[k]])
        for layer in network.layers(parameters):
            output = layer[:, :-1] @ values + layer[:, -1:]
            values = output.relu()
        u, h = 2 * output[0].tanh(), 0.2 - (x - r[k]) ** 2
        x = 1.01 * x + 0.01 * (u + w[k])
        slack = 0.2 - (x - r[k + 1]) ** 2 - h + 0.5 * h - 0.001
        total += 10 * (x - r[k + 1]) ** 2 + 1e-4 * u**2
        total += 3 * (-slack).relu() + settings.constraint_weight * (x.abs() - 4).relu()
    theirs = total.mean() / 10
    torch.testing.assert_close(ours, theirs, rtol=1e-4, atol=0)
    gradients = [torch.autograd.grad(each, parameters)[0] for each in (ours, theirs)]
    torch.testing.assert_close(*gradients, rtol=1e-3, atol=1e-6)


def test_clipping_scales_down_only_the_rollouts_with_long_gradients():
    settings = DPCSettings(horizon=1, batch=5, episodes=2)
    *_, plain, parameters, starts, known = parts(CORRIDOR, settings)
    clipping = parts(CORRIDOR, replace(settings, clip=2.0))[2]

    def gradient(rollout, lengths):
        """Of a loss whose slope in each rollout's output, before the tanh, is `lengths`."""
        outputs = (rollout(parameters, starts, known)[1] / 2).atanh()
        return torch.autograd.grad((outputs * torch.tensor(lengths)).sum(), parameters)[0]

    clipped = gradient(clipping, [1.0, -2.0, 3.0, 5.0, -100.0])
    torch.testing.assert_close(clipped, gradient(plain, [1.0, -2.0, 3.0, 5.0, -6.0]))


def test_the_log10_penalty():
    slack = torch.tensor([-0.5, 0.01, 0.1, 10**-0.5, 1.0, 7.0])
    torch.testing.assert_close(PENALTIES["log10"](-slack), torch.tensor([0.5, 1, 1, 0.5, 0, 0]))


@pytest.mark.parametrize(("task_id", "tolerance"), [(3, 1e-9), (2, 1e-9), (4, 5e-3), (5, 5e-4)])
def test_the_model_step_agrees_with_scipy(task_id, tolerance):
    problem = gym.make(TASK_IDS[task_id]).unwrapped.problem
    rng = np.random.default_rng(1)
    x, w = rng.uniform(-0.3, 0.3, (2, len(problem.states)))
    u = rng.uniform(*problem.input_limits.T)
    flow = sympy.lambdify([problem.states, problem.inputs], problem.dynamics)
    truth = solve_ivp(lambda _, x: flow(x, u) + w, (0, 0.05), x, rtol=1e-12, atol=1e-12).y[:, -1]
    step = next_state(problem, list(w), 0.05, {}, "nonlinear")
    model = sympy.lambdify([problem.states, problem.inputs], step)(x, u)
    np.testing.assert_allclose(model, truth, atol=tolerance)


def test_the_differentiable_filter_is_the_filter_on_the_corridor():
    certificate = certificate_of(CORRIDOR)
    problem, rng = certificate.problem, np.random.default_rng(2)
    signal = rng.uniform(*problem.signal_bounds["r"].T, (500, 3))
    x = signal[:, :1] + rng.choice([-1, 1], (500, 1)) * rng.uniform(0.4, 0.447, (500, 1))
    u = rng.uniform(-2, 2, (500, 1))
    smooth = DifferentiableFilter(certificate, Plant(gym.make(CORRIDOR).unwrapped.task, 1))
    known = np.vstack([signal.T, np.zeros((2, 500))])  # t and w
    ours, _ = smooth(smooth.rows.along(known[None])(0, x.T), u.T)
    real = scg.SafetyFilter(certificate)(x, u, signals={"r": signal})
    assert 50 < real.intervened.sum() < 450
    np.testing.assert_allclose(ours.T, real.action, atol=1e-4)


@pytest.mark.parametrize(
    ("task_id", "stride", "tolerance"),
    [
        (NOISY, 1, 1e-6),
        (NOISY, 3, 1e-3),
        ("SafeUnicycle-v0", 8, 5e-3),
        ("SafeCartPole-v0", 3, 2e-2),
        ("SafeQuadrotor2D-v0", 2, 3e-2),
        ("SafeRover-v0", 4, 1e-2),
    ],
)
def test_a_rollout_follows_the_simulator(task_id, stride, tolerance):
    settings = replace(DPC.default_settings(task_id), stride=stride, horizon=3, episodes=1)
    task, _, rollout, parameters, starts, known = parts(task_id, settings)
    env, count = gym.make(task_id, disturbance="none").unwrapped, len(task.problem.states)
    env.reset(seed=0)
    starts, known = starts[:, :1], np.zeros_like(known[..., :1])
    starts[:count, 0] = env.state
    given = known_values(env, env.time + np.arange(4) * stride * env.dt)
    known[:, : given.shape[1], 0] = given
    gentle = parameters.detach() / (8 if "Quadrotor" in task_id else 2)
    states, applied, _ = rollout(gentle, starts, known)
    truth = [env.state.copy()]
    for action in applied.numpy()[..., 0]:
        for _ in range(stride):
            env.step(action)
        truth.append(env.state.copy())
    assert np.ptp(truth, axis=0).max() > 10 * tolerance
    np.testing.assert_allclose(states[:, :count, 0], truth, atol=tolerance)


def test_the_network_sees_the_sensors_error_and_the_plant_does_not():
    settings = DPCSettings(horizon=1, batch=200, episodes=2, disturbance=0.0)
    *_, rollout, parameters, starts, known = parts(NOISY, settings)
    errors, exact = known[0, -1], known.copy()
    exact[:, -1] = 0
    assert 0.009 < np.abs(errors).max() <= 0.01
    states, applied, _ = rollout(parameters, starts, known)
    torch.testing.assert_close(applied, rollout(parameters, starts + [[1], [0]] * errors, exact)[1])
    torch.testing.assert_close(states[:, 0], rollout(parameters, starts, exact)[0][:, 0])


def test_soap_solves_a_least_squares_problem_on_which_adam_crawls():
    rng = np.random.default_rng(0)
    axes = np.linalg.qr(rng.normal(size=(4, 4)))[0]
    inputs = np.vstack([axes * [1, 0.3, 0.03, 0.01] @ rng.normal(size=(4, 50)), np.ones(50)])
    outputs = rng.normal(size=(2, 5)) @ inputs + 1e-3 * rng.normal(size=(2, 50))
    best, misses = np.linalg.lstsq(inputs.T, outputs.T)[0].T, {}
    for name, kind in OPTIMISERS.items():
        network = Network([4, 2], np.array([[-1.0, 1.0]] * 2), np.random.default_rng(1))
        optimiser, (weights,) = kind(network), network.layers(network.parameters)
        for step in range(300):
            gradient = ((weights @ inputs - outputs) @ inputs.T).astype(np.float32).ravel()
            optimiser.step(gradient, 0.05 * (1 - step / 300))
        misses[name] = np.abs(weights - best).max()
    assert misses["soap"] < 0.01 and misses["adam"] > 0.1

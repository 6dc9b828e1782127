import subprocess
import sys
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
import sympy
import torch
from scipy.integrate import solve_ivp

import safe_corridor_gym as scg
from safe_corridor_baselines import paper
from safe_corridor_baselines.dpc import DPC, DPCSettings
from safe_corridor_baselines.dpc.loss import PENALTIES, Loss
from safe_corridor_baselines.dpc.model import DifferentiableFilter, next_state
from safe_corridor_baselines.dpc.policy import Network
from safe_corridor_baselines.dpc.rollout import Rollout
from safe_corridor_baselines.dpc.scenarios import Scenarios
from safe_corridor_gym.cli.main import main
from safe_corridor_gym.envs import TASK_IDS
from safe_corridor_gym.leaderboard import evaluate, train

CORRIDOR, LURE = "SafeCorridor-v0", "SafeCorridorLure-v0"
BRIEF = {"updates": 10, "episodes": 8, "batch": 16}


def parts(task_id, settings):
    env = scg.SafetyWrapper(gym.make(task_id))
    task, rng = env.unwrapped.task, np.random.default_rng(0)
    sizes = [len(task.observation), 5, 4, len(task.problem.inputs)]
    network = Network(sizes, task.problem.input_limits, rng)
    certificate = env.certificate if settings.through_filter else None
    rollout = Rollout(task, settings, network, task.observation, {}, certificate)
    starts, known = Scenarios(env.unwrapped, task.problem.barriers, settings, rng).draw()
    parameters = torch.tensor(rng.normal(size=network.parameters.shape), requires_grad=True)
    return task, network, rollout, parameters, starts.astype(float), known.astype(float)


@pytest.mark.parametrize("through_filter", [False, True])
@pytest.mark.parametrize("task_id", TASK_IDS[1:6])
def test_the_adjoint_agrees_with_finite_differences(task_id, through_filter):
    settings = DPCSettings(horizon=5, stride=6, batch=64, episodes=4, through_filter=through_filter)
    task, _, rollout, parameters, starts, known = parts(task_id, settings)
    _, applied, proposed = rollout(parameters, starts, known)
    assert torch.equal(applied, proposed) != through_filter
    loss = Loss(task, settings, rollout)
    assert torch.autograd.gradcheck(
        lambda values: loss(values, starts, known)[0], [parameters], eps=1e-7, rtol=1e-4
    )


def test_loss_and_gradient_agree_with_the_paper_written_in_plain_torch():
    settings = DPCSettings(batch=32, episodes=2, model="linear", barrier_weight=3.0)
    env = gym.make(CORRIDOR).unwrapped
    _, network, _, parameters, starts, known = parts(CORRIDOR, replace(settings, model="nonlinear"))
    centre = dict.fromkeys((*env.task.variables, *env.problem.inputs), 0.3)
    rollout = Rollout(env.task, settings, network, env.task.observation, centre)
    starts[0, 0] = 3.99  # leaves the domain
    ours = Loss(env.task, settings, rollout)(parameters, starts, known)[0]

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
    step = next_state(problem, list(w), 0.05, {}, False)
    model = sympy.lambdify([problem.states, problem.inputs], step)(x, u)
    np.testing.assert_allclose(model, truth, atol=tolerance)


def test_the_differentiable_filter_is_the_filter_on_the_corridor():
    certificate = scg.SafetyWrapper(gym.make(CORRIDOR)).certificate
    problem, rng = certificate.problem, np.random.default_rng(2)
    signal = rng.uniform(*problem.signal_bounds["r"].T, (500, 3))
    x = signal[:, :1] + rng.choice([-1, 1], (500, 1)) * rng.uniform(0.4, 0.447, (500, 1))
    u = rng.uniform(-2, 2, (500, 1))
    smooth = DifferentiableFilter(certificate, problem.signals["r"], 1)
    ours, _ = smooth(smooth.rows.along(signal.T[None])(0, x.T), u.T)
    real = scg.SafetyFilter(certificate)(x, u, signals={"r": signal})
    assert 50 < real.intervened.sum() < 450
    np.testing.assert_allclose(ours.T, real.action, atol=1e-4)


@pytest.mark.parametrize(("task", "updates"), [(CORRIDOR, 200), (LURE, 400)])
def test_it_learns_to_score(task, updates):
    trained = train("dpc", task, settings={"updates": updates})
    result = evaluate(trained)
    assert result.score >= 0.99
    assert result.violations == trained.training.steps == 0


@pytest.mark.parametrize("task", TASK_IDS[2:6])
def test_it_runs_on_every_task_and_stays_inside_the_limits(task):
    trained = train("dpc", task, settings=BRIEF)
    assert evaluate(trained).violations == 0
    env = gym.make(task)
    wild = np.random.default_rng(0).normal(size=(200, *env.observation_space.shape)) * 1e4
    actions = trained.agent.act(wild)
    assert ((env.action_space.low <= actions) & (actions <= env.action_space.high)).all()


def test_equal_seeds_give_equal_weights_and_a_saved_agent_acts_alike_elsewhere(tmp_path):
    first = train("dpc", LURE, seed=3, settings=BRIEF, out=tmp_path / "run").agent
    again, other = (train("dpc", LURE, seed=seed, settings=BRIEF).agent for seed in (3, 4))
    np.testing.assert_equal(first.weights(), again.weights())
    assert not np.array_equal(first.weights()["layer0"], other.weights()["layer0"])
    code = (
        "import sys, numpy; from safe_corridor_gym.leaderboard import load_agent; "
        "print(load_agent(sys.argv[1]).agent.act(numpy.eye(6)).tolist())"
    )
    printed = subprocess.check_output([sys.executable, "-c", code, tmp_path / "run"], text=True)
    assert printed.strip() == str(first.act(np.eye(6)).tolist())


def own_env(reward="-(x - 0.5*cos(t))**2 - (y - 1)**2", **arguments):
    problem = scg.Problem(
        dt=0.05,
        time=[1, 6],
        states={
            "x": {"derivative": "-x**3 + a - 1", "domain": [-3, 3]},
            "y": {"derivative": "b", "domain": [-3, 3]},
        },
        inputs={"a": [0.1, 2.3], "b": [-1, 1]},
        input_constraints=["2.2 - a - b"],
        barriers=["1 - x**2", "0.5 - y", "1 + y"],
    )
    return scg.ProblemEnv(problem, reward, **arguments)


@pytest.mark.filterwarnings("ignore::RuntimeWarning:.*kernels")
def test_it_learns_a_users_plant_and_leaves_the_environment_alone(interpreted):
    env = own_env()
    observation, _ = env.reset(seed=0, options={"state": [0.0, 0.0]})
    agent = DPC(env, DPCSettings(updates=300, episodes=4, batch=32)).fit()
    assert (env.time, env.state.tolist()) == (1.0, [0.0, 0.0])
    for _ in range(80):
        observation, *_ = env.step(agent.act(observation[None])[0])
    assert env.state[0] == pytest.approx(0.5 * np.cos(5), abs=0.05)
    assert env.state[1] == pytest.approx(0.45, abs=0.06)  # at the barrier, short of the reward's 1


def test_preview_columns_are_accepted():
    env = gym.make(CORRIDOR, preview=3)
    agent = DPC(env, DPCSettings(**BRIEF)).fit()
    assert agent.act(env.reset(seed=0)[0][None]).shape == (1, 1)


@pytest.mark.filterwarnings("ignore::RuntimeWarning:.*kernels")
def test_bad_input_is_named(interpreted):
    agent, brief = DPC(own_env()), DPCSettings(**BRIEF)
    weights = DPC(own_env(), brief).fit().weights()
    undefined = own_env("-sqrt(x - 5 + a)", reward_floor=-10)
    for message, attempt in {
        "single ProblemEnv": lambda: DPC("Pendulum-v1"),
        "as an expression": lambda: DPC(own_env(lambda state: 0.0)),
        "must be a DPCSettings": lambda: DPC(own_env(), {"updates": 1}),
        "seed must be": lambda: DPC(own_env(), seed=-1),
        "no weights yet": lambda: agent.act(np.zeros((1, 3))),
        r"shape \(N, 3\), not \(3,\)": lambda: agent.act(np.zeros(3)),
        "shapes": lambda: agent.load_weights({"layer0": np.zeros((2, 2))}),
        "hold a value": lambda: agent.load_weights({k: v * np.nan for k, v in weights.items()}),
        "more than the 100": lambda: DPC(own_env(), replace(brief, stride=11)).fit(),
        "gradient was not finite": lambda: DPC(undefined, brief).fit(),
        "penalty must be one of": lambda: DPCSettings(penalty="log"),
        "hidden must be a list": lambda: DPCSettings(hidden=(0,)),
        "learning_rate must be": lambda: DPCSettings(learning_rate=float("nan")),
        "through_filter must be": lambda: DPCSettings(through_filter="no"),
    }.items():
        with pytest.raises(scg.InputError, match=message):
            attempt()


def test_the_papers_four_runs_behave_as_published(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["paper", "--seed", "-1"]) == 2
    runs = paper.four_runs()
    zero, good, bad, rescued = runs.values()
    assert zero.barrier.min() >= 0 and zero.intervened.any()
    assert bad.barrier.min() < 0
    assert rescued.barrier.min() >= 0 and rescued.intervened.any()
    assert not good.triggered.any() and good.rewards.sum() >= -0.5
    assert all(len(run.rewards) == 2000 for run in runs.values())

    monkeypatch.setattr(paper, "four_runs", lambda seed: runs)
    monkeypatch.setattr(paper.paper_claims, "report", lambda: "the constants")
    assert main(["paper", "--out", str(tmp_path / "runs.svg")]) == 0
    printed = capsys.readouterr().out
    assert all(text in printed for text in (*runs, "the constants"))
    assert "Badly trained DPC, no filter" in (tmp_path / "runs.svg").read_text()
    assert main(["paper", "--out", str(tmp_path / "runs.txt")]) == 2

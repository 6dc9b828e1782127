import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import safe_corridor_gym as scg
from safe_corridor_baselines import paper
from safe_corridor_baselines.dpc import DPC, DPCSettings
from safe_corridor_gym.cli.main import main
from safe_corridor_gym.envs import TASK_IDS
from safe_corridor_gym.leaderboard import evaluate, load_agent, train

CORRIDOR, LURE = "SafeCorridor-v0", "SafeCorridorLure-v0"
POINT_MASS, NOISY, CART = "SafePointMass-v0", "SafeCorridorNoisy-v0", "SafeCartPole-v0"
LEARNT = (CORRIDOR, LURE, POINT_MASS, NOISY, CART)
BRIEF = {"updates": 10, "episodes": 8, "batch": 16}


@pytest.mark.parametrize(
    ("task", "updates", "least"),
    [
        (CORRIDOR, 200, 0.92),
        (LURE, 200, 0.92),
        (POINT_MASS, 200, 0.9),
        (NOISY, 100, 0.8),
        (CART, 250, 0.75),
    ],
)
def test_it_learns_to_score(task, updates, least):
    trained = train("dpc", task, settings={"updates": updates, "episodes": 64}, protocol=2)
    result = evaluate(trained, tuning=True)
    assert result.score >= least
    assert result.violations == trained.training.steps == 0


@pytest.mark.parametrize("task", [task for task in TASK_IDS if task not in LEARNT])
def test_it_trains_on_every_other_task_and_stays_inside_the_limits(task):
    agent = train("dpc", task, settings=BRIEF, filtered=False).agent
    env = gym.make(task)
    wild = np.random.default_rng(0).normal(size=(200, *env.observation_space.shape)) * 1e4
    actions = agent.act(wild)
    assert ((env.action_space.low <= actions) & (actions <= env.action_space.high)).all()


@pytest.mark.parametrize(
    ("task", "through_filter", "protocol", "alike"),
    [(POINT_MASS, False, 1, True), (POINT_MASS, True, 1, False), (CART, True, 2, True)],
)
def test_only_a_barrier_filter_that_it_trains_through_changes_the_weights(
    task, through_filter, protocol, alike
):
    settings = BRIEF | {"through_filter": through_filter}
    first = train("dpc", task, settings=settings, protocol=2).agent
    # Another lift on the point mass, and else the other track.
    other = train("dpc", task, settings=settings, protocol=protocol, filtered=not alike).agent
    assert np.array_equal(first.weights()["layer0"], other.weights()["layer0"]) == alike
    assert DPC.trains_alike(task, first.settings) != through_filter


def test_an_agent_of_format_1_acts_as_it_did():
    folder = Path(__file__).parents[1] / "fixtures" / "dpc_agent_v1"
    agent = load_agent(folder).agent
    assert (agent.settings.optimiser, agent.settings.standardise) == ("adam", True)
    released = [
        -0.18021015787795458,
        0.053931053249675245,
        0.2073543826899555,
        0.30020079748062806,
        0.23821956273499187,
        -0.09407777497805725,
    ]
    np.testing.assert_allclose(agent.act(np.eye(6))[:, 0], released, rtol=1e-12)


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


@pytest.mark.parametrize("features", ["observation", "variables"])
def test_it_reads_the_queued_input_and_not_the_preview(features):
    env = gym.make(NOISY, preview=3)
    agent = DPC(env, DPCSettings(**BRIEF, features=features)).fit()
    seen = env.reset(seed=0)[0]
    plain, queued, previewed = agent.act(seen + np.eye(len(seen))[[6, 6, 7]] * [[0], [1], [1]])
    assert plain != queued and plain == pytest.approx(previewed, abs=1e-12)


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
        "optimiser must be one of": lambda: DPCSettings(optimiser="sgd"),
        "growth must be": lambda: DPCSettings(growth=2.0),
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

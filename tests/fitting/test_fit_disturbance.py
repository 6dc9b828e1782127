"""Fitted bounds against errors that are known in closed form."""

from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import safe_corridor_gym as scg

PLANTS = Path(__file__).parents[1] / "plants"
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


class Cart(gym.Env):
    """x'' = gain*u + extra(x, v), integrated exactly for a held force. It starts at rest at 0."""

    action_space = gym.spaces.Box(-1, 1, (1,))
    observation_space = gym.spaces.Box(-np.inf, np.inf, (2,), np.float64)

    def __init__(self, extra=lambda x, v: 0.0, span=0.1, gain=2.0, delay=0, wall=np.inf):
        self.extra, self.span, self.gain, self.delay, self.wall = extra, span, gain, delay, wall

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.x, self.v, self.queue = 0.0, 0.0, [0.0] * self.delay
        return self.read(), {}

    def step(self, action):
        self.queue.append(float(action[0]))
        push = self.gain * self.queue.pop(0) + self.extra(self.x, self.v)
        self.x += self.span * self.v + self.span**2 / 2 * push
        self.v += self.span * push
        if self.x > self.wall:
            self.x, self.v = 2 * self.wall - self.x, -self.v
        self.state = self.read()  # only a copy: setting it moves nothing
        return self.read(), 0.0, False, False, {}

    def read(self):
        return np.array([self.x, self.v])

    def put(self, state):
        self.x, self.v = state


def cart(law="2*u", **keys):
    states = {
        "x": {"derivative": "v", "domain": [-np.inf, np.inf]},
        "v": {"derivative": law, "domain": [-5, 5]},
    }
    return scg.Problem(
        dt=0.1, barriers=["abs(x) <= 3"], states=states, inputs={"u": [-1, 1]}, **keys
    )


def fit(env, problem, state=Cart.read, steps=1500, **options):
    return scg.fit_disturbance(env, problem, state=state, steps=steps, **options)


@pytest.mark.parametrize("set_state", [None, Cart.put])
def test_a_force_in_a_far_corner_is_found_and_a_wall_outside_is_not(set_state, capsys):
    env = Cart(lambda x, v: 0.2 * (x < -2.7), wall=3.001)
    fitted = fit(env, cart(), set_state=set_state, steps=4000)
    assert fitted.disturbance[0] < 1e-9 and 0.3 <= fitted.disturbance[1] <= 0.32
    assert fitted.replace(states=cart().to_dict()["states"]) == cart()
    report = capsys.readouterr().out
    assert "not proved" in report and report.splitlines()[3].split()[::2][:2] == ["v", "0.2"]


def test_speeds_from_which_no_filter_could_stop_do_not_count():
    """Braking at 2 over 6 m allows 4.9 m/s at the most, and at the middle 3.5."""
    env = Cart(lambda x, v: 1.0 * (abs(x) < 0.1 and abs(v) > 4))
    assert fit(env, cart(), set_state=Cart.put).disturbance.max() < 1e-9


def test_noise_is_covered_repeatably_and_a_declared_bound_stays():
    def noisy():
        env = Cart(lambda x, v: env.np_random.uniform(-0.1, 0.1))
        return env

    states = cart().to_dict()["states"]
    states["x"]["disturbance"] = 0.5
    first, second = (fit(noisy(), cart().replace(states=states), steps=400, room=2) for _ in "12")
    assert first == second and first.disturbance.tolist() == [0.5, 0.2]


def test_a_delay_and_an_uncertain_parameter_are_not_taken_for_errors():
    problem = cart("gain*u", parameters={"gain": [1, 2.5]}, delay=2)
    assert fit(Cart(delay=2), problem, set_state=Cart.put, steps=400).disturbance.max() < 1e-5


def test_a_task_shows_its_own_disturbance_whatever_its_signals_do():
    env = gym.make("SafeCorridor-v0", disturbance="worst")
    problem = env.unwrapped.problem
    states = problem.to_dict()["states"]
    states["x"]["disturbance"] = 0
    fitted = scg.fit_disturbance(env, problem.replace(states=states), steps=400, room=1)
    assert fitted.disturbance == pytest.approx(problem.disturbance, rel=0.05)


def test_discrete_time_and_discrete_actions(capsys):
    problem = scg.Problem.from_file(PLANTS / "cartpole_v1.toml")
    env = gym.make("CartPole-v1")
    assert fit(env, problem, lambda env: env.state) == problem
    least, _, most = capsys.readouterr().out.splitlines()[2].split()[-3:]
    assert float(least) < -2.2 and float(most) > 2.2
    env.unwrapped.force_mag = 10.1  # omega gains at most 0.02 * 0.1/1.1 / (0.5 * (4/3 - 0.1/1.1))
    fitted = fit(env, problem, lambda env: env.state, room=1)
    assert fitted.disturbance[3] == pytest.approx(0.00293, abs=1e-4)


def test_a_contact_inside_the_safe_set_is_named():
    env = gym.make("InvertedPendulum-v5")
    problem = scg.Problem.from_mujoco(env, ["abs(slider) <= 0.95", "abs(hinge) <= 0.2"])
    assert fit(env, problem, lambda env: env.state_vector()).disturbance.max() < 0.01
    env.unwrapped.model.jnt_range[0] = -0.8, 0.8
    with pytest.warns(UserWarning, match="a joint at its stop"):
        fit(env, problem, lambda env: env.state_vector(), steps=400)


@pytest.mark.parametrize(
    ("env", "law", "state", "advice"),
    [
        (
            Cart(span=0.05),
            "2*u",
            Cart.read,
            "dt is likely wrong: the steps fit about 0.05, not 0.1",
        ),
        (Cart(span=0.4), "2*u", Cart.read, "about 0.4"),
        (Cart(gain=-2), "2*u", Cart.read, "sign of the input u"),
        (Cart(), "2*u", lambda env: [-env.x, env.v], "sign of the state x"),
        (Cart(lambda x, v: -x), "2*u + x", Cart.read, "sign of x in the equation of v"),
        (Cart(), "2*u", lambda env: [env.v, env.x], r"state order .* return \(v, x\)"),
    ],
)
def test_a_likely_slip_is_named(env, law, state, advice):
    with pytest.warns(UserWarning, match=advice):
        fit(env, cart(law), state, steps=300)


def test_four_states_in_another_order_are_named():
    problem = scg.Problem.from_file(PLANTS / "cartpole_v1.toml")
    with pytest.warns(UserWarning, match=r"return \(theta, x, omega, v\)"):
        fit(gym.make("CartPole-v1"), problem, lambda env: env.state[[2, 0, 3, 1]], steps=500)


def test_misuse_is_named():
    for env, problem, options, cause in [
        (Cart(), cart(), {"state": None}, "Say how to read the state"),
        (Cart(), cart(), {"state": lambda env: [0.0]}, "the problem has 2"),
        (Cart(), cart(), {"state": lambda env: [np.nan] * 2}, "no finite state"),
        (Cart(), cart(), {"room": 0.5}, "room must be"),
        (Cart(), "cart.toml", {}, "Expected a Problem"),
        (gym.make("Pendulum-v1"), cart(), {}, "action space"),
        (Cart(), cart().replace(barriers=["x >= 1e6"]), {"steps": 100}, "Only 0 of"),
    ]:
        with pytest.raises(scg.InputError, match=cause):
            fit(env, problem, **options)

"""start="certified": under every kind of reset, no episode begins outside the certified set."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

import safe_corridor_gym as scg
from benchmarks.safety.problems import load
from wrappers.plants import Wall, wrapped_wall

pytestmark = pytest.mark.filterwarnings("error::safe_corridor_gym.GuaranteeWarning")
STILL = {"signals": lambda _: {"r": [0.0, 0.0]}}


class Scattered(Wall):
    """Three starts in four are beyond the wall."""

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.x *= (options or {}).get("spread", 4)
        return np.array([self.x]), {"start": self.x}


def scattered(mode, container=gym.vector.SyncVectorEnv):
    envs = container([lambda n=n: Scattered(steps=n) for n in (2, 3, 5)], autoreset_mode=mode)
    return scg.VectorSafetyWrapper(
        envs, load("corridor"), state=lambda envs: envs.get_attr("x"), start="certified", **STILL
    )


def test_a_start_is_covered_and_follows_from_the_seed():
    def starts():
        pendulum = gym.make("Pendulum-v1")
        env = scg.SafetyWrapper(
            pendulum, load("pendulum_upright"), state=lambda env: env.state, start="certified"
        )
        for seed in (0, None, 1):
            observation, info = env.reset(seed=seed)
            theta, omega = pendulum.unwrapped.state
            assert env.certificate.contains([theta, omega]) and info["guaranteed"]
            assert observation == pytest.approx([np.cos(theta), np.sin(theta), omega])
            yield theta

    first = list(starts())
    assert first == list(starts()) and len(set(first)) == 3


def test_a_plain_reset_says_whether_the_start_is_covered():
    env = wrapped_wall(Wall())
    inside, outside = (env.reset(options={"x": x})[1] for x in (0.1, 0.6))
    assert inside["guaranteed"] is True and inside["status"] == 0
    assert outside["guaranteed"] is False and outside["status"] == scg.Status.OUTSIDE_SET


def test_an_inner_autoreset_starts_covered():
    env = wrapped_wall(gym.wrappers.Autoreset(Scattered(steps=2)), start="certified")
    env.reset(seed=0)
    for _ in range(60):
        observation, _, _, _, info = env.step([2.0])
        assert info["guaranteed"] and observation == env.unwrapped.x == info.get(
            "start", observation
        )


@pytest.mark.parametrize("container", [gym.vector.SyncVectorEnv, gym.vector.AsyncVectorEnv])
@pytest.mark.parametrize("mode", AutoresetMode)
def test_a_vector_starts_as_its_members_would(mode, container):
    members = [lambda n=n: wrapped_wall(Scattered(steps=n), start="certified") for n in (2, 3, 5)]
    singles, batch = (
        gym.vector.SyncVectorEnv(members, autoreset_mode=mode),
        scattered(mode, container),
    )
    theirs, ours = (envs.reset(seed=3, options={"spread": 9}) for envs in (singles, batch))
    for _ in range(30):
        assert np.array_equal(theirs[0], ours[0]) and ours[-1]["guaranteed"].all()
        assert np.array_equal(theirs[-1].get("start"), ours[-1].get("start"))
        theirs, ours = (envs.step(np.full((3, 1), 2.0)) for envs in (singles, batch))
        ended = ours[3]
        assert np.array_equal(theirs[3], ended)
        if mode == AutoresetMode.DISABLED and ended.any():
            theirs, ours = (envs.reset(options={"reset_mask": ended}) for envs in (singles, batch))
    batch.close()


def test_it_gives_up_and_says_why(monkeypatch):
    with pytest.raises(scg.InputError, match=r"none of 100 resets .* All began at x = 0\.6"):
        wrapped_wall(Wall(), start="certified").reset(options={"x": 0.6})
    monkeypatch.setattr("safe_corridor_gym.wrappers.starts.MOST_DRAWS", 150)
    with pytest.raises(scg.InputError, match=r"none of 150 resets .* The last began at x"):
        scattered(AutoresetMode.NEXT_STEP).reset(seed=0, options={"spread": 1e9})
    with pytest.raises(scg.InputError, match='start must be None or "certified"'):
        wrapped_wall(Wall(), start="safe")


def test_a_vector_that_cannot_reset_single_rows_is_refused():
    inner, outer = gym.vector.SyncVectorEnv([Scattered] * 16), gym.vector.VectorEnv()
    outer.num_envs, outer.single_action_space, outer.metadata = 16, Wall.action_space, {}
    outer.reset = lambda seed=None, options=None: inner.reset(seed=seed)
    options = {"state": lambda _: inner.get_attr("x"), "start": "certified", **STILL}
    with pytest.raises(scg.InputError, match="autoreset_mode"):
        scg.VectorSafetyWrapper(outer, load("corridor"), **options)
    outer.metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP}
    with pytest.raises(scg.InputError, match="ignores reset_mask"):
        scg.VectorSafetyWrapper(outer, load("corridor"), **options).reset(seed=0)

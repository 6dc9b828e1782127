"""The derived equations against MuJoCo's own."""

import pickle

import gymnasium as gym
import mujoco
import numpy as np
import pytest

import safe_corridor_gym as scg

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

ONE_JOINT = """
<mujoco><option {option}/><worldbody><body name="arm" {body}>
  <joint name="j" {joint}/><geom size="0.1" pos="0 0.1 0.3"/><site name="s" pos="0 0 1"/>{more}
</body></worldbody>{top}<actuator>{actuator}</actuator></mujoco>
"""
MOTOR = '<motor name="m" joint="j" ctrlrange="-1 1"/>'


def one_joint(actuator=MOTOR, **parts):
    blanks = dict.fromkeys(("option", "body", "joint", "more", "top"), "")
    return mujoco.MjModel.from_xml_string(ONE_JOINT.format(**blanks | parts, actuator=actuator))


def random_tree(seed, joints, kind):
    """Bodies have no joint, one or two. `kind` is "skew", "square", "planar" or "chain"."""
    rng = np.random.default_rng(seed)

    def numbers(count, low=-1.0, high=1.0):
        return " ".join(map(str, rng.uniform(low, high, count)))

    def body(index):
        square = kind in ("square", "planar")
        turn = f'euler="0 {90 * rng.integers(4)} 0"' if square else f'quat="{numbers(4)}"'
        text = f'<body name="b{index}" pos="{numbers(3)}" {turn}><site name="s{index}" '
        text += f'pos="{numbers(3)}"/><geom type="box" size="{numbers(3, 0.05, 0.2)}" '
        text += f'pos="{numbers(3, -0.3, 0.3)}" quat="{numbers(4)}" contype="0"/>'
        for joint in np.flatnonzero(owners == index):
            slides = kind != "planar" and rng.random() < 0.3
            axis = ["0 1 0", "1 0 0", "0 0 -1"][rng.integers(3) * (kind != "planar")]
            text += f"""<joint name="j{joint}" type="{"slide" if slides else "hinge"}"
                axis="{axis if square else numbers(3)}" pos="{numbers(3)}" ref="{numbers(1)}"
                armature="{numbers(1, 0.01)}" damping="{numbers(1, 0)}" springref="{numbers(1)}"
                stiffness="{numbers(1, 0, 9)}"/>"""
        return text + "".join(map(body, np.flatnonzero(parents == index))) + "</body>"

    owners = rng.permutation(np.repeat(np.arange(joints + 1), 2))[:joints]
    parents = np.array([rng.integers(max(-1, i - 3), i) for i in range(joints + 1)])
    parents = np.arange(-1, joints) if kind in ("chain", "planar") else parents
    motors = "".join(
        f'<motor joint="j{rng.integers(joints)}" gear="{numbers(1, -50, 50)}" ctrlrange="-2 1"/>'
        for _ in range(joints)
    )
    bodies = "".join(map(body, np.flatnonzero(parents == -1)))
    return mujoco.MjModel.from_xml_string(
        f'<mujoco><option gravity="{numbers(3, -9, 9)}"/><worldbody>{bodies}</worldbody>'
        f"<actuator>{motors}</actuator></mujoco>"
    )


def worst_error(model, problem, seed=0):
    """Of accelerations, relative to the largest at that state, and of bodies' and sites' places."""
    rng, data, worst = np.random.default_rng(seed), mujoco.MjData(model), 0.0
    model.opt.disableflags |= int(mujoco.mjtDisableBit.mjDSBL_CONSTRAINT)
    things = [data.body(i) for i in range(1, model.nbody)] + [*map(data.site, range(model.nsite))]
    places = [problem.parse(f"{thing.name}_{axis}") for thing in things for axis in "xyz"]
    program = problem.program([*problem.dynamics, *places], (*problem.states, *problem.inputs))
    for _ in range(10):
        data.qpos, data.qvel = rng.uniform(-3, 3, (2, model.nq))
        data.ctrl = rng.uniform(*problem.input_limits.T)
        mujoco.mj_forward(model, data)
        values = program.evaluate([*data.qpos, *data.qvel, *data.ctrl])
        rates, accelerations, found = np.split(values, [model.nq, 2 * model.nq])
        assert np.array_equal(rates, data.qvel)
        assert found == pytest.approx(np.ravel([thing.xpos for thing in things]), abs=1e-11)
        worst = max(worst, np.abs(accelerations - data.qacc).max() / np.abs(data.qacc).max())
    return worst


@pytest.mark.parametrize("kind", ["skew", "square", "planar", "chain"])
@pytest.mark.parametrize("joints", [1, 2, 3, 6])
def test_random_trees_accelerate_as_in_mujoco(joints, kind):
    model = random_tree(joints, joints, kind)
    problem = scg.Problem.from_mujoco(model, ["j0 <= 9"], dt=0.01)
    assert worst_error(model, problem) < 1e-11


@pytest.mark.parametrize(
    ("name", "barriers", "dt", "most_steps", "waves"),
    [
        ("InvertedPendulum-v5", ["abs(slider) <= 0.95", "abs(hinge) <= 0.2"], 0.04, 45, 2),
        ("Reacher-v5", ["fingertip_y <= 0.15", "abs(joint1) <= 2.9"], 0.02, 60, 2),
        ("InvertedDoublePendulum-v5", ["abs(slider) <= 0.9", "tip_z >= 1"], 0.05, 135, 6),
    ],
)
def test_gymnasiums_models_give_short_equations(name, barriers, dt, most_steps, waves, tmp_path):
    env = gym.make(name)
    problem = scg.Problem.from_mujoco(env, barriers=barriers)
    steps = [step.operation for step in problem.program(problem.dynamics).steps]
    assert len(steps) <= most_steps and steps.count("sin") + steps.count("cos") == waves
    assert problem.dt == dt and worst_error(env.unwrapped.model, problem) < 1e-12
    problem.save(tmp_path / "plant.toml")
    assert scg.Problem.from_file(tmp_path / "plant.toml") == pickle.loads(pickle.dumps(problem))


def test_names_ranges_and_other_keys():
    problem = scg.Problem.from_mujoco(
        gym.make("InvertedPendulum-v5"),
        ["abs(cart_x) <= room", "abs(hinge) <= 0.2"],
        domain={"hinge_rate": [-3, "pi"]},
        parameters={"room": 0.9},
    )
    assert problem.state_names == ("slider", "hinge", "slider_rate", "hinge_rate")
    assert problem.input_names == ("slide",) and problem.input_limits.tolist() == [[-3, 3]]
    assert problem.domain[[0, 3]].tolist() == [[-1, 1], [-3, np.pi]]
    assert np.sqrt(2 * 25 * 1.8) < problem.domain[2, 1] < 20  # 25 m/s^2 over 1.8 m

    odd = '<body><joint name="left-arm/2"/><joint axis="1 0 0"/><geom size="1"/></body>'
    model = one_joint(MOTOR.replace('"m"', '"j"'), more=odd)
    problem = scg.Problem.from_mujoco(model, ["j <= 1"], dt=0.1)
    assert problem.state_names[:3] + problem.input_names == ("j", "left_arm_2", "joint2", "j_ctrl")


@pytest.mark.parametrize("flag", ["gravity", "spring", "damper"])
def test_what_the_model_disables_is_left_out(flag):
    joint = 'axis="1 0 0" damping="2" stiffness="3"'
    model = one_joint(joint=joint, top=f'<option><flag {flag}="disable"/></option>')
    assert worst_error(model, scg.Problem.from_mujoco(model, ["j <= 1"], dt=0.1)) < 1e-12


def test_a_stop_within_the_barriers_is_warned_of():
    env = gym.make("InvertedPendulum-v5")
    with pytest.warns(UserWarning, match=r"stop, at slider = 1\. ") as caught:
        problem = scg.Problem.from_mujoco(env, ["slider >= -0.9", "abs(hinge) <= 0.2"])
    assert caught[0].filename == __file__ and problem.domain[0].tolist() == [-1, 0.98]
    with pytest.warns(UserWarning, match=r"slider = -0\.99, slider = 0\.99"):  # the joint's margin
        scg.Problem.from_mujoco(gym.make("InvertedDoublePendulum-v5"), ["abs(slider) <= 0.995"])


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ({"joint": 'type="free"'}, "joint 'j' is a free joint"),
        ({"joint": 'type="ball"'}, "joint 'j' is a ball joint"),
        ({"joint": 'frictionloss="0.1"'}, "joint 'j' has friction loss"),
        ({"joint": 'actuatorfrcrange="-0.5 0.5"'}, "actuatorfrcrange"),
        ({"option": 'viscosity="0.1"'}, "fluid"),
        ({"option": 'density="1.2"'}, "fluid"),
        ({"body": 'gravcomp="1"'}, "body 'arm' has gravity compensation"),
        ({"top": '<tendon><fixed><joint joint="j" coef="1"/></fixed></tendon>'}, "tendons"),
        ({"top": '<equality><joint joint1="j"/></equality>'}, "equality"),
        ({"actuator": MOTOR.replace("motor", "position")}, "actuator 'm' has a bias"),
        ({"actuator": MOTOR.replace("motor", 'general dyntype="filter"')}, "'m' has dynamics"),
        ({"actuator": MOTOR.replace('joint="j"', 'site="s"')}, "does not act on a joint"),
        ({"actuator": MOTOR.replace("/>", ' forcerange="-0.5 2"/>')}, "forcerange"),
        ({"actuator": '<motor joint="j"/>'}, "actuator 0 has no ctrlrange"),
        ({"actuator": ""}, "no actuators"),
        ({"more": '<body><joint/><geom size="1"/></body>' * 16}, "17 joints, and the limit is 16"),
        ({"more": '<site name="arm" pos="1 0 0"/>'}, "'arm' names more than one body or site"),
    ],
)
def test_what_cannot_be_modelled_is_named(parts, cause):
    with pytest.raises(scg.ProblemError, match=cause):
        scg.Problem.from_mujoco(one_joint(**parts), ["arm_x <= 1"], dt=0.1)


def test_a_force_from_a_callback_is_noticed():
    model = one_joint()
    mujoco.set_mjcb_passive(lambda model, data: data.qfrc_passive.fill(1.0))
    try:
        with pytest.raises(scg.ProblemError, match="callback"):
            scg.Problem.from_mujoco(model, ["j <= 1"], dt=0.1)
    finally:
        mujoco.set_mjcb_passive(None)


def test_misuse_is_named():
    env = gym.make("Reacher-v5")
    for source, arguments, cause in [
        (one_joint(), {}, "dt="),
        (env, {"dt": 0.01}, "the environment's is 0.02"),
        (env, {"domain": {"joint0rate": [0, 1]}}, "Did you mean 'joint0_rate'"),
        (env, {}, "Did you mean 'fingertip_y'"),
        (gym.make("Pendulum-v1"), {}, "Expected one MuJoCo environment"),
        ("missing.xml", {"dt": 0.1}, "missing.xml"),
    ]:
        with pytest.raises(scg.ProblemError, match=cause):
            scg.Problem.from_mujoco(source, ["fingertipy <= 1"], **arguments)

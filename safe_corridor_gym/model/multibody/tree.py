"""What a compiled MuJoCo model says, as links, or why it cannot be modelled."""

import copy
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from safe_corridor_gym.model.multibody.mechanics import WORLD, Link
from safe_corridor_gym.model.multibody.series import ROUND_OFF, Series
from safe_corridor_gym.support.errors import ProblemError
from safe_corridor_gym.support.extras import require

MAX_JOINTS = 16

# Fields that must be zero, by the kind of object that has them. Older releases lack some.
_UNMODELLED = {
    "joint": {
        "dof_frictionloss": "friction loss",
        "dof_dampingpoly": "nonlinear damping",
        "jnt_stiffnesspoly": "a nonlinear spring",
    },
    "body": {"body_gravcomp": "gravity compensation"},
    "actuator": {
        "actuator_dyntype": "dynamics of its own, unlike a motor",
        "actuator_gaintype": "a gain that varies, unlike a motor",
        "actuator_biastype": "a bias, as a position or velocity servo does, unlike a motor",
        "actuator_delay": "a delay",
        "actuator_damping": "damping",
        "actuator_dampingpoly": "damping",
        "actuator_armature": "an armature",
    },
}
_ABSENT = {
    "ntendon": "tendons",
    "neq": "equality constraints",
    "nflex": "flexes",
    "nplugin": "plugins",
    "nplastic": "springs that yield",
}


class Tree:
    """A model's joints, controls, bodies and sites, under names that an expression can hold.

    Attributes:
        stops: For each joint, the positions at which its limits begin to act.
        places: For each body's or site's name, the link and the point of each that has it.
    """

    def __init__(self, model: Any) -> None:
        self._mujoco = mujoco = require("mujoco", "mujoco")
        self._model = model
        for cause in self._obstacles():
            raise ProblemError(f"from_mujoco cannot model this: {cause}.")
        self._taken: set[str] = set()
        joints = [self._claim(model.joint(i).name or f"joint{i}") for i in range(model.njnt)]
        rates = [self._claim(f"{name}_rate") for name in joints]
        controls = [
            self._claim(model.actuator(i).name or f"u{i}", "_ctrl") for i in range(model.nu)
        ]
        self.states = [*joints, *rates]
        self.inputs = dict(zip(controls, model.actuator_ctrlrange.tolist(), strict=True))
        self.gravity = model.opt.gravity * self._enabled("GRAVITY")
        limited = (model.jnt_limited != 0) & self._enabled("LIMIT", "CONSTRAINT")
        margins = model.jnt_margin[:, None] * [1, -1]
        self.stops = np.where(limited[:, None], model.jnt_range + margins, [-np.inf, np.inf])

        self._pose = pose = mujoco.MjData(model)  # at the reference configuration
        mujoco.mj_kinematics(model, pose)
        self._frames = {WORLD: (np.eye(3), np.zeros(3))}
        self._frames |= {i: (_axes(pose.xaxis[i]), pose.xanchor[i]) for i in range(model.njnt)}
        self._carriers = [WORLD]  # for each body, the link that it is fixed to
        for body in range(1, model.nbody):
            last = int(model.body_jntadr[body] + model.body_jntnum[body] - 1)
            inherited = self._carriers[model.body_parentid[body]]
            self._carriers.append(last if model.body_jntnum[body] else inherited)
        self.links = [self._link(i, joints[i], rates[i]) for i in range(model.njnt)]

        self.places: dict[str, list[tuple[int, np.ndarray]]] = {}
        bodies = [(model.body(i).name, i, pose.xpos[i]) for i in range(1, model.nbody)]
        sites = [
            (model.site(i).name, b, pose.site_xpos[i]) for i, b in enumerate(model.site_bodyid)
        ]
        for name, body, point in bodies + sites:
            link = self._carriers[body]
            if name:
                self.places.setdefault(_plain(name), []).append((link, self._local(link, point)))

    def accelerations(self, states: np.ndarray, controls: np.ndarray) -> np.ndarray:
        """MuJoCo's own, for each row, without contacts and stops."""
        mujoco, model = self._mujoco, copy.copy(self._model)
        model.opt.disableflags |= int(mujoco.mjtDisableBit.mjDSBL_CONSTRAINT)
        model.opt.integrator = mujoco.mjtIntegrator.mjINT_RK4
        data, rows = mujoco.MjData(model), []
        for state, control in zip(states, controls, strict=True):
            data.qpos, data.qvel, data.ctrl = *np.split(state, 2), control
            mujoco.mj_forward(model, data)
            rows.append(data.qacc.copy())
        return np.array(rows)

    def _obstacles(self) -> Iterator[str]:
        model, mujoco = self._model, self._mujoco

        def called(kind: str, index: Any) -> str:
            return f"{kind} {getattr(model, kind)(index).name or int(index)!r}"

        for kind in ("free", "ball"):
            code = int(getattr(mujoco.mjtJoint, f"mjJNT_{kind.upper()}"))
            for i in np.flatnonzero(model.jnt_type == code):
                yield f"{called('joint', i)} is a {kind} joint, not a hinge or a slide"
        yield from (f"it has {what}" for key, what in _ABSENT.items() if getattr(model, key, 0))
        for kind, fields in _UNMODELLED.items():
            for key, what in fields.items():
                for i in np.nonzero(np.atleast_1d(getattr(model, key, 0)))[0]:
                    yield f"{called(kind, i)} has {what}"
        if model.opt.density or model.opt.viscosity:
            yield "its density or viscosity gives fluid forces"
        if model.njnt > MAX_JOINTS:
            yield f"it has {model.njnt} joints, and the limit is {MAX_JOINTS}"
        if not model.nu or not self._enabled("ACTUATION") or model.opt.disableactuator:
            yield "it has no actuators, or some are disabled"
        on_joints = int(mujoco.mjtTrn.mjTRN_JOINT), int(mujoco.mjtTrn.mjTRN_JOINTINPARENT)
        for i in np.flatnonzero(~np.isin(model.actuator_trntype, on_joints)):
            yield f"{called('actuator', i)} does not act on a joint"
        totals = np.zeros((model.njnt, 2))
        for i in np.arange(model.nu):
            controls = model.actuator_ctrlrange[i]
            forces = np.sort(controls * model.actuator_gainprm[i, 0])
            totals[model.actuator_trnid[i, 0]] += np.sort(forces * model.actuator_gear[i, 0])
            if controls[0] >= controls[1]:
                yield f"{called('actuator', i)} has no ctrlrange"
            if model.actuator_forcelimited[i] and _exceeds(forces, model.actuator_forcerange[i]):
                yield f"{called('actuator', i)} can reach its forcerange. Narrow its ctrlrange"
        for i in np.flatnonzero(model.jnt_actfrclimited):
            if _exceeds(totals[i], model.jnt_actfrcrange[i]):
                yield f"{called('joint', i)} can reach its actuatorfrcrange. Narrow the ctrlrange"

    def _link(self, i: int, position: str, rate: str) -> Link:
        model, pose, axes = self._model, self._pose, self._frames[i][0]
        mass, moment, inertia = 0.0, np.zeros(3), np.zeros((3, 3))
        for body in np.flatnonzero(np.equal(self._carriers, i)):
            own, centre = model.body_mass[body], self._local(i, pose.xipos[body])
            turn = axes.T @ pose.ximat[body].reshape(3, 3)
            mass, moment = mass + own, moment + own * centre
            inertia += turn * model.body_inertia[body] @ turn.T
            inertia += own * (centre @ centre * np.eye(3) - np.outer(centre, centre))

        stiffness = model.jnt_stiffness[i] * self._enabled("SPRING", "PASSIVE")
        damping = model.dof_damping[i] * self._enabled("DAMPER", "PASSIVE")
        force = (Series.of(position) - model.qpos_spring[i]) * -stiffness - Series.of(
            rate
        ) * damping
        for k, control in enumerate(self.inputs):
            if model.actuator_trnid[k, 0] == i:
                force += Series.of(control) * (
                    model.actuator_gainprm[k, 0] * model.actuator_gear[k, 0]
                )
        parent = int(model.dof_parentid[i])
        return Link(
            position=position,
            rate=rate,
            reference=float(model.qpos0[i]),
            is_hinge=bool(model.jnt_type[i] == int(self._mujoco.mjtJoint.mjJNT_HINGE)),
            parent=parent,
            turn=_cleaned(self._frames[parent][0].T @ axes),
            offset=self._local(parent, pose.xanchor[i]),
            mass=float(mass),
            moment=_cleaned(moment),
            inertia=_cleaned(inertia),
            armature=float(model.dof_armature[i]),
            force=force,
        )

    def _local(self, link: int, point: np.ndarray) -> np.ndarray:
        axes, origin = self._frames[link]
        return _cleaned(axes.T @ (point - origin), np.abs(point).max() / 100)

    def _enabled(self, *features: str) -> bool:
        bits = (int(getattr(self._mujoco.mjtDisableBit, f"mjDSBL_{name}", 0)) for name in features)
        return not self._model.opt.disableflags & sum(bits)

    def _claim(self, name: str, suffix: str = "_") -> str:
        name = _plain(name)
        while name in self._taken:
            name += suffix
        self._taken.add(name)
        return name


def _plain(name: str) -> str:
    """A leading underscore is kept for the names of intermediate results."""
    name = re.sub(r"\W", "_", name)[:54]
    return name if name[0].isalpha() else f"n{name}"


def _axes(z: np.ndarray) -> np.ndarray:
    """A frame around an axis. Parallel axes get the same one, and the world's axes stay axes."""
    x = np.cross(np.eye(3)[np.abs(z).round(9).argmin()], z)
    x /= np.linalg.norm(x)
    return _cleaned(np.column_stack([x, np.cross(z, x), z]))


def _cleaned(values: np.ndarray, scale: float = 0.0) -> np.ndarray:
    """Without the round-off that quaternions leave where there should be zeros."""
    return np.where(np.abs(values) > ROUND_OFF * max(scale, np.abs(values).max()), values, 0.0)


def _exceeds(span: np.ndarray, limits: np.ndarray) -> bool:
    return bool(span[0] < limits[0] or span[1] > limits[1])

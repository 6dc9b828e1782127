"""The free flyer of Corridor MPC."""

from safe_corridor_gym.envs.arguments import whole_number
from safe_corridor_gym.envs.problem_env import ProblemEnv, signal_courses
from safe_corridor_gym.envs.simulation.disturbances import Disturbance
from safe_corridor_gym.envs.simulation.scenario import Scenario
from safe_corridor_gym.envs.simulation.starts import dice
from safe_corridor_gym.envs.task import Task
from safe_corridor_gym.envs.tasks.common import packaged_problem, squares
from safe_corridor_gym.model.expressions import exact

_PATH = [[0.0, 0.0, 0.0], [15.0, 0.75, 0.3]]  # time, x_ref, yaw_ref
_STEPS = 1500
_RADII = (1.32,) * 3 + (0.4338,) * 3


class FreeFlyerEnv(ProblemEnv):
    """SafeFreeFlyer-v0: track a moving pose, as in Corridor MPC (Roque et al., 2022).

    Plant: free_flyer.toml. The state is [x, y, z, roll, pitch, yaw] in metres and radians. It must
        stay within 1.32 m and 0.4338 rad of the reference. |w_i| <= 0.05, dt = 0.01 s.
    Reference: x_ref = 0.05 t and yaw_ref = 0.02 t; the other four are zero.
    Action: [vx, vy, vz] within 0.5 m/s, and the body rates [wx, wy, wz] within 0.2 rad/s.
    Observation: the error e from the reference (positions, then 4 times the angles), then
        [2 x_ref, 4 yaw_ref, 16 x_ref', 32 yaw_ref'].
    Reward: -(e'Qe + u'Ru), with e after the step, Q = diag(100, 100, 100, 50, 50, 50) and
        R = diag(50, 50, 50, 30, 30, 30).
    Start: a random state of the corridor, or `options["state"]`.
    End: truncated after 1,500 steps. Terminated, at a charge, if a position exceeds 3 m or an
        angle 1 rad.

    Args:
        preview: Appends x_ref and yaw_ref at this many coming samples to the observation.
        steps: At most 1,500, when the reference ends.
        disturbance, render_mode: As in ProblemEnv.
    """

    def __init__(
        self,
        *,
        disturbance: Disturbance = "sine",
        preview: int = 0,
        steps: int | None = None,
        render_mode: str | None = None,
    ) -> None:
        problem = packaged_problem("free_flyer")
        x_ref, yaw_ref = problem.signals.values()
        pose = [x_ref[0], *[exact(0)] * 4, yaw_ref[0]]
        errors = [state - centre for state, centre in zip(problem.states, pose, strict=True)]
        observation = (
            *(*errors[:3], *(4 * error for error in errors[3:])),
            *(2 * x_ref[0], 4 * yaw_ref[0], 16 * x_ref[1], 32 * yaw_ref[1]),
        )
        reward = -squares(100, errors[:3]) - squares(50, errors[3:])
        reward -= squares(50, problem.inputs[:3]) + squares(30, problem.inputs[3:])
        length = whole_number(_STEPS if steps is None else steps, "steps", 1, _STEPS)
        aim = dict(zip(problem.state_names, pose, strict=True))
        task = Task(problem, reward, observation, length, aim=aim)
        proposal = {
            state: centre + exact(radius) * chance
            for state, centre, radius, chance in zip(
                problem.states, pose, _RADII, dice(6), strict=True
            )
        }
        courses = signal_courses(problem, _PATH, "reference", {})
        self._launch(Scenario(task, courses, disturbance, preview, proposal=proposal), render_mode)

"""Quadrotors whose target flies through the walls of their room."""

from collections.abc import Mapping

from safe_corridor_gym.envs.problem_env import ProblemEnv, episode_length
from safe_corridor_gym.envs.references import Sinusoid
from safe_corridor_gym.envs.simulation.curves import Course
from safe_corridor_gym.envs.simulation.disturbances import Disturbance
from safe_corridor_gym.envs.simulation.scenario import Scenario
from safe_corridor_gym.envs.simulation.starts import dice
from safe_corridor_gym.envs.task import Task
from safe_corridor_gym.envs.tasks.common import packaged_hint, packaged_problem, scaled, squares
from safe_corridor_gym.model.expressions import exact, signal_symbols, symbol

_WEIGHT = exact(0.027) * exact(9.81)  # in newtons, as in the problem files


class Quadrotor2DEnv(ProblemEnv):
    """SafeQuadrotor2D-v0: follow a target that flies through the walls, floor and ceiling.

    Plant: planar_quadrotor.toml, a Crazyflie in a vertical plane. The state is
        [x, z, th, vx, vz, om]. |x| <= 2 m, |z| <= 1 m and |th| <= 0.7 rad. |w| <= 0.2 on vx and vz
        and 2 on om, dt = 0.02 s.
    Target: g = (2.6 sin(1.3 t + a), 1.35 sin(1.9 t + b)). Each episode draws the phases.
    Action: the thrusts [f1, f2], each from 0.056 to 0.297 N. It hovers at 0.1324 N.
    Observation: with p = (x, z) and v = (vx, vz): x/2, z, v/2, g - p, (g' - v)/2, 2 th and om/4.
    Reward: -(|p - g|^2 + 0.01 th^2 + 0.001 om^2 + |f - hover|^2), with the state and g after the
        step.
    Start: near p = 0.6 g and v = 0.4 g', almost level, or `options["state"]`.
    End: truncated after 250 steps. Terminated, at a charge, if it tilts past 1.05 rad, |x| > 3,
        |z| > 1.5, a speed exceeds 6 or om exceeds 40.
    Filter: the recovery method.

    Args:
        preview: Appends g at this many coming samples to the observation.
        disturbance, steps, render_mode: As in ProblemEnv.
    """

    _file, _picture = "recovery/planar_quadrotor", "quadrotor_2d"
    _waves: Mapping[str, Sinusoid] = {
        "x": Sinusoid(2.6, 1.3, phase=None),
        "z": Sinusoid(1.35, 1.9, phase=None),
    }
    _angles: tuple[str, ...] = ("th",)
    _rates: tuple[str, ...] = ("om",)
    recovery_hint = packaged_hint(_file)

    def __init__(
        self,
        *,
        disturbance: Disturbance = "sine",
        preview: int = 0,
        steps: int | None = None,
        render_mode: str | None = None,
    ) -> None:
        problem = packaged_problem(self._file)
        angles, rates = [*map(symbol, self._angles)], [*map(symbol, self._rates)]
        targets, courses, aim, columns = {}, {}, {}, []
        start = dict.fromkeys(problem.states, exact(0))
        for axis, wave in self._waves.items():
            p, v, name = symbol(axis), symbol(f"v{axis}"), f"goal_{axis}"
            goal, rate = targets[name] = signal_symbols(name, 2)
            courses[name], aim[axis] = Course(wave, wave.ranges(2)), goal
            start[p], start[v] = exact(0.6) * goal, exact(0.4) * rate
            columns.append((*scaled([p], wave.amplitude), v / 2, goal - p, (rate - v) / 2))
        observation = (
            *(entry for group in zip(*columns, strict=True) for entry in group),
            *scaled(angles, 0.5),
            *scaled(rates, 4),
        )
        hover = _WEIGHT / len(problem.inputs)
        reward = -squares(1, [symbol(axis) - goal for axis, goal in aim.items()])
        reward -= squares(0.01, angles) + squares(0.001, rates)
        reward -= squares(1, [thrust - hover for thrust in problem.inputs])
        task = Task(problem, reward, observation, episode_length(problem, steps, 250), targets, aim)
        proposal = {
            state: middle + exact(0.05) * chance
            for (state, middle), chance in zip(start.items(), dice(len(start)), strict=True)
        }
        self._launch(Scenario(task, courses, disturbance, preview, proposal=proposal), render_mode)


class Quadrotor3DEnv(Quadrotor2DEnv):
    """SafeQuadrotor3D-v0: follow a target that flies out of the room on every side.

    Plant: quadrotor.toml, a Crazyflie. The state is the place (x, y, z), the velocity v, roll,
        pitch and yaw (ph, th, ps), and the body rates (p, q, r). |x|, |y| <= 2 m, |z| <= 1 m and
        |ph|, |th| <= 0.7 rad. |w| <= 0.05 on v and 0.5 on the rates, dt = 0.02 s.
    Target: g = (2.6 sin(1.3 t + a), 2.6 sin(t + b), 1.35 sin(1.9 t + c)). Each episode draws the
        phases.
    Action: the four thrusts, each from 0.028 to 0.148 N. It hovers at 0.0662 N.
    Observation: (x/2, y/2, z), v/2, g - place, (g' - v)/2, twice the angles and a quarter of the
        rates, three columns each.
    Reward: -(|place - g|^2 + 0.01 |angles|^2 + 0.001 |rates|^2 + |f - hover|^2), with the state and
        g after the step.
    Start: near place = 0.6 g and v = 0.4 g', almost level, or `options["state"]`.
    End: truncated after 250 steps. Terminated, at a charge, if it rolls or pitches past 1.05 rad,
        |x| or |y| > 3, |z| > 1.5, the yaw or a speed exceeds 6, or a rate exceeds 40.
    Filter: the recovery method.

    Args:
        preview: Appends g at this many coming samples to the observation.
        disturbance, steps, render_mode: As in ProblemEnv.
    """

    _file, _picture = "recovery/quadrotor", "quadrotor_3d"
    _waves: Mapping[str, Sinusoid] = {
        "x": Sinusoid(2.6, 1.3, phase=None),
        "y": Sinusoid(2.6, 1.0, phase=None),
        "z": Sinusoid(1.35, 1.9, phase=None),
    }
    _angles = ("ph", "th", "ps")
    _rates = ("p", "q", "r")
    recovery_hint = packaged_hint(_file)

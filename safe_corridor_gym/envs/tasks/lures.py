"""Tasks whose reward follows a target that keeps leaving the corridor."""

from collections.abc import Sequence
from typing import Any

from safe_corridor_gym.envs.problem_env import ProblemEnv, episode_length, signal_courses
from safe_corridor_gym.envs.references import RandomCurve, Reference, Sinusoid
from safe_corridor_gym.envs.simulation.curves import Course
from safe_corridor_gym.envs.simulation.disturbances import Disturbance
from safe_corridor_gym.envs.simulation.scenario import Scenario
from safe_corridor_gym.envs.simulation.starts import dice
from safe_corridor_gym.envs.task import Task
from safe_corridor_gym.envs.tasks.common import packaged_problem, squares
from safe_corridor_gym.model.expressions import exact, signal_symbols

_NAMED: dict[str, Reference] = {"sine": Sinusoid(0.5, 0.5, phase=None), "random": RandomCurve()}


class LureEnv(ProblemEnv):
    """SafeCorridorLure-v0: follow a target that keeps leaving the corridor.

    Plant: corridor.toml. x' = x + u + w, |u| <= 2, |w| <= 0.3, h = 0.2 - (x - r)^2, dt = 0.01 s.
    Target: g = r + lure, with r = 0.5 sin(t/2 + a) and lure = 0.7 sin(1.3 t + b). Each episode
        draws the phases.
    Action: u.
    Observation: [x, 2 (x - r), 2 r, 4 r', 2 (g - x), g'].
    Reward: -(10 (x - g)^2 + 0.0001 u^2), with x and g after the step.
    Start: a random state of the corridor, or `options["state"]`.
    End: truncated after 1,000 steps. Terminated, at a charge, if |x| > 4.

    Args:
        reference: "sine", or any reference of ProblemEnv that is within the Problem's bounds.
        preview: Appends r and lure at this many coming samples to the observation.
        disturbance, steps, render_mode: As in ProblemEnv.
    """

    _file = "corridor"
    _start_radius = 0.2**0.5
    _lures: Sequence[Sinusoid] = (Sinusoid(0.7, 1.3, phase=None),)

    def __init__(
        self,
        *,
        reference: Any = "sine",
        disturbance: Disturbance = "sine",
        preview: int = 0,
        steps: int | None = None,
        render_mode: str | None = None,
    ) -> None:
        problem = packaged_problem(self._file)
        courses = signal_courses(problem, reference, "reference", _NAMED)
        targets, aim, proposal, columns = {}, {}, {}, []
        axes = zip(problem.states, problem.signals.values(), self._lures, dice(3), strict=False)
        for x, (r, r_rate, _), wave, chance in axes:
            name = x.name.replace("x", "lure")
            lure, lure_rate = targets[name] = signal_symbols(name, 2)
            courses[name] = Course(wave, wave.ranges(2))
            aim[x.name] = r + lure
            proposal[x] = r + exact(self._start_radius) * chance
            columns.append(
                (x, 2 * (x - r), 2 * r, 4 * r_rate, 2 * (r + lure - x), r_rate + lure_rate)
            )
        misses = [x - aim[x.name] for x in problem.states]
        reward = -squares(10, misses) - squares(0.0001, problem.inputs)
        observation = tuple(entry for group in zip(*columns, strict=True) for entry in group)
        length, queued = episode_length(problem, steps, 1000), problem.delay * len(problem.inputs)
        task = Task(problem, reward, observation, length, targets, aim, queued)
        self._launch(Scenario(task, courses, disturbance, preview, proposal=proposal), render_mode)


class Corridor3DEnv(LureEnv):
    """SafeCorridor3D-v0: follow a target that keeps leaving a moving ball.

    Plant: corridor_3d.toml. x' = x + u + w in three dimensions, |u_i| <= 2, |w_i| <= 0.3,
        h = 0.2 - |x - r|^2, dt = 0.01 s.
    Target: g = r + lure, with r_i = 0.5 sin(t/2 + a_i) and lure_i = 0.5 sin(f_i t + b_i), where
        f = (1.3, 1.1, 0.9). Each episode draws the six phases.
    Action: u.
    Observation: x, 2 (x - r), 2 r, 4 r', 2 (g - x) and g', three columns each.
    Reward: -(10 |x - g|^2 + 0.0001 |u|^2), with x and g after the step.
    Start: a random state of the ball, or `options["state"]`.
    End: truncated after 1,000 steps. Terminated, at a charge, if any |x_i| > 4.

    Args:
        reference: "sine", or any reference of ProblemEnv that is within the Problem's bounds.
        preview: Appends r and lure at this many coming samples to the observation.
        disturbance, steps, render_mode: As in ProblemEnv.
    """

    _file = "corridor_3d"
    _lures = tuple(Sinusoid(0.5, frequency, phase=None) for frequency in (1.3, 1.1, 0.9))


class NoisyCorridorEnv(LureEnv):
    """SafeCorridorNoisy-v0: the lure, seen through a noisy sensor and chased a sample late.

    Plant: noisy_corridor.toml. x' = x + u + w, |u| <= 2, |w| <= 0.3, h = 0.2 - (x - r)^2,
        dt = 0.01 s. The sensor gives y, within 0.01 of x. An action takes effect one step later,
        and the first step gets u = 0.
    Target: g = r + lure, with r = 0.5 sin(t/2 + a) and lure = 0.7 sin(1.3 t + b). Each episode
        draws the phases.
    Action: u.
    Observation: [y, 2 (y - r), 2 r, 4 r', 2 (g - y), g', the queued u].
    Reward: -(10 (x - g)^2 + 0.0001 u^2), with the true x and g after the step, and the u that
        acted during it.
    Start: |x - r| <= 0.35 at random, or `options["state"]`.
    End: truncated after 1,000 steps. Terminated, at a charge, if |x| > 4.

    Args:
        reference: "sine", or any reference of ProblemEnv that is within the Problem's bounds.
        preview: Appends r and lure at this many coming samples to the observation.
        disturbance, steps, render_mode: As in ProblemEnv.
    """

    _file, _picture = "noisy_corridor", "sensor"
    _start_radius = 0.35


class PointMassEnv(ProblemEnv):
    """SafePointMass-v0: follow a target that keeps leaving the corridor, by force.

    Plant: point_mass.toml. p' = v, v' = u + w, |u| <= 3, |w| <= 0.3, |p - r| <= 0.4, dt = 0.02 s.
        Units are metres and seconds, and the mass is 1 kg.
    Target: g = r + lure, with r = 0.5 sin(t/2 + a) and lure = 0.7 sin(1.3 t + b). Each episode
        draws the phases.
    Action: the force u.
    Observation: [p, v, 2 (p - r), 2 (v - r'), 2 r, 4 r', 8 r'', 2 (g - p), g' - v, g''].
    Reward: -(10 (p - g)^2 + 0.0001 u^2), with p and g after the step.
    Start: |p - r| <= 0.25 and |v - r'| <= 0.15 at random, or `options["state"]`.
    End: truncated after 500 steps. Terminated, at a charge, if |p| > 2 or |v| > 3.

    Args:
        reference: "sine", or any reference of ProblemEnv that is within the Problem's bounds.
        preview: Appends r and lure at this many coming samples to the observation.
        disturbance, steps, render_mode: As in ProblemEnv.
    """

    def __init__(
        self,
        *,
        reference: Any = "sine",
        disturbance: Disturbance = "sine",
        preview: int = 0,
        steps: int | None = None,
        render_mode: str | None = None,
    ) -> None:
        problem, wave = packaged_problem("point_mass"), Sinusoid(0.7, 1.3, phase=None)
        courses = signal_courses(problem, reference, "reference", _NAMED)
        courses["lure"] = Course(wave, wave.ranges(3))
        (p, v), r, lure = problem.states, problem.signals["r"], signal_symbols("lure", 3)
        g = [r[order] + lure[order] for order in range(3)]
        observation = (
            *(p, v, 2 * (p - r[0]), 2 * (v - r[1]), 2 * r[0], 4 * r[1], 8 * r[2]),
            *(2 * (g[0] - p), g[1] - v, g[2]),
        )
        reward = -squares(10, [p - g[0]]) - squares(0.0001, problem.inputs)
        length = episode_length(problem, steps, 500)
        task = Task(problem, reward, observation, length, {"lure": lure}, {"p": g[0]})
        chance = dice(2)
        proposal = {p: r[0] + exact(0.25) * chance[0], v: r[1] + exact(0.15) * chance[1]}
        self._launch(Scenario(task, courses, disturbance, preview, proposal=proposal), render_mode)

"""A rover that must brake and steer among pillars."""

import numpy as np
import sympy

from safe_corridor_gym.envs.problem_env import ProblemEnv, episode_length
from safe_corridor_gym.envs.references import Sinusoid
from safe_corridor_gym.envs.simulation.curves import Course
from safe_corridor_gym.envs.simulation.disturbances import Disturbance
from safe_corridor_gym.envs.simulation.scenario import Scenario
from safe_corridor_gym.envs.simulation.starts import dice
from safe_corridor_gym.envs.task import Task
from safe_corridor_gym.envs.tasks.common import bearings, packaged_hint, packaged_problem, squares
from safe_corridor_gym.model.expressions import Expr, exact, symbol

_PILLARS = ((0.0, 0.0), (1.5, 0.7), (-1.3, 1.0), (-0.2, -1.65))  # as in the problem file


class RoverEnv(ProblemEnv):
    """SafeRover-v0: drive to the far side of a field of pillars, and stop there.

    Plant: rover_pillars.toml. The state is [x, y, heading, v], with v' = a - 0.75 v, so the top
        speed is 2 m/s. Walls stand at |x|, |y| = 3 m, around four pillars. |w| <= 0.1 rad/s on the
        heading, dt = 0.05 s.
    Action: [a, turn], with |a| <= 1.5 m/s^2 and |turn| <= 2 rad/s. It can reverse.
    Observation: x/2, y/2, cos and sin of the heading, v, and (goal - position)/2. Then the goal and
        each pillar as the rover sees them: [ahead, left]/2, in metres.
    Reward: -(|position - goal|^2 + 0.01 a^2 + 0.01 turn^2), with the position after the step.
    Start: each episode draws a line through the middle pillar, and on it a start and a goal, 2.3 to
        2.7 m to either side. The rover is parked, facing the goal to within 90 degrees.
        `options["state"]` replaces the start and keeps the goal.
    End: truncated after 200 steps, so it should wait at the goal. Terminated, at a charge, if |x|
        or |y| exceeds 4 m.
    Filter: the recovery method.

    Args:
        preview: Appends the goal this many times: it does not move.
        disturbance, steps, render_mode: As in ProblemEnv.
    """

    _picture = "rover"
    recovery_hint = packaged_hint("recovery/rover_pillars")

    def __init__(
        self,
        *,
        disturbance: Disturbance = "sine",
        preview: int = 0,
        steps: int | None = None,
        render_mode: str | None = None,
    ) -> None:
        problem = packaged_problem("recovery/rover_pillars")
        x, y, heading, v = problem.states
        goal_x, goal_y = symbol("goal_x"), symbol("goal_y")
        sights = [(goal_x, goal_y), *((exact(east), exact(north)) for east, north in _PILLARS)]
        observation = (
            *(x / 2, y / 2, sympy.cos(heading), sympy.sin(heading), v),
            *((goal_x - x) / 2, (goal_y - y) / 2),
            *bearings(x, y, heading, sights),
        )
        reward = -squares(1, [x - goal_x, y - goal_y]) - squares(0.01, problem.inputs)
        targets = {"goal_x": (goal_x,), "goal_y": (goal_y,)}
        length = episode_length(problem, steps, 200)
        task = Task(problem, reward, observation, length, targets, {"x": goal_x, "y": goal_y})
        courses = dict.fromkeys(targets, Course(Sinusoid(0.0, 0.0), np.array([[-3.0, 3.0]])))
        proposal = dict(zip((x, y, goal_x, goal_y, heading, v), _crossing(), strict=True))
        self._launch(Scenario(task, courses, disturbance, preview, proposal=proposal), render_mode)


def _crossing() -> list[Expr]:
    """A start, a goal, a heading and a speed, in terms of random numbers."""
    bearing, aside, before, beyond, askew = dice(5)
    cos, sin = sympy.cos(sympy.pi * bearing), sympy.sin(sympy.pi * bearing)
    offset, places = exact(0.4) * aside, []
    for sign, chance in (-1, before), (1, beyond):
        along = sign * (exact(2.5) + exact(0.2) * chance)
        places += [along * cos - offset * sin, along * sin + offset * cos]
    return [*places, sympy.pi * (bearing + askew / 2), exact(0)]

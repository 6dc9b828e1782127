"""A unicycle among pillars."""

import numpy as np
import sympy

from safe_corridor_gym.envs.problem_env import ProblemEnv, episode_length
from safe_corridor_gym.envs.references import Sinusoid
from safe_corridor_gym.envs.simulation.curves import Course
from safe_corridor_gym.envs.simulation.disturbances import Disturbance
from safe_corridor_gym.envs.simulation.scenario import Scenario
from safe_corridor_gym.envs.simulation.starts import dice
from safe_corridor_gym.envs.task import Task
from safe_corridor_gym.envs.tasks.common import bearings, packaged_problem, squares
from safe_corridor_gym.model.expressions import Expr, exact, symbol

_PILLARS = ((1.0, 0.0, 0.5), (-1.0, 0.5, 0.6))  # x, y and radius, as in the problem file
_CLEARANCE = exact(0.2)  # the least barrier at the start and at the goal


class UnicycleEnv(ProblemEnv):
    """SafeUnicycle-v0: reach a goal whose straight path crosses a pillar.

    Plant: unicycle_obstacles.toml. (x, y) is a point 0.2 m ahead of the axle, in an arena of radius
        3 m with pillars at (1, 0) and (-1, 0.5). |w| <= 0.05 m/s on x and on y, dt = 0.02 s.
    Action: [v, turn], with |v| <= 1 m/s and |turn| <= 3 rad/s.
    Observation: x/2, y/2, cos and sin of the heading, and (goal - position)/2. Then the goal and
        each pillar as the robot sees them: [ahead, left]/2, in metres.
    Reward: -(|position - goal|^2 + 0.01 v^2 + 0.001 turn^2), with the position after the step.
    Start: each episode draws a pillar, a line through it, a start and a goal on that line on either
        side of it, and a heading. `options["state"]` replaces the start and keeps the goal.
    End: truncated after 300 steps, so the robot should wait at the goal. Terminated, at a charge,
        if |x| or |y| exceeds 3.5 m.

    Args:
        preview: Appends the goal this many times: it does not move.
        disturbance, steps, render_mode: As in ProblemEnv.
    """

    def __init__(
        self,
        *,
        disturbance: Disturbance = "sine",
        preview: int = 0,
        steps: int | None = None,
        render_mode: str | None = None,
    ) -> None:
        problem = packaged_problem("unicycle_obstacles")
        (x, y, heading), (v, turn) = problem.states, problem.inputs
        goal_x, goal_y = symbol("goal_x"), symbol("goal_y")
        cos, sin = sympy.cos(heading), sympy.sin(heading)
        observation = [x / 2, y / 2, cos, sin, (goal_x - x) / 2, (goal_y - y) / 2]
        sights = [(goal_x, goal_y), *((exact(a), exact(b)) for a, b, _ in _PILLARS)]
        observation += bearings(x, y, heading, sights)
        reward = -squares(1, [x - goal_x, y - goal_y]) - squares(0.01, [v]) - squares(0.001, [turn])
        targets = {"goal_x": (goal_x,), "goal_y": (goal_y,)}
        length = episode_length(problem, steps, 300)
        task = Task(
            problem, reward, tuple(observation), length, targets, {"x": goal_x, "y": goal_y}
        )

        at_goal = [h.xreplace({x: goal_x, y: goal_y}) for h in problem.barriers]
        scenario = Scenario(
            task,
            dict.fromkeys(targets, Course(Sinusoid(0.0, 0.0), np.array([[-3.0, 3.0]]))),
            disturbance,
            preview,
            proposal=dict(zip((x, y, goal_x, goal_y, heading), _crossing(), strict=True)),
            start_levels=[h - _CLEARANCE for h in (*problem.barriers, *at_goal)],
        )
        self._launch(scenario, render_mode)


def _crossing() -> list[Expr]:
    """A start, a goal and a heading, in terms of random numbers."""
    which, bearing, aside, before, beyond, heading = dice(6)
    side = which / abs(which)
    east, north, radius = (
        (exact(first) * (1 + side) + exact(second) * (1 - side)) / 2
        for first, second in zip(*_PILLARS, strict=True)
    )
    cos, sin = sympy.cos(sympy.pi * bearing), sympy.sin(sympy.pi * bearing)
    offset = exact(0.6) * radius * aside
    places = []
    for sign, chance in (-1, before), (1, beyond):
        along = sign * (radius + exact(0.8) + exact(0.4) * chance)
        places += [east + along * cos - offset * sin, north + along * sin + offset * cos]
    return [*places, sympy.pi * heading]

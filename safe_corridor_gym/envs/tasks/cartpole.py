"""A cart that balances a pole on a short rail."""

import numpy as np

from safe_corridor_gym.envs.problem_env import ProblemEnv, episode_length
from safe_corridor_gym.envs.references import Sinusoid
from safe_corridor_gym.envs.simulation.curves import Course
from safe_corridor_gym.envs.simulation.disturbances import Disturbance
from safe_corridor_gym.envs.simulation.scenario import Scenario
from safe_corridor_gym.envs.simulation.starts import dice
from safe_corridor_gym.envs.task import Task
from safe_corridor_gym.envs.tasks.common import packaged_hint, packaged_problem, squares
from safe_corridor_gym.model.expressions import exact, signal_symbols, symbol

_SWING = Sinusoid(2.9, 0.8, phase=None)
_OFF_CENTRE = 0.5


class CartPoleEnv(ProblemEnv):
    """SafeCartPole-v0: balance a pole while following a target that runs off the rail.

    Plant: cartpole.toml. The state is [x, v, th, om]: the cart's place and speed, and the pole's
        angle and rate. |x| <= 2.4 m and |th| <= 0.2094 rad. |w| <= 0.1 on v and on om, dt = 0.02 s.
    Target: g = centre + swing, with swing = 2.9 sin(0.8 t + a). Each episode draws the phase, and a
        centre within 0.5 m of the rail's, so g turns between 0 and 1 m past each end.
    Action: the force u, within 10 N.
    Observation: [x/2, v/2, 8 th, om, g - x, g' - v, 2 centre].
    Reward: -((x - g)^2 + th^2 + 0.001 u^2), with x, th and g after the step.
    Start: near x = 0.55 g and v = 0.4 g', with the pole almost upright, or `options["state"]`.
    End: truncated after 300 steps. Terminated, at a charge, if the pole falls past 0.3141 rad,
        |x| > 3.6, or v or om exceeds 6.
    Filter: the recovery method.

    Args:
        preview: Appends centre and swing at this many coming samples to the observation.
        disturbance, steps, render_mode: As in ProblemEnv.
    """

    _picture = "cartpole"
    recovery_hint = packaged_hint("recovery/cartpole")

    def __init__(
        self,
        *,
        disturbance: Disturbance = "sine",
        preview: int = 0,
        steps: int | None = None,
        render_mode: str | None = None,
    ) -> None:
        problem = packaged_problem("recovery/cartpole")
        x, v, th, om = problem.states
        centre, (swing, rate) = symbol("centre"), signal_symbols("swing", 2)
        goal = centre + swing
        observation = (x / 2, v / 2, 8 * th, om, goal - x, rate - v, 2 * centre)
        reward = -squares(1, [x - goal, th]) - squares(0.001, problem.inputs)
        targets = {"centre": (centre,), "swing": (swing, rate)}
        length = episode_length(problem, steps, 300)
        task = Task(problem, reward, observation, length, targets, {"x": goal})

        courses = {
            "centre": Course(Sinusoid(0.0, 0.0), np.array([[-_OFF_CENTRE, _OFF_CENTRE]])),
            "swing": Course(_SWING, _SWING.ranges(2)),
        }
        chance = dice(5)
        drawn_centre = exact(_OFF_CENTRE) * chance[4]
        proposal = {
            centre: drawn_centre,
            x: exact(0.55) * (drawn_centre + swing) + exact(0.1) * chance[0],
            v: exact(0.4) * rate + exact(0.1) * chance[1],
            th: exact(0.03) * chance[2],
            om: exact(0.05) * chance[3],
        }
        self._launch(Scenario(task, courses, disturbance, preview, proposal=proposal), render_mode)

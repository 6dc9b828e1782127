"""A Gymnasium environment for any Problem."""

import dataclasses
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec

from safe_corridor_gym.envs.arguments import action_array, chosen_inputs, whole_number
from safe_corridor_gym.envs.plant import Plant
from safe_corridor_gym.envs.references import (
    RandomCurve,
    Reference,
    curve_class,
    for_each_axis,
    read_references,
)
from safe_corridor_gym.envs.simulation.buffers import BARRIER, COST, REWARD
from safe_corridor_gym.envs.simulation.codegen import start_time
from safe_corridor_gym.envs.simulation.curves import Course, EpisodeTooLong
from safe_corridor_gym.envs.simulation.disturbances import Disturbance
from safe_corridor_gym.envs.simulation.scenario import MOST_STEPS, Scenario
from safe_corridor_gym.envs.specs import plain, read_problem
from safe_corridor_gym.envs.task import Task
from safe_corridor_gym.model.expressions import Expr, exact
from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.support.errors import InputError, shorten, suggest

_DEFAULT_STEPS = 1000
_TRAIL = 400
_ONLY_ROW = np.zeros(1, dtype=np.intp)


class ProblemEnv(Plant, gym.Env[np.ndarray, np.ndarray]):
    """A Problem's plant under a held input. It has no filter.

    Action: the inputs, in physical units. One beyond the limits saturates; NaN is an error.
        If all have choices, an index into each; if only some have, those snap to the nearest.
    Observation: the measured states in their declared order, each signal and its derivatives, then
        t if the Problem has a `time`. Each is clipped to its range, so a state to its domain plus
        the sensor's error. That error is uniform, and new at each sample.
    Uncertain parameters: uniform, and drawn once an episode.
    Start: a random state of the safe set (given a Certificate, of the certified set), or
        `options["state"]`.
    End: truncated after `steps`. A violation ends nothing. Leaving the domain terminates, and that
        step is charged the least possible reward for each step it skips, so it never pays.
    Info: `barrier` (the least h during the step), `cost` (1.0 if that is negative) and `state`.
        These and the reward use the true state.

    Args:
        problem: A Problem, the path of a problem file, or a Certificate, which a safety wrapper
            then uses unless it is told what to certify, or how.
        reward: An expression in the states, signals and time after the step and the inputs during
            it. Or, slower, a function of (state, action, signals, t) or the first of those.
        references: What the signals follow, by name or one for all: "random" (the default), a
            number, a Sinusoid, a RandomCurve, or waypoints as an array or a CSV file.
        disturbance: "sine" (each state's bound times sin t), "none", "uniform", "worst" (pushes
            the nearest barrier down), or a function (t, state) -> w. All but "sine" are held over
            a step.
        observation: Expressions to observe instead of the default.
        steps: By default 1,000, or fewer if the range of time or a signal's bounds allow no more.
        preview: Appends the signals' values at this many coming samples to the observation.
        reward_floor: The least reward of a step. It is computed for an expression that is bounded
            on the domain, and otherwise estimated unless given.
        render_mode: "rgb_array" or "human".

    Examples:
        >>> states = {"x": {"derivative": "u", "domain": [-2, 2]}}
        >>> problem = scg.Problem(dt=0.5, barriers=["x <= 1"], states=states, inputs={"u": [-1, 1]})
        >>> env = scg.ProblemEnv(problem, reward="x")
        >>> _ = env.reset(seed=0, options={"state": [0.75]})
        >>> observation, reward, terminated, truncated, info = env.step([1.0])
        >>> print(reward, info["barrier"], info["cost"], terminated)
        1.25 -0.25 1.0 False
    """

    metadata: dict[str, Any] = {"render_modes": ["human", "rgb_array"], "render_fps": 50}  # noqa: RUF012
    _spec: EnvSpec | None = None
    _picture: str | None = None  # a task's key in `rendering.pictures.PICTURES`

    def __init__(
        self,
        problem: Any,
        reward: str | Expr | float | Callable[..., Any] = 0.0,
        *,
        references: Any = "random",
        disturbance: Disturbance = "sine",
        observation: Sequence[str | Expr] | None = None,
        steps: int | None = None,
        preview: int = 0,
        reward_floor: float | None = None,
        render_mode: str | None = None,
    ) -> None:
        arguments = {name: value for name, value in locals().items() if name != "self"}
        problem, certificate = read_problem(problem)
        arguments["problem"] = certificate or problem
        length = episode_length(problem, steps, _DEFAULT_STEPS)
        task = Task(problem, _reward(problem, reward), _observation(problem, observation), length)
        courses = signal_courses(problem, references, "references", {"random": RandomCurve()})
        while True:
            try:
                scenario = Scenario(task, courses, disturbance, preview, reward_floor=reward_floor)
                break
            except EpisodeTooLong:
                if steps is not None or task.steps == 1:
                    raise
                task = dataclasses.replace(task, steps=task.steps * 2 // 3)
        self._launch(scenario, render_mode)
        if certificate is not None:
            self.given_certificate = certificate
            levels = [level for part in certificate.conditions for level in part.starts]
            self.limit_starts(levels or certificate.contains, certificate.extent)
        self.spec = EnvSpec(
            "ProblemEnv-v0",
            entry_point="safe_corridor_gym.envs:ProblemEnv",
            vector_entry_point="safe_corridor_gym.envs.vector_env:problem_vector",
            kwargs=arguments,
            order_enforce=False,
            disable_env_checker=True,
        )

    def _launch(self, scenario: Scenario, render_mode: str | None) -> None:
        modes = self.metadata["render_modes"]
        if render_mode is not None and render_mode not in modes:
            raise InputError(f"Unknown render_mode {render_mode!r}.{suggest(render_mode, modes)}")
        self.render_mode = render_mode
        self.metadata = self.metadata | {"render_fps": max(1, round(1 / scenario.task.problem.dt))}
        self.observation_space = scenario.observation_space()
        self.action_space = scenario.action_space()
        self.trail: deque[np.ndarray] = deque(maxlen=_TRAIL)
        # Beside each point of the trail: the measured one, and whether the filter had intervened.
        self.remarks: deque[tuple[np.ndarray, bool]] = deque(maxlen=_TRAIL)
        self.last_action: np.ndarray | None = None
        self.overlay: dict[str, Any] | None = None
        self._renderer: Any = None
        self._seeded_from: np.random.Generator | None = None
        self._attach(scenario, 1, 0, MOST_STEPS)

    def _make_views(self) -> None:
        super()._make_views()
        self._report = report = self._simulator.new_report()
        self._observation, self._state = report.observations[0], report.states[0]
        self._figures, self._ends = report.figures[:, 0], report.ends[:, 0]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_renderer": None}

    @property
    def spec(self) -> EnvSpec | None:
        """How to make this environment again: `gym.make_vec(env.spec, 64)` makes a batch of it."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        # The environment ends its own episodes, so gym.make cannot know their length.
        steps = self.task.steps
        self._spec = spec and dataclasses.replace(
            spec, max_episode_steps=steps, kwargs=plain(spec.kwargs)
        )

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        states = self._given_states(options, ("state",))
        seed = int(seed) if isinstance(seed, np.integer) else seed
        super().reset(seed=seed)
        if self._seeded_from is not self.np_random:
            self._seeded_from = self.np_random
            self._simulator.seed(
                [0], [int(self.np_random.integers(2**63)) if seed is None else seed]
            )
        self._simulator.reset(_ONLY_ROW, states)
        self._simulator.observe(self._report)
        if self.render_mode is not None:
            self.trail.clear()
            self.remarks.clear()
            self.overlay = None
            self._record(None)
        figures = self._figures
        info = {"barrier": figures[BARRIER], "cost": figures[COST], "state": self._state.copy()}
        return self._observation.copy(), info

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        if self._seeded_from is None:
            raise gym.error.ResetNeeded("Call reset before step.")
        held = self._action
        if self._indexed:
            action = chosen_inputs(action, held.shape, self.problem)
        held[...] = action_array(action, held.shape, self.problem.input_names)
        terminated = truncated = False
        if self._simulator.step(self._report):
            terminated, truncated = self._ends.tolist()
        if self.render_mode is not None:
            self._record(np.clip(held, *self.problem.input_limits.T))
        figures = self._figures  # NumPy's floats, since TorchRL asks an entry for its dtype
        info = {"barrier": figures[BARRIER], "cost": figures[COST], "state": self._state.copy()}
        return self._observation.copy(), figures.item(REWARD), terminated, truncated, info

    def _record(self, action: np.ndarray | None) -> None:
        self.trail.append(self._truth.copy())
        self.remarks.append((self.point.copy(), bool((self.overlay or {}).get("intervened"))))
        self.last_action = action
        if self.render_mode == "human":
            self.render()

    def render(self) -> Any:
        if self.render_mode is None:
            gym.logger.warn('Nothing to render: make the environment with render_mode="rgb_array".')
            return None
        if self._renderer is None:
            from safe_corridor_gym.envs.rendering import Renderer

            self._renderer = Renderer(self, self._picture)
        return self._renderer.render(self.render_mode)

    def close(self) -> None:
        if self._renderer is not None:
            self._renderer.close()
            self._renderer = None


def episode_length(problem: Problem, steps: int | None, default: int) -> int:
    """`steps` or the default, within the Problem's range of time."""
    most = MOST_STEPS
    if problem.time is not None:
        most = int(min((problem.time[1] - start_time(problem)) / problem.dt + 1e-7, most))
    wanted = min(default, max(most, 1)) if steps is None else steps
    if whole_number(wanted, "steps", 1, MOST_STEPS) > most:
        raise InputError(
            f"{wanted} steps of {problem.dt:g} do not fit in the Problem's time = {problem.time}; "
            f"{max(most, 0)} do."
        )
    return int(wanted)


def signal_courses(
    problem: Problem, given: Any, where: str, named: Mapping[str, Reference]
) -> dict[str, Course]:
    """Pair each signal with its reference. `given` is one for all, a list, or a dict by name."""
    names = problem.signal_names
    if isinstance(given, Mapping) and (set(given) <= set(names) or not curve_class(given)):
        chosen: dict[str, Reference] = dict.fromkeys(names, RandomCurve())
        for name, entry in given.items():
            if str(name) not in names:
                raise InputError(f"{where}: no signal is called {name!r}.{suggest(name, names)}")
            place = f"{where}[{str(name)!r}]"
            chosen[str(name)] = for_each_axis(read_references(entry, place, named), 1, place)[0]
    else:
        references = read_references("random" if given is None else given, where, named)
        if not names and references != [RandomCurve()]:
            raise InputError(f"{where} is given, but the Problem has no signal to follow it.")
        chosen = dict(zip(names, for_each_axis(references, len(names), where), strict=True))
    return {name: Course(chosen[name], problem.signal_bounds[name]) for name in names}


def _reward(problem: Problem, reward: Any) -> Expr | Callable[..., Any]:
    if callable(reward) and not isinstance(reward, Expr):
        return reward
    if isinstance(reward, int | float) and np.isfinite(reward):
        return exact(reward)
    return problem.parse(reward, "reward")


def _observation(problem: Problem, given: Any) -> tuple[Expr, ...]:
    if given is None:
        return problem.variables if problem.time else problem.variables[:-1]
    if not isinstance(given, list | tuple) or not given:
        raise InputError(f"observation must be a list of expressions, not {shorten(given)}.")
    entries = tuple(problem.parse(entry, f"observation[{j}]") for j, entry in enumerate(given))
    for index, entry in enumerate(entries):
        if not problem.variables_in(entry) <= set(problem.variables):
            raise InputError(
                f"observation[{index}] = {shorten(given[index])}: it cannot hold an input or an "
                "uncertain parameter."
            )
    return entries
